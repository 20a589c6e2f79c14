"""Solves with a factor that is only near the matrix, by conjugate residuals with it as preconditioner.

The matrix is copied by rows in the factor's order, so that threads share a product without writing to each
other's rows.
"""

import numpy as np

from libc.math cimport INFINITY, fabs

from ipmcli.linalg._blas cimport axpy, dot
from ipmcli.linalg.ldl._ldl cimport Factor
from ipmcli.linalg.ldl._substitution cimport Substitution
from ipmcli.system._team cimport LINE, share

cimport cython

from ipmcli.linalg._passes import vector

cdef enum:
    MOST_STEPS = 24  # each keeps two vectors, and needs one of a member's 2·LINE `sums`
    WORTH_RELEASING = 20000  # entries of the factor; with fewer, getting the GIL back outlasts the solve

cdef enum Pass:
    MEASURE  # the weighted residual of x
    MULTIPLY  # the weighted image of a direction
    ORTHOGONALISE  # both of these, against the earlier ones
    ADVANCE  # x and the residual
    DELIVER  # x, in the caller's order

cdef double ROUNDING = 4e-16  # of an equation's terms: what computing its residual may be off by
# Refinement may crawl until it has met each outlying eigenvalue. Wait for that if the step is at stake.
cdef double HARMFUL = 30.0  # times the allowed residual
cdef int PATIENCE = 8  # steps in a row that do not halve the residual


cdef void job(void* refiner, int member) noexcept nogil:
    (<Refiner>refiner).work(member)


