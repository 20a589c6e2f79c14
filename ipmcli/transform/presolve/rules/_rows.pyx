"""Rules that read one row: empty, free, redundant, forcing and singleton rows, and implied bounds."""

from libc.math cimport INFINITY, fabs

from ipmcli.transform.presolve.rules._activity cimport measure_row
from ipmcli.transform.presolve.rules._matrix cimport Entry, Line, finite, rounding, touch
from ipmcli.transform.presolve.rules._model cimport Answer, Extreme, RowFacts, Step, over, plus

cdef double LEAST_PACKED = 0.1  # of its row's largest entry: a row enforces a bound only to its own accuracy


cdef int reduce_row(Model model, int i) except -1 nogil:
    cdef Line* row = &model.rows[i]
    cdef RowFacts* facts = &model.facts[i]
    cdef Entry entry
    if row.size == 1 and not model.columns[row.entries[0].index].conic:
        entry = row.entries[0]
        if move_row_into_bounds(model, i, entry.index, entry.value, row.lower, row.upper):
            return model.drop_row(i)
    if row.changes:
        measure_row(model, i)
    cdef bint needs_lower = finite(row.lower) and _compare(&facts.least, -1, row.lower, facts) < 0
    cdef bint needs_upper = finite(row.upper) and _compare(&facts.greatest, 1, row.upper, facts) > 0
    if not (needs_lower or needs_upper):
        return model.drop_row(i)
    if needs_upper and _compare(&facts.least, -1, row.upper, facts) == 0:
        return _force(model, i, -1)
    if needs_lower and _compare(&facts.greatest, 1, row.lower, facts) == 0:
        return _force(model, i, 1)
    # An equation that gets here with a needless side is infeasible; the column rules would only restore it.
    if -INFINITY < row.lower < row.upper < INFINITY and needs_lower != needs_upper:
        model.set_sides(i, row.lower if needs_lower else -INFINITY, row.upper if needs_upper else INFINITY)
    return 0


cdef inline int _compare(const Extreme* extreme, int if_infinite, double side,
                         const RowFacts* facts) noexcept nogil:
    """The sign of extreme - side, which is zero within rounding."""
    if extreme.infinite:
        return if_infinite
    if fabs(extreme.total - side) <= rounding(extreme.terms + facts.shifted):
        return 0
    return 1 if extreme.total > side else -1


cdef int _force(Model model, int i, int direction) except -1 nogil:
    """The row holds only at its greatest (+1) or least (-1) activity, which fixes all of its columns."""
    cdef Entry entry
    cdef Line* column
    model.record(_undo_force, i, 0, direction, 0, 0)
    model.drop_row(i)
    for entry in model.rows[i].entries[:model.rows[i].size]:
        column = &model.columns[entry.index]
        model.fix_column(entry.index, column.upper if direction * entry.value > 0 else column.lower)
    return 0


cdef void _undo_force(const Step* step, Answer* answer) noexcept nogil:
    """The smallest dual that makes every reduced cost point to the bound at which its column sits."""
    cdef const Line* row = &answer.rows[step.line]
    cdef double direction = step.value, size = 0
    cdef Entry entry
    for entry in row.entries[:row.size]:
        size = max(size, direction * answer.z[entry.index] / entry.value)
    _raise_dual(step.line, direction * size, answer)


cdef int drop_packed_bounds(Model model) except -1 nogil:
    """Drop the upper bounds that rows of positive entries imply, if most columns have one.

    Such rows rest on lower bounds alone, so the bounds can all go at once. A few would not repay the change.
    """
    cdef unsigned char* implied = <unsigned char*>model.zeros(model.n)
    cdef int i, j, count = 0, left = 0
    for i in range(model.m):
        if model.rows[i].alive and not model.rows[i].conic and finite(model.rows[i].upper):
            _mark_packed(model, i, implied)
    for j in range(model.n):
        count, left = count + implied[j], left + model.columns[j].alive
    if 2 * count > left:
        model.changed = True
        for j in range(model.n):
            if implied[j]:
                model.columns[j].upper = INFINITY
    return 0


cdef inline void _mark_packed(Model model, int i, unsigned char* implied) noexcept nogil:
    cdef Line* row = &model.rows[i]
    cdef Line* column
    cdef double room = row.upper, largest = 0
    cdef Entry entry
    for entry in row.entries[:row.size]:
        if entry.value < 0:
            return
        room -= entry.value * model.columns[entry.index].lower
        largest = max(largest, entry.value)
    for entry in row.entries[:row.size]:
        column = &model.columns[entry.index]
        if 0 < room <= entry.value * (column.upper - column.lower) < INFINITY:
            implied[entry.index] |= entry.value >= LEAST_PACKED * largest


cdef bint move_row_into_bounds(Model model, int i, int j, double a, double lower,
                               double upper) except -1 nogil:
    """Tighten column j to lower ≤ a·xⱼ ≤ upper on behalf of row i, which the caller then removes.

    Returns False, having done nothing, if the bounds would cross.
    """
    cdef Line* column = &model.columns[j]
    cdef double error = model.facts[i].shifted / fabs(a)
    lower, upper = over(a, lower, upper)
    if lower == INFINITY or lower - column.upper > rounding(error + fabs(column.upper)):
        return False
    if upper == -INFINITY or column.lower - upper > rounding(error + fabs(column.lower)):
        return False
    cdef bint gives_lower = lower > column.lower, gives_upper = upper < column.upper
    if gives_lower:
        column.lower = column.upper if column.upper - lower <= rounding(fabs(lower)) else lower
    if gives_upper:
        column.upper = column.lower if upper - column.lower <= rounding(fabs(upper)) else upper
    if gives_lower or gives_upper:
        column.tightened = True
        touch(model, column)
        model.record(_undo_bounds, i, j, a, gives_lower, gives_upper)
    return True


cdef void _undo_bounds(const Step* step, Answer* answer) noexcept nogil:
    """The row takes over the reduced cost if that points to a bound which the row gave."""
    cdef double z = answer.z[step.partner]
    if step.lower if z > 0 else step.upper:
        _raise_dual(step.line, z / step.value, answer)
        answer.z[step.partner] = 0


cdef inline void _raise_dual(int i, double amount, Answer* answer) noexcept nogil:
    cdef Entry entry
    answer.y[i] = plus(answer, answer.y[i], amount)
    for entry in answer.rows[i].entries[:answer.rows[i].size]:
        answer.z[entry.index] = plus(answer, answer.z[entry.index], -entry.value * amount)
