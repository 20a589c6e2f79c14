"""One pass over the columns of B⁻¹N gives all ratio tests, the primal and the dual."""

import numpy as np

from libc.math cimport INFINITY, fabs

from ipmcli.vertex._tableau cimport Tableau

cdef double LEAST_ENTRY = 1e-11  # a smaller one is rounding, and would end a range that has no end


def leeway(Tableau t):
    """How far each cost, and each nonbasic value, can fall and rise while the basis stays optimal."""
    result = np.full((4, t.n), INFINITY)
    cdef double[::1] cost_fall = result[0], cost_rise = result[1], fall = result[2], rise = result[3]
    cdef int j, k, q
    cdef double entry, below, above
    for q in range(t.n):
        if t.place[q] >= 0:
            continue
        if t.x[q] < t.upper[q]:
            cost_fall[q] = max(t.z[q], 0.0)
        if t.x[q] > t.lower[q]:
            cost_rise[q] = max(-t.z[q], 0.0)
        t.compute_column(q)
        for k in range(t.column.count):  # xⱼ falls by `entry` as x_q rises, and z_q as cⱼ rises
            j, entry = t.basic[t.column.index[k]], t.column.value[t.column.index[k]]
            if fabs(entry) <= LEAST_ENTRY:
                continue
            below, above = max(t.x[j] - t.lower[j], 0.0), max(t.upper[j] - t.x[j], 0.0)
            rise[q] = min(rise[q], (below if entry > 0 else above) / fabs(entry))
            fall[q] = min(fall[q], (above if entry > 0 else below) / fabs(entry))
            cost_rise[j] = min(cost_rise[j], (cost_fall[q] if entry > 0 else cost_rise[q]) / fabs(entry))
            cost_fall[j] = min(cost_fall[j], (cost_rise[q] if entry > 0 else cost_fall[q]) / fabs(entry))
    return result
