"""LDLᵀ in long floats, without pivoting: of stacks of dense matrices, and on the sparse factor's layout.

A factor holds L·D below the diagonal and D on it. A zero pivot drops its row and column.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ipmcli.arithmetic._limbs cimport MOST_LIMBS, Word, add, add_product, set_inverse, set_product
from ipmcli.arithmetic._products cimport View, corner, entry, layer, multiply, transposed
from ipmcli.linalg.ldl._layout cimport Layout, height_of, row_of, width_of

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
cdef class Panels(Layout):
    """The factor of a sparse matrix, in k limbs."""

    cdef int k
    cdef Word[:, ::1] storage, work
    cdef readonly Word[:, ::1] inverses  # of the pivots, in the order of elimination

    def __init__(self, analysis, int k):
        Layout.__init__(self, analysis)
        self.k = k
        require_memory(8.0 * (k + 1) * self.offset[self.panels], f"a factorisation in {64 * k} bits")
        self.storage = np.empty((self.offset[self.panels] + 1, k + 1), np.uint64)
        self.work = np.empty((np.diff(analysis.offset).max(initial=1), k + 1), np.uint64)
        self.inverses = np.empty((self.n, k + 1), np.uint64)

    cdef inline View panel(self, int s) noexcept:
        return View(&self.storage[self.offset[s], 0], (self.k + 1) * width_of(self, s), self.k + 1)

    def factor(self, const Word[:, ::1] values, poll):
        cdef int64_t e
        cdef int t, i, height
        cdef double products = 0
        memset(&self.storage[0, 0], 0, self.storage.nbytes)
        for t in range(self.panels):
            height = height_of(self, t)
            for e in range(self.first_entry[t], self.first_entry[t + 1]):
                memcpy(entry(self.panel(t), self.entry[e, 1] % height, self.entry[e, 1] // height),
                       &values[self.entry[e, 0], 0], 8 * (self.k + 1))
            for i in range(height):
                self.local[row_of(self, t, i)] = i
            for e in range(self.first_update[t], self.first_update[t + 1]):
                products += self.subtract_panel(t, self.update[e, 0], self.update[e, 1])
                if products > POLL_PRODUCTS:
                    products = 0
                    poll()
            eliminate(self.k, height, width_of(self, t), self.panel(t), &self.inverses[self.first[t], 0])

    cdef double subtract_panel(self, int t, int s, int begin) except -1:
        """The update of panel t by panel s, from its row `begin` on. Returns the number of products."""
        cdef const int* rows = &self.rows[self.start[s] + begin]
        cdef int m = height_of(self, s) - width_of(self, s) - begin, n = 0, i, j, k = self.k
        while n < m and rows[n] < self.first[t + 1]:
            n += 1
        cdef View into = self.panel(t), change = View(&self.work[0, 0], n * (k + 1), k + 1)
        cdef View done = corner(self.panel(s), width_of(self, s) + begin, 0)
        cdef const Word* inverses = &self.inverses[self.first[s], 0]
        if m == height_of(self, t):  # the same rows, so nothing is to be scattered
            subtract_outer(k, m, n, width_of(self, s), into, done, inverses)
        else:
            memset(change.data, 0, 8 * m * change.down)
            subtract_outer(k, m, n, width_of(self, s), change, done, inverses)
            for i in range(m):
                for j in range(min(n, i + 1)):
                    add(k, entry(into, self.local[rows[i]], rows[j] - self.first[t]), entry(change, i, j), 0)
        return <double>m * n * width_of(self, s)

    def solve(self, Word[:, ::1] x):
        """In place, in the order of elimination."""
        cdef Word[MOST_LIMBS + 1] own
        cdef int s, i, j, row, first, k = self.k
        for s in range(self.panels):  # x becomes D⁻¹L⁻¹x
            first = self.first[s]
            for i in range(height_of(self, s)):
                row = row_of(self, s, i)
                for j in range(min(i, width_of(self, s))):
                    add_product(k, &x[row, 0], entry(self.panel(s), i, j), &x[first + j, 0], True)
                if i < width_of(self, s):
                    memcpy(own, &x[first + i, 0], 8 * (k + 1))
                    set_product(k, &x[first + i, 0], own, &self.inverses[first + i, 0])
        for s in range(self.panels - 1, -1, -1):
            first = self.first[s]
            memset(&self.work[0, 0], 0, 8 * (k + 1) * width_of(self, s))
            for i in range(height_of(self, s) - 1, -1, -1):
                row = row_of(self, s, i)
                if i < width_of(self, s):
                    add_product(k, &x[first + i, 0], &self.work[i, 0], &self.inverses[first + i, 0], True)
                for j in range(min(i, width_of(self, s))):
                    add_product(k, &self.work[j, 0], entry(self.panel(s), i, j), &x[row, 0], False)

    def lower_triangle(self):
        """The rows and columns, in the order of elimination, and the values of L·D."""
        cdef int64_t[:, ::1] places = np.empty((2, self.offset[self.panels]), np.int64)
        cdef int s, i, j
        for s in range(self.panels):
            for i in range(height_of(self, s)):
                for j in range(width_of(self, s)):
                    places[0, self.offset[s] + i * width_of(self, s) + j] = row_of(self, s, i)
                    places[1, self.offset[s] + i * width_of(self, s) + j] = self.first[s] + j
        rows, columns = np.asarray(places)
        kept = np.flatnonzero(rows >= columns)
        return rows[kept], columns[kept], np.asarray(self.storage)[kept]
