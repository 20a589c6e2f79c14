"""A block's sparse slack S = LDLᵀ, for products X·V·S⁻¹ and step lengths with a V of the same pattern."""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from ipmcli.linalg._blas cimport dot
from ipmcli.linalg._strips cimport STRIP, gather_strips, scatter_strips
from ipmcli.linalg._vector cimport prefetch
from ipmcli.linalg.ldl._ldl cimport Factor, Panel

cimport cython

cdef enum:
    GROUP = 4  # columns of a panel that go through the registers together
    AHEAD = 8  # columns of a dense matrix that are fetched early


cdef inline void fetch_strip(const double* place) noexcept nogil:
    cdef int k
    for k in range(STRIP // 8 + 1):
        prefetch(place + 8 * k)


@cython.final
cdef class SparseSlack:
    def __init__(self, Factor factor, first, i, j):
        """S has entries (i, j), i ≥ j, in the order of the factor's values. Its svec begins at `first`."""
        local, off, place = i * (i + 1) // 2 + j, i != j, np.argsort(factor.order).astype(np.intc)
        self.factor, self.n, self.order, self.inverse = factor, factor.n, factor.order, factor.inverse
        self.place, self.consecutive = place, np.arange(self.n + 1, dtype=np.intc)
        self.positions, self.weights = first + local, np.where(off, np.sqrt(0.5), 1.0)
        rows = place[np.append(i, j[off])]
        by_row, self.value = np.argsort(rows, kind="stable"), np.empty(len(rows))
        self.start = np.searchsorted(rows[by_row], np.arange(self.n + 1))
        self.index, self.source = place[np.append(j, i[off])[by_row]], np.append(local, local[off])[by_row]
        self.weight = np.append(self.weights, self.weights[off])[by_row]

    def update(self, s):
        """False unless S is definite."""
        values = s[self.positions] * self.weights
        self.factor.factor(values, np.zeros(self.n), 0.0, 1.0)
        return not self.factor.repaired and np.isfinite(values).all()

    cdef bint load(self, const double* v) noexcept nogil:
        """Takes V = smat(v). False if it has entries outside the pattern."""
        cdef Py_ssize_t i, k, outside = 0
        for k in range(self.n * (self.n + 1) // 2):
            outside += v[k] != 0
        for i in range(self.n):
            for k in range(self.start[i], self.start[i + 1]):
                self.value[k] = self.weight[k] * v[self.source[k]]
                outside -= self.index[k] <= i and v[self.source[k]] != 0
        return outside == 0

    cdef void sweep(self, double* work, bint forward) noexcept nogil:
        """Solves with L, or with Lᵀ, for a strip of right sides."""
        cdef int k, g, j, begin, end, groups
        cdef Py_ssize_t stride
        cdef const Panel* p
        cdef const double* L
        cdef const int* own
        cdef double* x
        for k in range(self.factor.panels):
            p = &self.factor.panel[k if forward else self.factor.panels - 1 - k]
            L, stride, groups = p.values, p.width + p.count, (p.width + GROUP - 1) // GROUP
            own, x = &self.consecutive[p.first], work + <Py_ssize_t>p.first * STRIP
            if not forward:
                gather_strips(p.count, p.rows, p.width, L + p.width, stride, -1, work, x)
            for g in range(groups if p.width > 1 else 0):
                begin = GROUP * (g if forward else groups - 1 - g)
                end = min(begin + GROUP, p.width)
                if forward:
                    for j in range(begin, end - 1):
                        scatter_strips(end - j - 1, own + j + 1, 1, L + j * stride + j + 1, 0, -1, work,
                                       x + j * STRIP)
                    scatter_strips(p.width - end, own + end, end - begin, L + begin * stride + end, stride,
                                   -1, work, x + begin * STRIP)
                else:
                    gather_strips(p.width - end, own + end, end - begin, L + begin * stride + end, stride,
                                  -1, work, x + begin * STRIP)
                    for j in reversed(range(begin, end - 1)):
                        gather_strips(end - j - 1, own + j + 1, 1, L + j * stride + j + 1, 0, -1, work,
                                      x + j * STRIP)
            if forward:
                scatter_strips(p.count, p.rows, p.width, L + p.width, stride, -1, work, x)

    cdef void divide(self, const double* X, Py_ssize_t top, Py_ssize_t rows, double* out,
                     double* work) noexcept nogil:
        """A strip of rows of out = X·V·S⁻¹, or of S⁻¹ without an X. `work` holds two strips."""
        cdef Py_ssize_t n = self.n, i, j, k
        cdef double* given = work + n * STRIP
        memset(work, 0, n * STRIP * sizeof(double))
        if X:
            if rows < STRIP:
                memset(given, 0, n * STRIP * sizeof(double))
            for j in range(n):
                fetch_strip(X + self.order[min(j + AHEAD, n - 1)] * n + top)
                memcpy(given + j * STRIP, X + self.order[j] * n + top, rows * sizeof(double))
            for j in range(n):
                k = self.start[j]
                gather_strips(self.start[j + 1] - k, &self.index[k], 1, &self.value[k], 0, 1, given,
                              work + j * STRIP)
        else:
            for i in range(rows):
                work[self.place[top + i] * STRIP + i] = 1
        self.sweep(work, True)
        for j in range(n):
            for i in range(STRIP):
                work[j * STRIP + i] *= self.inverse[j]
        self.sweep(work, False)
        for j in range(n):
            fetch_strip(out + self.order[min(j + AHEAD, n - 1)] * n + top)
            memcpy(out + self.order[j] * n + top, work + j * STRIP, rows * sizeof(double))

    cdef void substitute(self, double* x, bint forward) noexcept nogil:
        """Solves with Rᵀ, or with R = √D·Lᵀ, for one right side."""
        cdef int k, c, i, j
        cdef const Panel* p
        cdef const double* column
        cdef double total
        for k in range(self.factor.panels):
            p = &self.factor.panel[k if forward else self.factor.panels - 1 - k]
            for c in range(p.width):
                j = c if forward else p.width - 1 - c
                column, total = p.values + <Py_ssize_t>j * (p.width + p.count), x[p.first + j]
                x[p.first + j] = total * sqrt(self.inverse[p.first + j])
                if forward:
                    for i in range(j + 1, p.width):
                        x[p.first + i] -= total * column[i]
                    for i in range(p.count):
                        x[p.rows[i]] -= total * column[p.width + i]
                else:
                    total = dot(p.width - j - 1, column + j + 1, x + p.first + j + 1)
                    for i in range(p.count):
                        total += column[p.width + i] * x[p.rows[i]]
                    x[p.first + j] -= total

    cdef void whiten(self, double* x, double* out) noexcept nogil:
        """out = R⁻ᵀVR⁻¹x, in the order of elimination. Spoils x."""
        cdef Py_ssize_t j, k
        cdef double total
        self.substitute(x, False)
        for j in range(self.n):
            total = 0
            for k in range(self.start[j], self.start[j + 1]):
                total += self.value[k] * x[self.index[k]]
            out[j] = total
        self.substitute(out, True)
