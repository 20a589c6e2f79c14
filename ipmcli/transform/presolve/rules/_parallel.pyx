"""Rows, or columns, that are multiples of each other. They are found by hashing their normalised entries."""

from libc.math cimport fabs
from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from ipmcli.transform.presolve.rules._matrix cimport Entry, Line, finite, net, rounding, touch
from ipmcli.transform.presolve.rules._model cimport Answer, Clash, Step, clamp, limit, over, times

cdef struct Slot:
    uint32_t key  # zero while the slot is empty
    int line

cdef struct Finder:  # a hash table with one line for each key, and room to compare two lines
    Slot* slots
    size_t mask
    double* scattered  # zero between comparisons


cdef int merge_parallel_lines(Model model) except -1 nogil:
    cdef size_t longest = max(model.m, model.n), size = 4
    cdef int k
    while size < 2 * min(longest, <size_t>model.lines_left):
        size *= 2
    cdef Finder finder
    finder.slots, finder.mask = <Slot*>calloc(size, sizeof(Slot)), size - 1
    finder.scattered = <double*>calloc(longest + 1, sizeof(double))
    try:
        if finder.slots == NULL or finder.scattered == NULL:
            raise MemoryError
        for k in range(model.n):
            if model.columns[k].alive and model.columns[k].size and not model.columns[k].nonlinear:
                _match_column(model, &finder, k)
        memset(finder.slots, 0, size * sizeof(Slot))
        for k in range(model.m):
            if model.rows[k].alive and model.rows[k].size and not model.rows[k].conic:
                _match_row(model, &finder, k)
    finally:
        free(finder.slots)
        free(finder.scattered)
    return 0


cdef inline Slot* _slot(Finder* finder, uint64_t digest, int line) noexcept nogil:
    """The slot of this digest, which the given line takes if it is the first."""
    cdef uint32_t key = <uint32_t>digest | 1
    cdef size_t place = (digest >> 32) & finder.mask
    while finder.slots[place].key != key:
        if finder.slots[place].key == 0:
            finder.slots[place] = Slot(key, line)
        else:
            place = (place + 1) & finder.mask
    return &finder.slots[place]


cdef double _ratio(Finder* finder, const Line* line, const Line* base) noexcept nogil:
    """The λ with line = λ·base, or zero if there is none."""
    cdef Entry entry
    cdef double result = 0
    if line == base or not base.alive or line.size != base.size:
        return 0
    for entry in base.entries[:base.size]:
        finder.scattered[entry.index] = entry.value
    if finder.scattered[line.entries[0].index] != 0:
        result = line.entries[0].value / finder.scattered[line.entries[0].index]
    for entry in line.entries[:line.size]:
        if net(entry.value, -result * finder.scattered[entry.index]) != 0:
            result = 0
    for entry in base.entries[:base.size]:
        finder.scattered[entry.index] = 0
    return result


cdef inline uint64_t _mix(uint64_t seed, double value) noexcept nogil:
    """Hash a value at single precision, so that rounding seldom separates equal ones."""
    cdef float rounded = <float>value + <float>0  # the sum turns -0 into 0
    cdef uint32_t bits
    memcpy(&bits, &rounded, sizeof(bits))
    seed = (seed ^ (<uint64_t>bits << 32)) * 0x9E3779B97F4A7C15ULL
    seed = (seed ^ (seed >> 32)) * 0x9E3779B97F4A7C15ULL
    return seed ^ (seed >> 32)


cdef inline (uint64_t, double) _digest(const Line* line) noexcept nogil:
    """A hash that ignores the order of the entries and a common factor, and the scale that removes it."""
    cdef Entry entry, first = line.entries[0]
    cdef uint64_t digest = 0
    for entry in line.entries[1:line.size]:
        if entry.index < first.index:
            first = entry
    cdef double scale = 1 / first.value
    for entry in line.entries[:line.size]:
        digest += _mix(entry.index, entry.value * scale)
    return digest, scale


cdef int _match_row(Model model, Finder* finder, int k) except -1 nogil:
    """Where row k = λ·row i, row i takes the tighter of each pair of sides."""
    cdef int i = _slot(finder, _digest(&model.rows[k])[0], k).line
    cdef Line* row = &model.rows[i]
    cdef double ratio = _ratio(finder, &model.rows[k], row), lower, upper
    if ratio == 0:
        return 0
    lower, upper = over(ratio, model.rows[k].lower, model.rows[k].upper)
    cdef bint gives_lower = lower > row.lower, gives_upper = upper < row.upper
    cdef double shifted = max(model.facts[i].shifted, model.facts[k].shifted / fabs(ratio))
    lower, upper = max(lower, row.lower), min(upper, row.upper)
    if lower - upper > rounding(shifted + fabs(lower)):
        model.clash = Clash(i, k, -1, 1 / ratio) if gives_lower else Clash(i, k, 1, -1 / ratio)
        return 0
    if lower > upper or net(upper, -lower) == 0:
        lower = upper = row.upper if gives_lower and not gives_upper else lower
    model.drop_row(k)
    if gives_lower or gives_upper:
        model.facts[i].shifted = shifted
        model.set_sides(i, lower, upper)
    model.record(_undo_rows, k, i, ratio, gives_lower, gives_upper)
    model.record_redo(_redo_rows)
    return 0


