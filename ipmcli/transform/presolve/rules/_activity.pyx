"""What the bounds prove about a row's activity, and what the rows prove about a column's bounds."""

from libc.math cimport fabs

from ipmcli.transform.presolve.rules._matrix cimport Entry, Line, finite, rounding, worth_reading
from ipmcli.transform.presolve.rules._model cimport Extreme, RowFacts, times

# A term this many times the size of the others cannot be taken out of their sum accurately.
cdef double DOMINANT_TERM = 100


cdef inline void _include(Extreme* extreme, double term) noexcept nogil:
    cdef double part = term if finite(term) else 0.0
    extreme.total += part
    extreme.terms += fabs(part)
    extreme.infinite += not finite(term)


cdef inline RowFacts _facts_without(Model model, int i, int skipped) noexcept nogil:
    cdef RowFacts facts = model.facts[i]
    cdef Entry entry
    cdef double low, high
    facts.least = facts.greatest = Extreme(0, 0, 0)
    facts.largest = 0
    for entry in model.rows[i].entries[:model.rows[i].size]:
        if entry.index != skipped:
            low, high = times(entry.value, model.columns[entry.index].lower, model.columns[entry.index].upper)
            _include(&facts.least, low)
            _include(&facts.greatest, high)
            facts.largest = max(facts.largest, fabs(entry.value))
    return facts


cdef void measure_row(Model model, int i) noexcept nogil:
    model.facts[i] = _facts_without(model, i, -1)
    model.rows[i].changes = 0


cdef bint facts_at_hand(Model model, int i) noexcept nogil:
    """Bring a row's facts up to date, unless it is long and has hardly changed.

    Bounds tightened since then leave the facts true, if weaker than they could be.
    """
    if worth_reading(&model.rows[i]):
        measure_row(model, i)
    return model.rows[i].changes == 0


cdef bint bound_is_implied(Model model, int j, bint upper) noexcept nogil:
    """Whether column j's upper (or lower) bound is absent, or follows from a row and the other bounds."""
    cdef Line* column = &model.columns[j]
    cdef Entry entry
    if not finite(column.upper if upper else column.lower):
        return True
    for entry in column.entries[:column.size]:
        if _row_implies(model, entry.index, j, entry.value, upper):
            return True
    return False


cdef inline bint _row_implies(Model model, int i, int j, double a, bint upper) noexcept nogil:
    """a·xⱼ ≤ row's upper side - least activity of the rest; or the mirror image of that."""
    cdef Line* row = &model.rows[i]
    cdef Line* column = &model.columns[j]
    cdef bint from_above = (a > 0) == upper
    cdef double side = row.upper if from_above else row.lower
    if row.conic or not finite(side) or not facts_at_hand(model, i):
        return False
    cdef RowFacts facts
    cdef Extreme rest = model.facts[i].least if from_above else model.facts[i].greatest
    cdef double own = a * (column.lower if upper else column.upper)
    cdef double target = a * (column.upper if upper else column.lower)
    cdef double scale = fabs(side) + fabs(target) + model.facts[i].shifted
    if rest.infinite > (not finite(own)):
        return False
    if finite(own):
        rest.total -= own
        rest.terms -= fabs(own)
        if fabs(own) > DOMINANT_TERM * (rest.terms + scale):
            facts = _facts_without(model, i, j)
            rest = facts.least if from_above else facts.greatest
    cdef double excess = side - rest.total - target
    return (excess if from_above else -excess) <= rounding(rest.terms + scale)
