"""Solves with a factor that is only near the matrix, by conjugate residuals with it as preconditioner."""

import numpy as np

from libc.math cimport INFINITY, fabs

from ipmcli.linalg._blas cimport axpy, dot
from ipmcli.linalg._ldl cimport Factor

cimport cython

cdef enum:
    MOST_STEPS = 12

cdef double ROUNDING = 4e-16


@cython.final
cdef class Refiner:
    """For the symmetric matrix with `diagonal` and, in one triangle, the other entries; all are shared."""

    cdef Factor factor
    cdef const int[::1] rows, columns
    cdef const Py_ssize_t[::1] runs  # where the entries change column
    cdef const double[::1] values, diagonal
    cdef double[:, ::1] directions, images
    cdef double[::1] residual, weight
    cdef int n
    cdef readonly double excess  # the last solve's worst residual over its allowance

    def __init__(self, Factor factor, diagonal, rows, columns, values):
        self.factor, self.n = factor, factor.n
        self.diagonal, self.rows, self.columns, self.values = diagonal, rows, columns, values
        changes = columns[1:] != columns[:len(columns) - 1]
        self.runs = np.flatnonzero(np.concatenate([[len(columns)], changes, [1]]))
        self.directions, self.images = np.empty((2, MOST_STEPS, self.n + 1))
        self.residual, self.weight = np.empty((2, self.n + 1))

    cdef void multiply(self, const double* x, double* y) noexcept:
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef Py_ssize_t k, run
        cdef int i, j
        cdef double total, own
        for i in range(self.n):
            y[i] = self.diagonal[i] * x[i]
        for run in range(self.runs.shape[0] - 1):
            j = self.columns[self.runs[run]]
            total, own = 0, x[j]
            for k in range(self.runs[run], self.runs[run + 1]):
                y[rows[k]] += values[k] * own
                total += values[k] * x[rows[k]]
            y[j] += total

    cdef void weigh(self, const double* x, const double* allowed) noexcept:
        """No equation is asked for more than the rounding of its own terms permits."""
        cdef double* terms = &self.weight[0]
        cdef Py_ssize_t k
        cdef int i, j
        for i in range(self.n):
            terms[i] = fabs(self.diagonal[i] * x[i])
        for k in range(self.values.shape[0]):
            i, j = self.rows[k], self.columns[k]
            terms[i] += fabs(self.values[k] * x[j])
            terms[j] += fabs(self.values[k] * x[i])
        for i in range(self.n):
            terms[i] = 1 / (allowed[i] + ROUNDING * terms[i])

    def solve(self, const double[::1] b, const double[::1] allowed, double[::1] pressure=None):
        """x with |b - Kx| ≤ allowed in every equation, or as near as refinement gets.

        `pressure` is raised to |x|/allowed wherever it is below that.
        """
        if (b.shape[0] != self.n or allowed.shape[0] != self.n
                or (pressure is not None and pressure.shape[0] != self.n)):
            raise ValueError("sizes do not match")
        result = np.empty(self.n)
        cdef double[::1] view = result
        cdef double* x = &view[0]
        cdef double* residual = &self.residual[0]
        cdef int i
        self.factor.solve_into(&b[0], x)
        self.multiply(x, residual)
        self.excess = 0
        for i in range(self.n):
            residual[i] = b[i] - residual[i]
            if not fabs(residual[i]) <= self.excess * allowed[i]:
                self.excess = fabs(residual[i]) / allowed[i] if residual[i] == residual[i] else INFINITY
        if 1 < self.excess < INFINITY:
            self.weigh(x, &allowed[0])
            self.refine(x)
        if pressure is not None:
            for i in range(self.n):
                pressure[i] = max(pressure[i], fabs(x[i]) / allowed[i])
        return result

    cdef double worst(self) noexcept:
        cdef double largest = 0
        cdef int i
        for i in range(self.n):
            largest = max(largest, fabs(self.residual[i]))
        return largest

    cdef void refine(self, double* x) noexcept:
        cdef int n = self.n, i, step, earlier, slow = 0
        cdef double* residual = &self.residual[0]  # weighted from here on
        cdef double* weight = &self.weight[0]
        cdef double* direction
        cdef double* image
        cdef double[MOST_STEPS] lengths
        cdef double share, before, after
        for i in range(n):
            residual[i] *= weight[i]
        self.excess, after = self.worst(), dot(n, residual, residual)
        for step in range(MOST_STEPS):
            if self.excess <= 1 or slow == 2:
                return
            direction, image = &self.directions[step, 0], &self.images[step, 0]
            for i in range(n):
                image[i] = residual[i] / weight[i]
            self.factor.solve_into(image, direction)
            self.multiply(direction, image)
            for i in range(n):
                image[i] *= weight[i]
            for earlier in range(step):
                share = dot(n, image, &self.images[earlier, 0]) / lengths[earlier]
                axpy(n, -share, &self.images[earlier, 0], image)
                axpy(n, -share, &self.directions[earlier, 0], direction)
            lengths[step] = dot(n, image, image)
            if not 0 < lengths[step] < INFINITY:
                return
            share = dot(n, image, residual) / lengths[step]
            axpy(n, share, direction, x)
            axpy(n, -share, image, residual)
            before, after = after, dot(n, residual, residual)
            self.excess = self.worst()
            slow = slow + 1 if after > 0.25 * before else 0