cdef void _redo_rows(const Step* step, Answer* answer) noexcept nogil:
    answer.y[step.partner] += step.value * answer.y[step.line]


cdef void _undo_rows(const Step* step, Answer* answer) noexcept nogil:
    """The dual goes to the row that gave the side to which it points."""
    cdef double dual = answer.y[step.partner]
    if step.lower if dual > 0 else step.upper:
        answer.y[step.line], answer.y[step.partner] = dual / step.value, 0


cdef int _match_column(Model model, Finder* finder, int k) except -1 nogil:
    """Try the first column of the same direction, then the first whose cost is in proportion too."""
    cdef uint64_t digest
    cdef double scale
    digest, scale = _digest(&model.columns[k])
    if not _reduce_pair(model, finder, _slot(finder, digest, k), k):
        _reduce_pair(model, finder, _slot(finder, _mix(digest, model.cost[k] * scale), k), k)
    return 0


cdef bint _reduce_pair(Model model, Finder* finder, Slot* slot, int k) except -1 nogil:
    """Returns whether column k is settled: gone, or holding the slot."""
    cdef int j = slot.line
    if j == k or not model.columns[j].alive:
        slot.line = k
        return True
    cdef double ratio = _ratio(finder, &model.columns[k], &model.columns[j])
    if ratio == 0:
        return False
    cdef double surcharge = net(model.cost[k], -ratio * model.cost[j])
    if surcharge == 0:
        _merge_columns(model, j, k, ratio)
    elif _fix_if_dominated(model, j, k, 1 / ratio, -surcharge / ratio):
        slot.line = k
    else:
        return _fix_if_dominated(model, k, j, ratio, surcharge)
    return True


cdef bint _fix_if_dominated(Model model, int k, int j, double ratio, double surcharge) except -1 nogil:
    """zₖ = ratio·zⱼ + surcharge has the sign of the surcharge if a missing bound gives ratio·zⱼ that sign."""
    cdef double bound = model.columns[k].lower if surcharge > 0 else model.columns[k].upper
    cdef double escape = model.columns[j].upper if (surcharge > 0) == (ratio > 0) else model.columns[j].lower
    if finite(escape) or not finite(bound):
        return False
    model.fix_column(k, bound)
    return True


cdef int _merge_columns(Model model, int j, int k, double ratio) except -1 nogil:
    """Column j comes to stand for xⱼ + λxₖ. The two halves of a split free variable become one again."""
    cdef Line* column = &model.columns[j]
    cdef double lower, upper
    model.record(_undo_columns, k, j, ratio, column.lower, column.upper)
    model.record_redo(_redo_columns)
    lower, upper = times(ratio, model.columns[k].lower, model.columns[k].upper)
    column.upper = net(column.upper, upper)
    column.lower = min(net(column.lower, lower), column.upper)
    model.remove(&model.columns[k], model.rows)
    touch(model, column)
    return 0


cdef void _redo_columns(const Step* step, Answer* answer) noexcept nogil:
    answer.x[step.partner] += step.value * answer.x[step.line]


cdef void _undo_columns(const Step* step, Answer* answer) noexcept nogil:
    """Split the sum within both pairs of bounds, with xₖ as near zero as that allows."""
    cdef int k = step.line, j = step.partner
    cdef double ratio = step.value, total = answer.x[j]
    cdef double lower = limit(answer, answer.columns[k].lower), upper = limit(answer, answer.columns[k].upper)
    answer.x[k] = clamp(0, lower, upper)
    cdef double wanted = total - ratio * answer.x[k]
    answer.x[j] = clamp(wanted, limit(answer, step.lower), limit(answer, step.upper))
    if answer.x[j] != wanted:
        wanted = (total - answer.x[j]) / ratio
        answer.x[k] = clamp(wanted, lower, upper)
        if answer.x[k] != wanted:  # the sum lies outside its own bounds
            answer.x[j] = total - ratio * answer.x[k]
    answer.z[k] = ratio * answer.z[j]
