"""Arrays into the working model and out of it again."""

import numpy as np

from libc.math cimport INFINITY, fabs

from ipmcli.transform.presolve._lines cimport Lines, lines_of
from ipmcli.transform.presolve.rules._matrix cimport Entry, Line
from ipmcli.transform.presolve.rules._model cimport Answer, Clash, Model, RowFacts, denoised, gradient
from ipmcli.transform.presolve.rules._schedule cimport apply_rules

# A ray must cancel relative to its own terms, so a value that is only the residue of a sum has to be zero.
cdef double RAY_NOISE = 1e-11


cdef class Reduction:
    """Reduces a problem with `run`; then gives out what is left, and restores answers."""

    cdef Model model
    cdef double sense
    cdef bint quadratic
    cdef const int[::1] Q_starts, Q_indices
    cdef const double[::1] Q_values
    cdef int[::1] numbers  # of each row, then each column, among those that are left
    cdef int* position  # the same
    cdef object left  # their matrix, once the model has let go of it
    cdef readonly int rows_left, columns_left

    def __init__(self, problem):
        cdef Model model = Model()
        cdef const int[::1] starts = _integers(problem.A.indptr), indices = _integers(problem.A.indices)
        cdef const double[::1] values = _reals(problem.A.data), cost = _reals(problem.c)
        cdef int i, j, k
        self.model, self.sense, self.quadratic = model, problem.sense, problem.Q is not None
        cdef int m = problem.A.shape[0], n = problem.A.shape[1]
        with nogil:
            model.load(m, n, &starts[0], &indices[0], &values[0])
        _load_limits(model.rows, _reals(problem.row_lower), _reals(problem.row_upper), problem.row_cones)
        _load_limits(model.columns, _reals(problem.lower), _reals(problem.upper), problem.column_cones)
        model.cost = <double*>model.allocate(model.n * sizeof(double))
        model.facts = <RowFacts*>model.zeros(model.m * sizeof(RowFacts))
        for j in range(model.n):
            model.cost[j] = self.sense * cost[j]
            model.first_largest_cost = max(model.first_largest_cost, fabs(cost[j]))
        for k in range(starts[model.n]):
            i = indices[k]
            model.facts[i].first_largest = max(model.facts[i].first_largest, fabs(values[k]))
        if self.quadratic:
            self.Q_starts, self.Q_indices = _integers(problem.Q.indptr), _integers(problem.Q.indices)
            self.Q_values = _reals(problem.Q.data)
            for j in range(model.n):
                model.columns[j].nonlinear |= self.Q_starts[j + 1] > self.Q_starts[j]

    def run(self, bint compares_rows):
        """Apply the rules, and say whether they changed anything. Limits that cross stop them all."""
        cdef Model model = self.model
        cdef Line* line
        cdef int k
        for k in range(model.m + model.n):
            line = &model.rows[k]
            if not line.lower <= line.upper or line.lower == INFINITY or line.upper == -INFINITY:
                return False
        # No rule reasons about a cone. Its rows act as equations, which oppose every move and keep track
        # of their offsets, and its columns as free ones, which prove nothing about a row.
        for k in range(model.m):
            if model.rows[k].conic:
                model.rows[k].upper = model.rows[k].lower
        for k in range(model.n):
            if model.columns[k].conic:
                model.columns[k].lower = -INFINITY
        with nogil:
            apply_rules(model, compares_rows)
        self.numbers = np.empty(model.m + model.n + 1, dtype=np.int32)
        self.position = &self.numbers[0]
        self.rows_left = _number(model.rows, model.m, self.position)
        self.columns_left = _number(model.columns, model.n, self.position + model.m)
        return model.changed

    def matrix(self):
        """The values, indices and starts of the compressed columns that are left."""
        cdef Model model = self.model
        cdef int* position = self.position + model.m
        cdef int i, j, place, count = 0
        cdef Entry entry
        starts = np.zeros(self.columns_left + 1, dtype=np.int32)
        cdef int[::1] ends = starts  # ends[j + 1] runs from the start of column j to its end
        for j in range(model.n):
            if model.columns[j].alive:
                ends[position[j] + 1] = count
                count += model.columns[j].size
        values, indices = np.empty(count), np.empty(count, dtype=np.int32)
        cdef double[::1] value = values
        cdef int[::1] index = indices
        for i in range(model.m):
            if model.rows[i].alive:
                for entry in model.rows[i].entries[:model.rows[i].size]:
                    place = ends[position[entry.index] + 1]
                    ends[position[entry.index] + 1] += 1
                    value[place], index[place] = entry.value, self.position[i]
        return values, indices, starts

    def hessian(self):
        """The same for Q."""
        cdef Model model = self.model
        cdef int* position = self.position + model.m
        cdef int j, k, count = 0
        values, indices = np.empty(len(self.Q_values)), np.empty(len(self.Q_values), dtype=np.int32)
        starts = np.zeros(self.columns_left + 1, dtype=np.int32)
        cdef double[::1] value = values
        cdef int[::1] index = indices, start = starts
        for j in range(model.n):
            if model.columns[j].alive:
                for k in range(self.Q_starts[j], self.Q_starts[j + 1]):
                    if model.columns[self.Q_indices[k]].alive:
                        value[count], index[count] = self.Q_values[k], position[self.Q_indices[k]]
                        count += 1
                start[position[j] + 1] = count
        return values[:count], indices[:count], starts

    def objective(self):
        """The costs that are left, and what the constant gains."""
        cdef Model model = self.model
        cdef double constant = self.sense * model.constant, pull
        cdef int j
        costs = np.empty(self.columns_left)
        cdef double[::1] cost = costs
        for j in range(model.n):
            pull = self._curvature(j, NULL)
            if model.columns[j].alive:
                cost[self.position[model.m + j]] = self.sense * model.cost[j] + pull
            elif pull != 0:
                constant += 0.5 * pull * model.columns[j].lower
        return costs, constant

    def limits(self, bint of_rows):
        """The lower and upper limits of the rows, or the columns, that are left."""
        cdef Line* lines = self.model.rows if of_rows else self.model.columns
        cdef int k, place = 0, count = self.rows_left if of_rows else self.columns_left
        lowers, uppers = np.empty(count), np.empty(count)
        cdef double[::1] lower = lowers, upper = uppers
        for k in range(self.model.m if of_rows else self.model.n):
            if lines[k].alive:
                lower[place] = 0.0 if lines[k].conic and not of_rows else lines[k].lower
                upper[place] = INFINITY if lines[k].conic else lines[k].upper
                place += 1
        return lowers, uppers

    def positions(self, bint of_rows, indices):
        """Where the given rows, or columns, now stand."""
        cdef int* position = self.position + (0 if of_rows else self.model.m)
        cdef long long[::1] result = np.array(indices, dtype=np.longlong)
        cdef Py_ssize_t k
        for k in range(len(result)):
            result[k] = position[result[k]]
        return np.asarray(result).astype(np.int64)

    def clash(self):
        """A ray for the rows that are left, if two were found to contradict each other."""
        cdef Clash clash = self.model.clash
        cdef Line* rows = self.model.rows
        if not (clash.first_weight and rows[clash.first].alive and rows[clash.second].alive):
            return None
        y = np.zeros(self.rows_left)
        y[self.position[clash.first]] = clash.first_weight
        y[self.position[clash.second]] = clash.second_weight
        return self.sense * y

    def finish(self, matrix):
        """Given the matrix that is left, free the working copy. Only `reduce` and `restore` may follow."""
        self.left = matrix
        self.model.keep_history()

    def reduce(self, full_x, full_y):
        """x and y of the reduced problem."""
        cdef Model model = self.model
        cdef double[::1] x = np.array(full_x, dtype=np.float64), y = self.sense * _reals(full_y)
        cdef Answer answer
        cdef int k
        if x.shape[0] != model.n or y.shape[0] != model.m:
            raise ValueError("sizes do not match")
        answer.x, answer.y, answer.rows = &x[0], &y[0], model.rows
        model.redo_all(&answer)
        for k in range(model.m):
            if model.rows[k].alive:
                y[self.position[k]] = self.sense * y[k]
        for k in range(model.n):
            if model.columns[k].alive:
                x[self.position[model.m + k]] = x[k]
        return np.asarray(x)[:self.columns_left], np.asarray(y)[:self.rows_left]

    def restore(self, reduced_x, reduced_y, bint ray):
        """x and y of the original problem. Of a ray, one of them is zero."""
        cdef Model model = self.model
        cdef int j, m = model.m, n = model.n
        full_x, full_y = np.zeros(n), np.zeros(m)
        cdef double[::1] x = full_x, y = full_y, work = np.zeros(2 * n + m + 1)
        _spread(_reals(reduced_x), self.columns_left, 1.0, model.columns, x)
        _spread(_reals(reduced_y), self.rows_left, self.sense, model.rows, y)
        if self.quadratic and not ray:
            for j in range(n):
                work[j] = self.sense * self._curvature(j, &x[0])
        cdef Answer answer = Answer(
            x=&x[0], y=&y[0], z=&work[n], activity=&work[2 * n], curvature=&work[0], cost=model.cost,
            rows=model.rows, columns=model.columns, ray=ray, noise=RAY_NOISE if ray else 0.0,
        )
        self._measure(reduced_x, self.sense * reduced_y, &answer)
        model.undo_all(&answer)
        for j in range(m):
            y[j] = self.sense * y[j] + 0.0  # the sum turns -0 into 0
        return full_x, full_y

    cdef int _measure(self, const double[:] x, const double[:] y, Answer* answer) except -1:
        """The activities and reduced costs of the lines that are left."""
        cdef Lines left = lines_of(self.left)
        cdef double[:, ::1] sums = np.zeros((self.rows_left, 2))  # of each row's terms, and of their sizes
        cdef double total, terms
        cdef int i, j, k, place
        for j in range(self.model.n):
            if answer.columns[j].alive:
                place, total, terms = self.position[self.model.m + j], 0, 0
                for k in range(left.start[place], left.start[place + 1]):
                    i = left.index[k]
                    total += left.value[k] * y[i]
                    terms += fabs(left.value[k] * y[i])
                    sums[i, 0] += left.value[k] * x[place]
                    sums[i, 1] += fabs(left.value[k] * x[place])
                answer.z[j] = gradient(answer, j) - denoised(answer, total, terms)
        for i in range(self.model.m):
            if answer.rows[i].alive:
                answer.activity[i] = denoised(answer, sums[self.position[i], 0], sums[self.position[i], 1])
        return 0

    cdef inline double _curvature(self, int j, const double* x) noexcept:
        """(Qx)ⱼ, where removed columns have their fixed values and the others those of x, or zero."""
        cdef double total = 0
        cdef const Line* column
        cdef int k
        if self.quadratic:
            for k in range(self.Q_starts[j], self.Q_starts[j + 1]):
                column = &self.model.columns[self.Q_indices[k]]
                if not column.alive:
                    total += self.Q_values[k] * column.lower
                elif x != NULL:
                    total += self.Q_values[k] * x[self.Q_indices[k]]
        return total


cdef _integers(array):
    return np.ascontiguousarray(array, dtype=np.int32)


cdef _reals(array):
    return np.ascontiguousarray(array, dtype=np.float64)


cdef int _load_limits(Line* lines, const double[::1] lower, const double[::1] upper, cones) except -1:
    cdef const int[::1] members
    cdef Py_ssize_t k
    for k in range(len(lower)):
        lines[k].lower, lines[k].upper = lower[k], upper[k]
    if len(cones):
        members = _integers(cones.members())
        for k in range(len(members)):
            lines[members[k]].conic = lines[members[k]].nonlinear = True
    return 0


cdef int _number(const Line* lines, int count, int* position) noexcept:
    cdef int k, left = 0
    for k in range(count):
        position[k] = left
        left += lines[k].alive
    return left


cdef int _spread(const double[::1] values, int expected, double factor, const Line* lines,
                 double[::1] result) except -1:
    cdef Py_ssize_t k, place = 0
    if len(values) != expected:
        raise ValueError(f"the reduced problem needs {expected} values, not {len(values)}")
    for k in range(len(result)):
        if lines[k].alive:
            result[k] = factor * values[place]
            place += 1
    return 0
