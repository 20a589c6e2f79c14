"""LDLᵀ in long floats, without pivoting: of stacks of dense matrices, and on the sparse factor's layout.

A factor holds L·D below the diagonal and D on it. A zero pivot drops its row and column.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ipmcli.arithmetic._limbs cimport MOST_LIMBS, Word, add, add_product, set_inverse, set_product
from ipmcli.arithmetic._products cimport View, corner, entry, layer, multiply, transposed

cimport cython

from ipmcli.system.memory import require_memory

cdef double POLL_PRODUCTS = 2e7  # about a tenth of a second


cdef int subtract_outer(int k, int m, int n, int inner, View out, View done, const Word* inverses) except -1:
    """out -= C·D⁻¹·(the first n rows of C)ᵀ, where C is `inner` finished columns."""
    cdef Word[4096] near
    cdef Word[::1] far
    cdef View scaled = View(&near[0], inner * (k + 1), k + 1)
    cdef int i, t
    if <Py_ssize_t>n * scaled.down > 4096:
        far = np.empty(n * scaled.down, np.uint64)
        scaled.data = &far[0]
    for i in range(n):
        for t in range(inner):
            set_product(k, entry(scaled, i, t), entry(done, i, t), inverses + t * (k + 1))
    return multiply(k, m, n, inner, out, done, transposed(scaled), True)


cdef int eliminate(int k, int m, int n, View panel, Word* inverses) except -1:
    """Factors the first n columns of a matrix with m rows, by halves. Only its lower triangle counts."""
    cdef int half = n // 2
    if n == 1:
        set_inverse(k, inverses, panel.data)
        return 0
    eliminate(k, m, half, panel, inverses)
    subtract_outer(k, m - half, n - half, half, corner(panel, half, half), corner(panel, half, 0), inverses)
    return eliminate(k, m - half, n - half, corner(panel, half, half), inverses + half * (k + 1))


def eliminate_stack(Word[:, :, :, :] stack):
    """Factors each matrix in place. Rows below the square are multiplied by L⁻ᵀ."""
    cdef Word[:, ::1] inverses = np.empty((stack.shape[2], stack.shape[3]), np.uint64)
    cdef Py_ssize_t i
    for i in range(stack.shape[0] if stack.shape[2] else 0):
        eliminate(stack.shape[3] - 1, stack.shape[1], stack.shape[2], layer(stack, i), &inverses[0, 0])


@cython.final
cdef class Panels:
    """The factor of a sparse matrix, in k limbs."""

    cdef int k, n, count
    cdef const int[::1] order, first, rows, first_entry
    cdef const int64_t[::1] start, offset, first_update
    cdef const int[:, ::1] entries, update
    cdef Word[:, ::1] storage, work
    cdef readonly Word[:, ::1] inverses  # of the pivots, in the order of elimination
    cdef int[::1] local

    def __init__(self, analysis, int k):
        self.k, self.order, self.first = k, analysis.order, analysis.first
        self.start, self.rows, self.offset = analysis.start, analysis.rows, analysis.offset
        self.first_entry, self.entries = analysis.first_entry, analysis.entry
        self.first_update, self.update = analysis.first_update, analysis.update
        self.n, self.count = self.order.shape[0], self.first.shape[0] - 1
        require_memory(8.0 * (k + 1) * self.offset[self.count], f"a factorisation in {64 * k} bits")
        self.storage = np.empty((self.offset[self.count] + 1, k + 1), np.uint64)
        self.work = np.empty((np.diff(analysis.offset).max(initial=1), k + 1), np.uint64)
        self.inverses, self.local = np.empty((self.n, k + 1), np.uint64), np.empty(self.n, np.intc)

    cdef inline int width(self, int s) noexcept:
        return self.first[s + 1] - self.first[s]

    cdef inline int height(self, int s) noexcept:
        return self.width(s) + <int>(self.start[s + 1] - self.start[s])

    cdef inline View panel(self, int s) noexcept:
        return View(&self.storage[self.offset[s], 0], (self.k + 1) * self.width(s), self.k + 1)

    cdef inline int row(self, int s, int i) noexcept:
        return self.first[s] + i if i < self.width(s) else self.rows[self.start[s] + i - self.width(s)]

    def factor(self, const Word[:, ::1] values, poll):
        cdef int64_t e
        cdef int t, i, height
        cdef double products = 0
        memset(&self.storage[0, 0], 0, self.storage.nbytes)
        for t in range(self.count):
            height = self.height(t)
            for e in range(self.first_entry[t], self.first_entry[t + 1]):
                memcpy(entry(self.panel(t), self.entries[e, 1] % height, self.entries[e, 1] // height),
                       &values[self.entries[e, 0], 0], 8 * (self.k + 1))
            for i in range(height):
                self.local[self.row(t, i)] = i
            for e in range(self.first_update[t], self.first_update[t + 1]):
                products += self.subtract_panel(t, self.update[e, 0], self.update[e, 1])
                if products > POLL_PRODUCTS:
                    products = 0
                    poll()
            eliminate(self.k, height, self.width(t), self.panel(t), &self.inverses[self.first[t], 0])

    cdef double subtract_panel(self, int t, int s, int begin) except -1:
        """The update of panel t by panel s, from its row `begin` on. Returns the number of products."""
        cdef const int* rows = &self.rows[self.start[s] + begin]
        cdef int m = self.height(s) - self.width(s) - begin, n = 0, i, j, k = self.k
        while n < m and rows[n] < self.first[t + 1]:
            n += 1
        cdef View into = self.panel(t), change = View(&self.work[0, 0], n * (k + 1), k + 1)
        cdef View done = corner(self.panel(s), self.width(s) + begin, 0)
        cdef const Word* inverses = &self.inverses[self.first[s], 0]
        if m == self.height(t):  # the same rows, so nothing is to be scattered
            subtract_outer(k, m, n, self.width(s), into, done, inverses)
        else:
            memset(change.data, 0, 8 * m * change.down)
            subtract_outer(k, m, n, self.width(s), change, done, inverses)
            for i in range(m):
                for j in range(min(n, i + 1)):
                    add(k, entry(into, self.local[rows[i]], rows[j] - self.first[t]), entry(change, i, j), 0)
        return <double>m * n * self.width(s)

    def solve(self, Word[:, ::1] x):
        """In place, in the order of elimination."""
        cdef Word[MOST_LIMBS + 1] own
        cdef int s, i, j, first, k = self.k
        for s in range(self.count):  # x becomes D⁻¹L⁻¹x
            first = self.first[s]
            for i in range(self.height(s)):
                for j in range(min(i, self.width(s))):
                    add_product(k, &x[self.row(s, i), 0], entry(self.panel(s), i, j), &x[first + j, 0], True)
                if i < self.width(s):
                    memcpy(own, &x[first + i, 0], 8 * (k + 1))
                    set_product(k, &x[first + i, 0], own, &self.inverses[first + i, 0])
        for s in range(self.count - 1, -1, -1):
            first = self.first[s]
            memset(&self.work[0, 0], 0, 8 * (k + 1) * self.width(s))
            for i in range(self.height(s) - 1, -1, -1):
                if i < self.width(s):
                    add_product(k, &x[first + i, 0], &self.work[i, 0], &self.inverses[first + i, 0], True)
                for j in range(min(i, self.width(s))):
                    add_product(k, &self.work[j, 0], entry(self.panel(s), i, j), &x[self.row(s, i), 0], False)

    def lower_triangle(self):
        """The rows and columns, in the order of elimination, and the values of L·D."""
        cdef int64_t[:, ::1] places = np.empty((2, self.offset[self.count]), np.int64)
        cdef int s, i, j
        for s in range(self.count):
            for i in range(self.height(s)):
                for j in range(self.width(s)):
                    places[0, self.offset[s] + i * self.width(s) + j] = self.row(s, i)
                    places[1, self.offset[s] + i * self.width(s) + j] = self.first[s] + j
        rows, columns = np.asarray(places)
        kept = np.flatnonzero(rows >= columns)
        return rows[kept], columns[kept], np.asarray(self.storage)[kept]
