"""The problem being reduced, its history, and the two reductions that all rules build on."""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.string cimport memcpy

from ipmcli.transform.presolve.rules._matrix cimport Entry, net, rounding, touch


cdef class Model(DynamicMatrix):
    def __cinit__(self):
        self.history = bytearray()

    cdef int record(self, Undo undo, int line, int partner, double value, double lower,
                    double upper) except -1 nogil:
        if self.step_count == self.step_capacity:
            self.step_capacity = 2 * self.step_capacity + 256
            with gil:
                PyByteArray_Resize(self.history, self.step_capacity * sizeof(Step))
                self.steps = <Step*>PyByteArray_AS_STRING(self.history)
        self.steps[self.step_count] = Step(undo, NULL, line, partner, value, lower, upper)
        self.step_count += 1
        self.changed = True
        return 0

    cdef void record_redo(self, Undo redo) noexcept nogil:
        self.steps[self.step_count - 1].redo = redo

    cdef int drop_row(self, int i) except -1 nogil:
        self.remove(&self.rows[i], self.columns)
        return self.record(_undo_drop, i, 0, 0, 0, 0)

    cdef int fix_column(self, int j, double value) except -1 nogil:
        cdef Line* column = &self.columns[j]
        cdef Line* row
        cdef RowFacts* facts
        cdef Entry entry
        if value != 0:
            self.constant += self.cost[j] * value
            for entry in column.entries[:column.size]:
                row, facts = &self.rows[entry.index], &self.facts[entry.index]
                facts.shifted = max(facts.shifted, fabs(entry.value * value))
                row.lower = _shifted(row.lower, entry.value * value, facts)
                row.upper = _shifted(row.upper, entry.value * value, facts)
        column.lower = column.upper = value
        self.remove(column, self.rows)
        return self.record(_undo_fix, j, 0, value, 0, 0)

    cdef void set_sides(self, int i, double lower, double upper) noexcept nogil:
        """Give a row new sides. A side that appears or vanishes changes which way its columns can move."""
        cdef Line* row = &self.rows[i]
        if finite(lower) != finite(row.lower) or finite(upper) != finite(row.upper):
            self.touch_crossing(row, self.columns)
        row.lower, row.upper = lower, upper
        self.changed = True
        touch(self, row)

    cdef void shift_costs(self, int i, int j, double multiple) noexcept nogil:
        """Take a multiple of row i off the costs of its columns other than j."""
        cdef Entry entry
        if multiple != 0:
            self.effort -= self.rows[i].size
            for entry in self.rows[i].entries[:self.rows[i].size]:
                if entry.index != j:
                    self.cost[entry.index] = net(self.cost[entry.index], -multiple * entry.value)
                    touch(self, &self.columns[entry.index])

    cdef int keep_history(self) except -1:
        """Free all that the undo does not read, which includes the entries of the lines that are left."""
        cdef Py_ssize_t k, count = 0
        cdef Line* line
        blocks, self.blocks = self.blocks, []
        self.rows = <Line*>self.copy(self.rows, (self.m + self.n) * sizeof(Line))
        self.cost = <double*>self.copy(self.cost, self.n * sizeof(double))
        self.columns, self.facts, self.queue, self.spare_size = self.rows + self.m, NULL, NULL, 0
        for k in range(self.m + self.n):
            self.rows[k].size *= not self.rows[k].alive
            count += self.rows[k].size
        cdef Entry* entries = <Entry*>self.allocate(count * sizeof(Entry))
        for k in range(self.m + self.n):
            line = &self.rows[k]
            line.entries = <Entry*>memcpy(entries, line.entries, line.size * sizeof(Entry))
            entries += line.size
        blocks.clear()
        self.history, self.step_capacity = self.history[:self.step_count * sizeof(Step)], self.step_count
        self.steps = <Step*>PyByteArray_AS_STRING(self.history)
        return 0

    cdef void* copy(self, const void* source, Py_ssize_t size) except NULL:
        return memcpy(self.allocate(size), source, size)

    cdef void redo_all(self, Answer* answer) noexcept nogil:
        """Change x and y to what they mean for the lines that are left."""
        cdef Py_ssize_t k
        for k in range(self.step_count):
            if self.steps[k].redo != NULL:
                self.steps[k].redo(&self.steps[k], answer)

    cdef void undo_all(self, Answer* answer) noexcept nogil:
        """Extend the answer from the lines that are left to all lines."""
        cdef Py_ssize_t k
        for k in range(self.step_count - 1, -1, -1):
            self.steps[k].undo(&self.steps[k], answer)


cdef inline double _shifted(double side, double amount, const RowFacts* facts) noexcept nogil:
    return 0.0 if fabs(side - amount) < rounding(facts.shifted) else side - amount


cdef void _undo_drop(const Step* step, Answer* answer) noexcept nogil:
    _compute_activity(step.line, answer)


cdef void _undo_fix(const Step* step, Answer* answer) noexcept nogil:
    restore_column(step.line, limit(answer, step.value), answer)


cdef void restore_column(int j, double value, Answer* answer) noexcept nogil:
    cdef Entry entry
    answer.x[j] = value
    _compute_reduced_cost(j, answer)
    if value != 0:
        for entry in answer.columns[j].entries[:answer.columns[j].size]:
            answer.activity[entry.index] = plus(answer, answer.activity[entry.index], entry.value * value)


cdef inline void _compute_activity(int i, Answer* answer) noexcept nogil:
    answer.activity[i] = _product(&answer.rows[i], answer.x, answer)


cdef inline void _compute_reduced_cost(int j, Answer* answer) noexcept nogil:
    answer.z[j] = gradient(answer, j) - _product(&answer.columns[j], answer.y, answer)


cdef inline double _product(const Line* line, const double* vector, const Answer* answer) noexcept nogil:
    cdef double total = 0, terms = 0
    cdef Entry entry
    for entry in line.entries[:line.size]:
        total += entry.value * vector[entry.index]
        terms += fabs(entry.value * vector[entry.index])
    return denoised(answer, total, terms)