@cython.final
cdef class Refiner:
    """For the symmetric matrix with `diagonal` and, in one triangle, the other entries.

    The arrays are read again after each factorisation; only the diagonal is, if the others are `fixed`.
    """

    cdef Factor factor
    cdef Substitution substitution
    cdef int n, version, step
    cdef int[::1] starts, columns, source
    cdef const double[::1] given, diagonal
    cdef double[::1] values, x, residual, weight, right
    cdef double[:, ::1] directions, images, sums
    cdef readonly double excess  # the last solve's worst residual over its allowance
    cdef readonly double first_excess  # the same before refinement
    # Of the pass at hand:
    cdef Pass task
    cdef const double* b
    cdef const double* allowed
    cdef double* pressure
    cdef double* result
    cdef double[MOST_STEPS] shares

    def __init__(self, Factor factor, diagonal, const int[::1] rows, const int[::1] columns, values,
                 bint fixed=False):
        cdef int n = factor.n, k, i, j
        cdef int[::1] place = np.empty(n, np.intc)
        self.factor, self.substitution, self.n, self.version = factor, Substitution(factor), n, -1
        self.diagonal, self.given, self.first_excess = diagonal, values, INFINITY
        self.starts = np.zeros(n + 2, np.intc)
        self.columns, self.source = np.empty(2 * rows.shape[0], np.intc), np.empty(2 * rows.shape[0], np.intc)
        for k in range(n):
            place[factor.order[k]] = k
        for k in range(rows.shape[0]):
            self.starts[place[rows[k]] + 2] += 1
            self.starts[place[columns[k]] + 2] += 1
        for k in range(n):
            self.starts[k + 2] += self.starts[k + 1]
        for k in range(rows.shape[0]):
            i, j = place[rows[k]] + 1, place[columns[k]] + 1
            self.columns[self.starts[i]], self.source[self.starts[i]] = j - 1, k
            self.columns[self.starts[j]], self.source[self.starts[j]] = i - 1, k
            self.starts[i] += 1
            self.starts[j] += 1
        self.values = np.asarray(values)[self.source]
        if fixed:
            self.source = None
        self.directions, self.images = np.empty((2, MOST_STEPS, n + 1))
        self.x, self.residual, self.weight, self.right = np.empty((4, n + 1))
        self.sums = np.zeros((factor.team.size, 2 * LINE))

    def solve(self, const double[::1] b, const double[::1] allowed=None, double[::1] pressure=None):
        """x with |b - Kx| ≤ allowed in every equation, or as near as refinement gets. Without it, unrefined.

        `pressure` is raised to |x|/allowed wherever it is below that.
        """
        if (b.shape[0] != self.n or (allowed is not None and allowed.shape[0] != self.n)
                or (pressure is not None and pressure.shape[0] != self.n)):
            raise ValueError("sizes do not match")
        result = vector(self.n)
        cdef double[::1] view = result
        self.b, self.result, self.excess = &b[0], &view[0], 0
        self.allowed, self.pressure = NULL, NULL if pressure is None else &pressure[0]
        if allowed is not None:
            self.allowed = &allowed[0]
        if self.factor.storage.shape[0] < WORTH_RELEASING:
            self.complete()
        else:
            with nogil:
                self.complete()
        return result

    cdef void complete(self) noexcept nogil:
        self.substitution.solve(self.b, True, &self.x[0], NULL if self.allowed else self.result)
        if not self.allowed:
            return
        self.run(MEASURE)
        self.version, self.first_excess = self.factor.version, self.worst()
        self.excess = self.first_excess
        if 1 < self.excess < INFINITY:
            self.refine()
        self.run(DELIVER)

    cdef void refine(self) noexcept nogil:
        cdef int earlier, step, slow = 0
        cdef double[MOST_STEPS] lengths
        cdef double before, after = self.total(1)
        for step in range(MOST_STEPS):
            if self.excess <= 1 or slow >= (PATIENCE if self.excess > HARMFUL else 2):
                return
            self.step = step
            self.substitution.solve(&self.right[0], False, &self.directions[step, 0], NULL)
            self.run(MULTIPLY)
            for earlier in range(step):
                self.shares[earlier] = self.total(earlier) / lengths[earlier]
            self.run(ORTHOGONALISE)
            lengths[step] = self.total(0)
            if not 0 < lengths[step] < INFINITY:
                return
            self.shares[0] = self.total(1) / lengths[step]
            self.run(ADVANCE)
            before, after, self.excess = after, self.total(1), self.worst()
            slow = slow + 1 if after > 0.25 * before else 0

    cdef double total(self, int k) noexcept nogil:
        cdef double result = 0
        cdef int member
        for member in range(self.sums.shape[0]):
            result += self.sums[member, k]
        return result

    cdef double worst(self) noexcept nogil:
        cdef double result = 0
        cdef int member
        for member in range(self.sums.shape[0]):
            result = max(result, self.sums[member, 0])
        return result if self.total(1) == self.total(1) else INFINITY

    cdef void run(self, Pass task) noexcept nogil:
        self.task = task
        self.factor.team.run(job, <void*>self)

    cdef void work(self, int member) noexcept nogil:
        """On the member's domain, and its share of the top."""
        cdef int size = self.factor.team.size, top = self.factor.panel[self.factor.domains[size]].first, k
        cdef double* sums = &self.sums[member, 0]
        for k in range(MOST_STEPS):
            sums[k] = 0
        self.on_rows(self.factor.panel[self.factor.domains[member]].first,
                     self.factor.panel[self.factor.domains[member + 1]].first, sums)
        self.on_rows(top + share(self.n - top, member, size), top + share(self.n - top, member + 1, size),
                     sums)

    cdef void on_rows(self, int begin, int end, double* sums) noexcept nogil:
        cdef double* direction = &self.directions[self.step, begin]
        cdef double* image = &self.images[self.step, begin]
        cdef int count = end - begin, j, k
        if self.task == MEASURE:
            self.measure(begin, end)
        elif self.task == MULTIPLY:
            self.multiply(begin, end, &self.directions[self.step, 0], &self.images[self.step, 0])
            for k in range(self.step):
                sums[k] += dot(count, image, &self.images[k, begin])
        elif self.task == ORTHOGONALISE:
            for k in range(self.step):
                axpy(count, -self.shares[k], &self.images[k, begin], image)
                axpy(count, -self.shares[k], &self.directions[k, begin], direction)
            sums[0] += dot(count, image, image)
            sums[1] += dot(count, image, &self.residual[begin])
        elif self.task == ADVANCE:
            for j in range(begin, end):
                self.x[j] += self.shares[0] * direction[j - begin]
                self.residual[j] -= self.shares[0] * image[j - begin]
                self.right[j] = self.residual[j] / self.weight[j]
        else:
            for j in range(begin, end):
                k = self.factor.order[j]
                self.result[k] = self.x[j]
                if self.pressure:
                    self.pressure[k] = max(self.pressure[k], fabs(self.x[j]) / self.allowed[k])
        if self.task == MEASURE or self.task == ADVANCE:
            sums[0] = max(sums[0], largest(count, &self.residual[begin]))
            sums[1] += dot(count, &self.residual[begin], &self.residual[begin])

    cdef void measure(self, int begin, int end) noexcept nogil:
        """No equation is asked for more than the rounding of its own terms permits."""
        cdef const double* x = &self.x[0]
        cdef int i, j, k
        cdef double total, terms, term
        if self.source is not None and self.version != self.factor.version:
            for k in range(self.starts[begin], self.starts[end]):
                self.values[k] = self.given[self.source[k]]
        for j in range(begin, end):
            i = self.factor.order[j]
            total = self.diagonal[i] * x[j]
            terms = fabs(total)
            for k in range(self.starts[j], self.starts[j + 1]):
                term = self.values[k] * x[self.columns[k]]
                total += term
                terms += fabs(term)
            self.right[j], self.weight[j] = self.b[i] - total, 1 / (self.allowed[i] + ROUNDING * terms)
            self.residual[j] = self.right[j] * self.weight[j]

    cdef void multiply(self, int begin, int end, const double* x, double* y) noexcept nogil:
        cdef int j, k
        cdef double total
        for j in range(begin, end):
            total = self.diagonal[self.factor.order[j]] * x[j]
            for k in range(self.starts[j], self.starts[j + 1]):
                total += self.values[k] * x[self.columns[k]]
            y[j] = total * self.weight[j]


cdef inline double largest(int n, const double* u) noexcept nogil:
    cdef double result = 0
    cdef int i
    for i in range(n):
        result = max(result, fabs(u[i]))
    return result
