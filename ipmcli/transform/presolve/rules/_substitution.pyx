"""Rules that eliminate a row by a change of variable: doubleton equations, free and implied-free columns.

With the pivot a = aᵢⱼ, column j comes to stand for t = (Ax)ᵢ/a = xⱼ + Σ aᵢₖxₖ/a. Row i is then no more than
bounds on t, and an equation fixes it. The old bounds of xⱼ are lost, so something else must enforce them.
"""

from libc.math cimport fabs

from ipmcli.transform.presolve.rules._activity cimport bound_is_implied, facts_at_hand
from ipmcli.transform.presolve.rules._matrix cimport Entry, Line, finite, net, touch
from ipmcli.transform.presolve.rules._model cimport Answer, Step, clamp, denoised, limit, over, plus, times
from ipmcli.transform.presolve.rules._rows cimport move_row_into_bounds

# New entries and costs are measured against the original ones, so that chains of pivots cannot compound.
cdef double GROWTH = 100
cdef double SMALLEST_PIVOT = 1e-3  # as a share of the largest entry in its row

cdef enum:
    FILL = 2  # entries that a substitution may add, beyond those it removes
    LONGEST_COLUMN = 64  # before and after: each column is a dense block of the normal equations
    MOST_UPDATES = 1024  # entries that one substitution may change


cdef int substitute_doubleton(Model model, int i) except -1 nogil:
    """Eliminate a column of an equation with two entries, the shorter if possible."""
    cdef Entry first = model.rows[i].entries[0], second = model.rows[i].entries[1]
    if model.columns[first.index].size > model.columns[second.index].size:
        first, second = second, first
    if not _eliminate_doubleton(model, i, first, second):
        _eliminate_doubleton(model, i, second, first)
    return 0


cdef bint _eliminate_doubleton(Model model, int i, Entry pivot, Entry kept) except -1 nogil:
    cdef Line* column = &model.columns[pivot.index]
    cdef double side = model.rows[i].lower, low, high
    if column.nonlinear or model.columns[kept.index].conic or model.effort < 0:
        return False
    if not _is_stable(model, i, pivot.index, fabs(kept.value / pivot.value)):
        return False
    low, high = times(pivot.value, column.lower, column.upper)
    if not move_row_into_bounds(model, i, kept.index, kept.value, net(side, -high), net(side, -low)):
        return False
    _substitute(model, i, pivot.index, pivot.value)
    return True


cdef int substitute_if_free(Model model, int j) except -1 nogil:
    """Eliminate a free or implied-free column through the stable pivot that promises the least fill."""
    cdef Line* column = &model.columns[j]
    if column.nonlinear or not 2 <= column.size <= LONGEST_COLUMN or model.effort < 0:
        return 0
    if not (bound_is_implied(model, j, False) and bound_is_implied(model, j, True)):
        return 0
    cdef Entry entry, pivot = Entry(0, -1, 0)
    cdef Line* row
    cdef int fill, least_fill = 0
    for entry in column.entries[:column.size]:
        row = &model.rows[entry.index]
        if row.conic or row.size - 1 > MOST_UPDATES // (column.size - 1):
            continue
        fill = (row.size - 1) * (column.size - 1) - _entries_saved(row, column)
        if (pivot.index < 0 or fill < least_fill) and facts_at_hand(model, entry.index):
            if _is_stable(model, entry.index, j, model.facts[entry.index].largest / fabs(entry.value)):
                pivot, least_fill = entry, fill
    if pivot.index < 0 or not _columns_stay_short(model, pivot.index, j):
        return 0
    if least_fill <= FILL or _fill_is_small(model, pivot.index, j):
        _substitute(model, pivot.index, j, pivot.value)
    return 0


cdef inline int _entries_saved(const Line* row, const Line* column) noexcept nogil:
    return row.size + (column.size - 1 if row.lower == row.upper else 0)


