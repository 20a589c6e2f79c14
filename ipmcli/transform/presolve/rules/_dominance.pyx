"""Dominated columns: those whose reduced cost has a known sign, given limits on the duals.

A column without an upper bound needs zⱼ = cⱼ - Σ aᵢⱼyᵢ ≥ 0, which with the signs of the other duals may limit
yᵢ. The limit holds in the reduced problem as long as that column stays, so the undo of a fixing suffices.
"""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, malloc

from ipmcli.transform.presolve.rules._matrix cimport Entry, Line, finite, rounding

cdef struct Cap:  # direction·yᵢ ≤ value, for one direction of one row
    double value
    int source  # the column that proves it, or -1 for the sign of the dual
    bint barred  # the row has no side for a dual in this direction


cdef int fix_dominated_columns(Model model) except -1 nogil:
    cdef Cap* caps = <Cap*>malloc((2 * <size_t>model.m + 1) * sizeof(Cap))
    cdef Line* line
    cdef int i, j
    if caps == NULL:
        raise MemoryError
    try:
        for i in range(model.m):
            line = &model.rows[i]
            caps[2 * i] = Cap(INFINITY, -1, False) if finite(line.upper) else Cap(0, -1, True)
            caps[2 * i + 1] = Cap(INFINITY, -1, False) if finite(line.lower) else Cap(0, -1, True)
        for j in range(model.n):
            line = &model.columns[j]
            if line.alive and not line.nonlinear:
                if not finite(line.upper):
                    _derive_caps(model, j, 1, caps)
                if not finite(line.lower):
                    _derive_caps(model, j, -1, caps)
        for j in range(model.n):
            line = &model.columns[j]
            if line.alive and not line.nonlinear:
                if finite(line.lower) and _has_sign(model, j, 1, caps):
                    model.fix_column(j, line.lower)
                elif finite(line.upper) and _has_sign(model, j, -1, caps):
                    model.fix_column(j, line.upper)
    finally:
        free(caps)
    return 0


cdef inline Cap* _cap(Cap* caps, int i, double direction) noexcept nogil:
    return &caps[2 * i + (direction > 0)]


cdef inline void _derive_caps(Model model, int j, int sign, Cap* caps) noexcept nogil:
    """From sign·Σ aᵢⱼyᵢ ≤ sign·cⱼ: each term obeys the same limit if none of the others can be negative."""
    cdef Line* column = &model.columns[j]
    cdef int exception = -1
    cdef Entry entry
    cdef Cap* cap
    for entry in column.entries[:column.size]:
        if not _cap(caps, entry.index, -sign * entry.value).barred:
            if exception >= 0:
                return
            exception = entry.index
    for entry in column.entries[:column.size]:
        if exception < 0 or exception == entry.index:
            cap = _cap(caps, entry.index, sign * entry.value)
            if sign * model.cost[j] / fabs(entry.value) < cap.value:
                cap.value, cap.source = sign * model.cost[j] / fabs(entry.value), j


cdef inline bint _has_sign(Model model, int j, int sign, Cap* caps) noexcept nogil:
    """Whether sign·zⱼ ≥ 0 follows from the caps of other columns that are still there."""
    cdef double least = sign * model.cost[j], terms = fabs(least), value
    cdef Entry entry
    cdef Cap* cap
    for entry in model.columns[j].entries[:model.columns[j].size]:
        cap = _cap(caps, entry.index, sign * entry.value)
        if cap.source >= 0 and cap.source != j and model.columns[cap.source].alive:
            value = fabs(entry.value) * cap.value
            least -= value
            terms += fabs(value)
        elif not cap.barred:
            return False
    return finite(terms) and least >= -rounding(terms)
