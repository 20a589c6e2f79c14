"""Megiddo's pushes, which keep a pair optimal while they make it basic.

Each function works through a list of variables until the factor is stale, and returns how many it has done.
"""

from libc.math cimport INFINITY, copysign, fabs

from ipmcli.vertex._tableau cimport Tableau

cdef double LEAST_PIVOT = 1e-6  # a smaller entry is let through its bound, for the simplex method to mend
cdef double FAR = 1e3  # times a value: the longest detour that saving a pivot is worth


def push_duals(Tableau t, const int[::1] variables):
    """Takes the reduced costs of basic variables to zero. One that is blocked leaves the basis instead."""
    cdef int done, at, j, k, p, q
    cdef double sign, step
    for done in range(variables.shape[0]):
        if t.lu.stale:
            return done
        j = variables[done]
        p, sign, step = t.place[j], -copysign(1, t.z[j]), fabs(t.z[j])
        if p < 0:
            continue
        t.compute_row(p)
        q = t.dual_ratio(sign, LEAST_PIVOT, &step)
        t.move_duals(sign * step)
        t.z[j] += sign * step
        if step != 0:
            for at in range(t.row.count):
                k = t.row.index[at]
                if (t.x[k] < t.upper[k]) if t.z[k] < 0 else (t.x[k] > t.lower[k]):
                    t.z[k] = 0
        if q >= 0:
            t.lu.load_column(q, t.column)
            t.exchange(p, q, t.row.value[q])
    return variables.shape[0]


cdef inline double effort(double step, int blocked, double x) noexcept:
    """Saving a pivot is worth a longer step, but not one to a bound that stands for no limit."""
    return step + (blocked >= 0) * FAR * (1 + fabs(x))


def push_primals(Tableau t, const int[::1] variables):
    """Takes nonbasic variables to a bound. One that is blocked enters the basis instead."""
    cdef int done, j, k, p, q
    cdef double sign, step, target, fall, rise
    cdef int stops_fall, stops_rise
    for done in range(variables.shape[0]):
        if t.lu.stale:
            return done
        q = variables[done]
        t.compute_column(q)
        fall, rise = t.x[q] - t.lower[q], t.upper[q] - t.x[q]
        stops_fall, stops_rise = t.primal_ratio(-1, LEAST_PIVOT, &fall), t.primal_ratio(1, LEAST_PIVOT, &rise)
        if fall == rise == INFINITY:  # nothing stops this free variable, so it rests at zero
            p, sign, step, target = -1, -1, t.x[q], 0
        elif effort(fall, stops_fall, t.x[q]) <= effort(rise, stops_rise, t.x[q]):
            p, sign, step, target = stops_fall, -1, fall, t.lower[q]
        else:
            p, sign, step, target = stops_rise, 1, rise, t.upper[q]
        t.move_primals(q, sign * step)
        for k in range(t.column.count):
            j = t.basic[t.column.index[k]]
            t.x[j] = min(max(t.x[j], t.lower[j]), t.upper[j])
        if p < 0:
            t.x[q] = target
            continue
        j = t.basic[p]
        t.x[j] = t.lower[j] if sign * t.column.value[p] > 0 else t.upper[j]
        t.lu.load_row(p, t.rho)
        t.exchange(p, q, t.column.value[p])
    return variables.shape[0]