cdef bint _columns_stay_short(Model model, int i, int j) noexcept nogil:
    cdef int gain = model.columns[j].size - 2
    cdef Entry entry
    if gain > 0:
        for entry in model.rows[i].entries[:model.rows[i].size]:
            if entry.index != j and model.columns[entry.index].size + gain > LONGEST_COLUMN:
                return False
    return True


cdef bint _fill_is_small(Model model, int i, int j) noexcept nogil:
    """Count the fill exactly: an update that lands on an existing entry adds nothing."""
    cdef Line* row = &model.rows[i]
    cdef Line* column = &model.columns[j]
    cdef int allowed = FILL + _entries_saved(row, column)
    cdef Entry down, across
    for down in column.entries[:column.size]:
        if down.index != i:
            for across in row.entries[:row.size]:
                if across.index != j and model.find(down.index, across.index) == NULL:
                    allowed -= 1
            if allowed < 0:
                return False
    return True


cdef bint _is_stable(Model model, int i, int j, double ratio) noexcept nogil:
    """Whether (i, j) is a safe pivot, when the other entries of the row are up to `ratio` times its size."""
    cdef Entry entry
    if not costs_stay_moderate(model, j, ratio):
        return False
    model.effort -= model.columns[j].size
    for entry in model.columns[j].entries[:model.columns[j].size]:
        if entry.index != i and fabs(entry.value) * ratio > GROWTH * model.facts[entry.index].first_largest:
            return False
    return True


cdef bint costs_stay_moderate(Model model, int j, double ratio) noexcept nogil:
    return ratio * SMALLEST_PIVOT <= 1 and fabs(model.cost[j]) * ratio <= GROWTH * model.first_largest_cost


cdef int _substitute(Model model, int i, int j, double a) except -1 nogil:
    cdef Line* row = &model.rows[i]
    cdef Line* column = &model.columns[j]
    cdef Entry down, across
    model.drop_row(i)
    model.record(_undo_substitute, i, j, a, column.lower, column.upper)
    model.record_redo(_redo_substitute)
    model.shift_costs(i, j, model.cost[j] / a)
    for down in column.entries[:column.size]:
        for across in row.entries[:row.size]:
            if across.index != j:
                model.add(down.index, across.index, -down.value * (across.value / a))
    column.lower, column.upper = over(a, row.lower, row.upper)
    if column.lower == column.upper:
        return model.fix_column(j, column.lower)
    model.touch_crossing(column, model.rows)
    touch(model, column)
    return 0


cdef void _redo_substitute(const Step* step, Answer* answer) noexcept nogil:
    cdef const Line* row = &answer.rows[step.line]
    cdef Entry entry
    for entry in row.entries[:row.size]:
        if entry.index != step.partner:
            answer.x[step.partner] += entry.value * answer.x[entry.index] / step.value


cdef void _undo_substitute(const Step* step, Answer* answer) noexcept nogil:
    """xⱼ = t - Σ aᵢₖxₖ/a, and the row takes over the reduced cost of t if it has the side for it."""
    cdef int i = step.line, j = step.partner
    cdef const Line* row = &answer.rows[i]
    cdef double a = step.value, dual = answer.z[j] / a
    cdef double total = a * answer.x[j], terms = fabs(total)
    cdef bint has_side = finite(row.lower if dual > 0 else row.upper)
    cdef Entry entry
    for entry in row.entries[:row.size]:
        if entry.index != j:
            total -= entry.value * answer.x[entry.index]
            terms += fabs(entry.value * answer.x[entry.index])
            if not has_side:
                answer.z[entry.index] = plus(answer, answer.z[entry.index], entry.value * dual)
    answer.x[j] = denoised(answer, total, terms) / a
    if answer.ray:  # a ray's signs must be exact; what rounding leaves over goes to the rows
        answer.x[j] = clamp(answer.x[j], limit(answer, step.lower), limit(answer, step.upper))
    if has_side:
        answer.y[i], answer.z[j] = dual, 0
