"""Rows, or columns, that are multiples of each other. They are found by hashing their normalised entries."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport fabs
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from ipmcli.transform.presolve._matrix cimport Entry, Line, finite, net, rounding, touch
from ipmcli.transform.presolve._model cimport Answer, Step, clamp, limit, over, times

cdef struct Slot:
    uint32_t key  # zero while the slot is empty
    int line


cdef int merge_parallel_lines(Model model) except -1:
    cdef _Finder finder = _Finder(model)
    cdef int k
    for k in range(model.n):
        if model.columns[k].alive and model.columns[k].size and not model.columns[k].nonlinear:
            _match_column(model, finder, k)
    memset(finder.slots, 0, (finder.mask + 1) * sizeof(Slot))
    for k in range(model.m):
        if model.rows[k].alive and model.rows[k].size and not model.rows[k].conic:
            _match_row(model, finder, k)
    return 0


@cython.final
cdef class _Finder:
    """A hash table with one line for each key, and the exact comparison of two lines."""

    cdef Slot* slots
    cdef size_t mask
    cdef double* scattered  # zero between comparisons

    def __cinit__(self, Model model):
        cdef size_t longest = max(model.m, model.n), size = 4
        while size < 2 * min(longest, <size_t>model.lines_left):
            size *= 2
        self.mask = size - 1
        self.slots = <Slot*>PyMem_Calloc(size, sizeof(Slot))
        self.scattered = <double*>PyMem_Calloc(longest + 1, sizeof(double))
        if self.slots == NULL or self.scattered == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.slots)
        PyMem_Free(self.scattered)

    cdef inline Slot* slot(self, uint64_t digest, int line) noexcept:
        """The slot of this digest, which the given line takes if it is the first."""
        cdef uint32_t key = <uint32_t>digest | 1
        cdef size_t place = (digest >> 32) & self.mask
        while self.slots[place].key != key:
            if self.slots[place].key == 0:
                self.slots[place] = Slot(key, line)
            else:
                place = (place + 1) & self.mask
        return &self.slots[place]

    cdef double ratio(self, const Line* line, const Line* base) noexcept:
        """The λ with line = λ·base, or zero if there is none."""
        cdef Entry entry
        cdef double result = 0
        if line == base or not base.alive or line.size != base.size:
            return 0
        for entry in base.entries[:base.size]:
            self.scattered[entry.index] = entry.value
        if self.scattered[line.entries[0].index] != 0:
            result = line.entries[0].value / self.scattered[line.entries[0].index]
        for entry in line.entries[:line.size]:
            if net(entry.value, -result * self.scattered[entry.index]) != 0:
                result = 0
        for entry in base.entries[:base.size]:
            self.scattered[entry.index] = 0
        return result


cdef inline uint64_t _mix(uint64_t seed, double value) noexcept:
    """Hash a value at single precision, so that rounding seldom separates equal ones."""
    cdef float rounded = <float>value + <float>0  # the sum turns -0 into 0
    cdef uint32_t bits
    memcpy(&bits, &rounded, sizeof(bits))
    seed = (seed ^ (<uint64_t>bits << 32)) * 0x9E3779B97F4A7C15ULL
    seed = (seed ^ (seed >> 32)) * 0x9E3779B97F4A7C15ULL
    return seed ^ (seed >> 32)


cdef inline (uint64_t, double) _digest(const Line* line) noexcept:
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


cdef int _match_row(Model model, _Finder finder, int k) except -1:
    """Where row k = λ·row i, row i takes the tighter of each pair of sides."""
    cdef int i = finder.slot(_digest(&model.rows[k])[0], k).line
    cdef Line* row = &model.rows[i]
    cdef double ratio = finder.ratio(&model.rows[k], row), lower, upper
    if ratio == 0:
        return 0
    lower, upper = over(ratio, model.rows[k].lower, model.rows[k].upper)
    cdef bint gives_lower = lower > row.lower, gives_upper = upper < row.upper
    cdef double shifted = max(model.facts[i].shifted, model.facts[k].shifted / fabs(ratio))
    lower, upper = max(lower, row.lower), min(upper, row.upper)
    if lower - upper > rounding(shifted + fabs(lower)):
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


cdef void _redo_rows(const Step* step, Answer* answer) noexcept:
    answer.y[step.partner] += step.value * answer.y[step.line]


cdef void _undo_rows(const Step* step, Answer* answer) noexcept:
    """The dual goes to the row that gave the side to which it points."""
    cdef double dual = answer.y[step.partner]
    if step.lower if dual > 0 else step.upper:
        answer.y[step.line], answer.y[step.partner] = dual / step.value, 0


cdef int _match_column(Model model, _Finder finder, int k) except -1:
    """Try the first column of the same direction, then the first whose cost is in proportion too."""
    cdef uint64_t digest
    cdef double scale
    digest, scale = _digest(&model.columns[k])
    if not _reduce_pair(model, finder, finder.slot(digest, k), k):
        _reduce_pair(model, finder, finder.slot(_mix(digest, model.cost[k] * scale), k), k)
    return 0


cdef bint _reduce_pair(Model model, _Finder finder, Slot* slot, int k) except -1:
    """Returns whether column k is settled: gone, or holding the slot."""
    cdef int j = slot.line
    if j == k or not model.columns[j].alive:
        slot.line = k
        return True
    cdef double ratio = finder.ratio(&model.columns[k], &model.columns[j])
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


cdef bint _fix_if_dominated(Model model, int k, int j, double ratio, double surcharge) except -1:
    """zₖ = ratio·zⱼ + surcharge has the sign of the surcharge if a missing bound gives ratio·zⱼ that sign."""
    cdef double bound = model.columns[k].lower if surcharge > 0 else model.columns[k].upper
    cdef double escape = model.columns[j].upper if (surcharge > 0) == (ratio > 0) else model.columns[j].lower
    if finite(escape) or not finite(bound):
        return False
    model.fix_column(k, bound)
    return True


cdef int _merge_columns(Model model, int j, int k, double ratio) except -1:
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


cdef void _redo_columns(const Step* step, Answer* answer) noexcept:
    answer.x[step.partner] += step.value * answer.x[step.line]


cdef void _undo_columns(const Step* step, Answer* answer) noexcept:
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
