"""Megiddo's pushes, which keep a pair optimal while they make it basic.

Each function works through a list of variables until the factor is stale, and returns how many it has done.
"""

from libc.math cimport INFINITY, copysign, fabs

from ipmcli.vertex._tableau cimport Tableau

cdef double LEAST_PIVOT = 1e-6  # a smaller entry is let through its bound, for the simplex method to mend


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


def push_primals(Tableau t, const int[::1] variables):
    """Takes nonbasic variables to their nearer bounds. One that is blocked enters the basis instead."""
    cdef int done, j, k, p, q
    cdef double sign, step, target
    for done in range(variables.shape[0]):
        if t.lu.stale:
            return done
        q = variables[done]
        target = t.lower[q] if t.x[q] - t.lower[q] <= t.upper[q] - t.x[q] else t.upper[q]
        sign, step = copysign(1, target - t.x[q]), fabs(target - t.x[q])
        t.compute_column(q)
        p = t.primal_ratio(sign, LEAST_PIVOT, &step)
        if step == INFINITY:  # a free variable may go the other way, and rests at zero if nothing stops it
            sign = -sign
            p = t.primal_ratio(sign, LEAST_PIVOT, &step)
            if p < 0:
                sign, step, target = -1, t.x[q], 0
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
