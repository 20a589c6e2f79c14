"""Iterations of the dual and of the primal simplex method, with Devex pricing.

Each function runs until nothing is left to do, the factor is stale, or it has made `most` iterations. It then
returns -1. If nothing blocks the variable that it chose, it returns that variable.
"""

from libc.math cimport INFINITY, fabs

from ipmcli.vertex._tableau cimport Tableau

cdef double LEAST_PIVOT = 1e-9  # in the scaled form, a smaller entry may be rounding
cdef double SAFE_PIVOT = 1e-5  # a smaller one is taken only on a fresh factor
cdef double AGREEMENT = 1e-6  # of a pivot as found in its row and in its column
cdef double MOST_WEIGHT = 1e8  # beyond it, Devex starts a new reference frame


cdef inline bint doubtful(Tableau t, int p, int q) noexcept:
    cdef double pivot = t.column.value[p]
    return not fabs(pivot - t.row.value[q]) <= AGREEMENT * fabs(pivot) or fabs(pivot) < SAFE_PIVOT


def dual_pivots(Tableau t, double[::1] weights, int most):
    """Keeps z feasible, if need be by shifting a cost, and takes infeasible variables out of the basis."""
    cdef int _, i, j, k, p, q, leaving
    cdef double best, miss, sign, step, pivot, target, weight
    for _ in range(most):
        best, p = 0, -1
        for i in range(t.m):
            j = t.basic[i]
            miss = max(t.lower[j] - t.x[j], t.x[j] - t.upper[j])
            if miss > t.x_tolerance[j] and miss * miss > best * weights[j]:
                best, p = miss * miss / weights[j], i
        if p < 0 or t.lu.stale:
            break
        t.spend(t.m)
        leaving = t.basic[p]
        sign = 1 if t.x[leaving] < t.lower[leaving] else -1
        target = t.lower[leaving] if sign > 0 else t.upper[leaving]
        t.compute_row(p)
        while True:
            step = INFINITY
            q = t.dual_ratio(sign, LEAST_PIVOT, &step)
            if q < 0:
                return leaving
            t.compute_column(q)
            pivot = t.column.value[p]
            if t.lu.updates and doubtful(t, p, q):
                t.lu.stale = True
                return -1
            if fabs(pivot - t.row.value[q]) < 0.1 * fabs(pivot):
                break
            t.row.value[q] = 0  # it was rounding
        t.move_duals(sign * step)
        t.cost[q] -= t.z[q]
        t.z[leaving] = sign * step
        t.move_primals(q, (t.x[leaving] - target) / pivot)
        t.x[leaving] = target
        weight = weights[leaving] / (pivot * pivot)
        for k in range(t.column.count):
            i = t.column.index[k]
            weights[t.basic[i]] = max(weights[t.basic[i]], weight * t.column.value[i] * t.column.value[i])
        weights[q] = max(weight, 1.0)
        if weight > MOST_WEIGHT:
            weights[:] = 1
        t.exchange(p, q, pivot)
    return -1


def primal_pivots(Tableau t, double[::1] weights, int most):
    """Keeps x feasible, and moves the variables whose reduced costs have the wrong sign."""
    cdef int _, j, k, p, q, leaving
    cdef double best, z, sign, step, pivot, weight
    for _ in range(most):
        best, q = 0, -1
        for j in range(t.n):
            z = t.z[j]
            if fabs(z) > t.z_tolerance[j] and (t.x[j] < t.upper[j] if z < 0 else t.x[j] > t.lower[j]):
                if z * z > best * weights[j]:
                    best, q = z * z / weights[j], j
        if q < 0 or t.lu.stale:
            break
        t.spend(t.n)
        sign = 1 if t.z[q] < 0 else -1
        step = t.upper[q] - t.x[q] if sign > 0 else t.x[q] - t.lower[q]
        t.compute_column(q)
        p = t.primal_ratio(sign, LEAST_PIVOT, &step)
        if step == INFINITY:
            return q
        if p < 0:
            t.move_primals(q, sign * step)
            t.x[q] = t.upper[q] if sign > 0 else t.lower[q]
            continue
        t.compute_row(p)
        if t.lu.updates and doubtful(t, p, q):
            t.lu.stale = True
            break
        leaving, pivot = t.basic[p], t.column.value[p]
        t.move_primals(q, sign * step)
        t.x[leaving] = t.lower[leaving] if sign * pivot > 0 else t.upper[leaving]
        t.z[leaving] = -t.z[q] / pivot
        t.move_duals(t.z[leaving])
        weight = weights[q] / (pivot * pivot)
        for k in range(t.row.count):
            j = t.row.index[k]
            weights[j] = max(weights[j], weight * t.row.value[j] * t.row.value[j])
        weights[leaving] = max(weight, 1.0)
        if weight > MOST_WEIGHT:
            weights[:] = 1
        t.exchange(p, q, pivot)
    return -1
