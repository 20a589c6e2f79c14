"""Inequalities that follow from one other row and the bounds, as x ≤ c does from x + y ≤ c and y ≥ 0.

Row k, as aᵀx ≤ u, follows from λ·bᵀx ≤ v if v plus the greatest value of (a - λb)ᵀx is at most u.
"""

from libc.math cimport fabs

from ipmcli.transform.presolve.rules._matrix cimport Entry, Line, finite, net, rounding
from ipmcli.transform.presolve.rules._model cimport Extreme

cdef double GROWTH = 100  # of λb beside a: the other row enforces this one only to its own accuracy

cdef enum:
    LONGEST = 64  # of the rows that are compared, and of the column through which they are found


cdef int drop_implied_rows(Model model, double* scattered) except -1 nogil:
    """`scattered` has a zero for each column, before and after."""
    cdef Line* row
    cdef int k
    for k in range(model.m):
        row = &model.rows[k]
        if row.alive and row.size <= LONGEST and finite(row.lower) != finite(row.upper) and model.effort > 0:
            if _is_implied(model, k, 1 if finite(row.upper) else -1, scattered):
                model.drop_row(k)
    return 0


cdef inline double _greatest(const Line* column, double a) noexcept nogil:
    return 0.0 if a == 0 else a * (column.upper if a > 0 else column.lower)


cdef inline void _count(Extreme* extreme, double term, int sign) noexcept nogil:
    if finite(term):
        extreme.total += sign * term
        extreme.terms += fabs(term)
    else:
        extreme.infinite += sign


cdef bint _is_implied(Model model, int k, int sign, double* scattered) noexcept nogil:
    """The other row must cancel each unbounded term, so the shortest such column holds all candidates."""
    cdef Line* row = &model.rows[k]
    cdef Line* column
    cdef double side = row.upper if sign > 0 else -row.lower, largest = 0, term
    cdef Extreme excess = Extreme(-side, fabs(side) + model.facts[k].shifted, 0)
    cdef Entry entry
    cdef int key = -1, rank, least_rank = 0
    cdef bint found = False
    for entry in row.entries[:row.size]:
        column, scattered[entry.index] = &model.columns[entry.index], sign * entry.value
        term, largest = _greatest(column, sign * entry.value), max(largest, fabs(entry.value))
        _count(&excess, term, 1)
        rank = min(column.size, LONGEST + 1) + (LONGEST + 1) * (finite(term) + (finite(term) and term <= 0))
        if key < 0 or rank < least_rank:
            key, least_rank = entry.index, rank
    if key >= 0 and model.columns[key].size <= LONGEST:
        for entry in model.columns[key].entries[:model.columns[key].size]:
            if entry.index != k and not found:
                found = _follows(model, entry.index, scattered[key] / entry.value, scattered, excess, largest)
    for entry in row.entries[:row.size]:
        scattered[entry.index] = 0
    return found


cdef inline bint _follows(Model model, int i, double multiple, const double* scattered, Extreme excess,
                          double largest) noexcept nogil:
    """Whether a multiple of row i takes the excess of the scattered row's greatest activity down to zero."""
    cdef Line* row = &model.rows[i]
    cdef Line* column
    cdef double side = row.upper if multiple > 0 else row.lower, own, term
    cdef Entry entry
    model.effort -= 1
    if row.conic or not finite(side) or not excess.infinite <= row.size <= LONGEST:
        return False
    _count(&excess, multiple * side, 1)
    for entry in row.entries[:row.size]:
        model.effort -= 1
        column, own = &model.columns[entry.index], scattered[entry.index]
        term = _greatest(column, net(own, -multiple * entry.value))
        if not finite(term) or fabs(multiple * entry.value) > GROWTH * largest:
            return False
        _count(&excess, _greatest(column, own), -1)
        _count(&excess, term, 1)
    return not excess.infinite and excess.total <= rounding(excess.terms)
