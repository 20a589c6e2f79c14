"""Rules that read one column: fixed, empty and unopposed columns, and column singletons."""

from libc.math cimport INFINITY, fabs

from ipmcli.transform.presolve.rules._activity cimport bound_is_implied, facts_at_hand
from ipmcli.transform.presolve.rules._matrix cimport Entry, Line, finite, net
from ipmcli.transform.presolve.rules._model cimport (
    Answer, RowFacts, Step, clamp, limit, over, plus, restore_column, times
)
from ipmcli.transform.presolve.rules._substitution cimport costs_stay_moderate


cdef int reduce_column(Model model, int j) except -1 nogil:
    cdef Line* column = &model.columns[j]
    column.changes = 0
    if column.lower == column.upper:
        return model.fix_column(j, column.lower)
    if column.tightened:
        column.tightened = False
        model.touch_crossing(column, model.rows)
    if column.nonlinear:
        return 0
    if column.size == 0 and model.cost[j] == 0:
        return model.fix_column(j, clamp(0, column.lower, column.upper))
    if model.cost[j] >= 0:
        _push(model, j, -1)
    if model.cost[j] <= 0 and column.alive:
        _push(model, j, 1)
    if column.size == 1 and column.alive and not model.rows[column.entries[0].index].conic:
        _absorb_singleton(model, j)
    return 0


cdef int _push(Model model, int j, int direction) except -1 nogil:
    """Move a column, in a direction that costs nothing or gains, until a bound or a single row stops it."""
    cdef Line* column = &model.columns[j]
    cdef double bound = column.upper if direction > 0 else column.lower, side, stop = 0
    cdef int opponent = -1
    cdef Entry entry
    for entry in column.entries[:column.size]:
        side = model.rows[entry.index].upper if direction * entry.value > 0 else model.rows[entry.index].lower
        if finite(side):
            if opponent >= 0:
                return 0
            opponent, stop = entry.index, side
    if opponent < 0:
        if finite(bound):
            return model.fix_column(j, bound)
        return _let_run(model, j) if model.cost[j] == 0 else 0
    cdef Line* row = &model.rows[opponent]
    if row.lower == row.upper or (column.size == 1 and model.cost[j] == 0):
        return 0
    # The column's dual constraint gives the row's dual the sign of this side, so there is nothing to undo.
    if not finite(bound):
        model.set_sides(opponent, stop, stop)
    elif column.size == 1 and _can_absorb(model, j) and bound_is_implied(model, j, direction > 0):
        model.set_sides(opponent, stop, stop)
        _absorb(model, j, column.lower if direction > 0 else -INFINITY,
                INFINITY if direction > 0 else column.upper)
    return 0


cdef int _let_run(Model model, int j) except -1 nogil:
    """A column without cost that can run off to infinity satisfies all of its rows on the way."""
    cdef Line* column = &model.columns[j]
    cdef Entry entry
    model.record(_undo_run, j, 0, 0, 0, 0)
    model.remove(column, model.rows)
    for entry in column.entries[:column.size]:
        model.drop_row(entry.index)
    return 0


cdef void _undo_run(const Step* step, Answer* answer) noexcept nogil:
    cdef const Line* column = &answer.columns[step.line]
    cdef const Line* row
    cdef double value = clamp(0, limit(answer, column.lower), limit(answer, column.upper))
    cdef Entry entry
    for entry in column.entries[:column.size]:
        row = &answer.rows[entry.index]
        value = _nearest_within_row(value, entry, row.lower, row.upper, answer)
    restore_column(step.line, value, answer)


cdef int _absorb_singleton(Model model, int j) except -1 nogil:
    cdef Line* column = &model.columns[j]
    cdef Line* row = &model.rows[column.entries[0].index]
    if model.cost[j] == 0 or (row.lower == row.upper and _can_absorb(model, j)):
        _absorb(model, j, column.lower, column.upper)
    return 0


cdef bint _can_absorb(Model model, int j) noexcept nogil:
    cdef Entry entry = model.columns[j].entries[0]
    if model.effort < 0 or not facts_at_hand(model, entry.index):
        return False
    return costs_stay_moderate(model, j, model.facts[entry.index].largest / fabs(entry.value))


cdef int _absorb(Model model, int j, double lower, double upper) except -1 nogil:
    """Make a column singleton within the given bounds the slack of its row: an equation, if it has a cost.

    Where the column is free or implied free, this leaves a redundant row.
    """
    cdef Entry entry = model.columns[j].entries[0]
    cdef int i = entry.index
    cdef Line* row = &model.rows[i]
    cdef double multiple = model.cost[j] / entry.value
    model.record(_undo_absorb, j, i, multiple, row.lower, row.upper)
    model.record_redo(_redo_absorb)
    if multiple != 0:
        model.constant += multiple * row.lower
        model.shift_costs(i, j, multiple)
    model.remove(&model.columns[j], model.rows)
    lower, upper = times(entry.value, lower, upper)
    cdef double new_lower = _widened(row.lower, upper, &model.facts[i])
    cdef double new_upper = _widened(row.upper, lower, &model.facts[i])
    model.set_sides(i, min(new_lower, new_upper), new_upper)
    return 0


cdef inline double _widened(double side, double amount, RowFacts* facts) noexcept nogil:
    if finite(side) and finite(amount):
        facts.shifted = max(facts.shifted, min(fabs(side), fabs(amount)))
    return net(side, -amount)


cdef void _redo_absorb(const Step* step, Answer* answer) noexcept nogil:
    answer.y[step.partner] -= step.value


cdef void _undo_absorb(const Step* step, Answer* answer) noexcept nogil:
    """Any value that fits both the row and the bounds leaves the duality gap as it is."""
    cdef int j = step.line, i = step.partner
    cdef const Line* column = &answer.columns[j]
    cdef Entry entry = column.entries[0]
    cdef double value = _nearest_within_row(0, entry, step.lower, step.upper, answer)
    answer.x[j] = clamp(value, limit(answer, column.lower), limit(answer, column.upper))
    answer.activity[i] = plus(answer, answer.activity[i], entry.value * answer.x[j])
    answer.z[j] = -entry.value * answer.y[i]
    answer.y[i] += limit(answer, step.value)


cdef inline double _nearest_within_row(double value, Entry entry, double lower, double upper,
                                       const Answer* answer) noexcept nogil:
    """The value nearest to the given one at which a column's entry brings its row between these sides."""
    cdef double rest = answer.activity[entry.index]
    lower, upper = over(entry.value, limit(answer, lower) - rest, limit(answer, upper) - rest)
    return clamp(value, lower, upper)
