"""Finds dependent equations by back substitution alone, so without fill.

An equation with one unknown left is a pivot, and gives that unknown its value. When there is none, random
values make one of the equation with the fewest unknowns. The values are then a random null vector of the
pivot rows, and an equation that is left without unknowns depends on those rows if they satisfy it too.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t

from ipmcli.transform.presolve._lines cimport Lines, lines_of, size_of

# The random values are integers of this size, so that the sums over small integer entries are exact.
cdef double RANDOM_SIZE = 2.0**36
cdef double GROWTH = 1e4  # of the values. Beyond it, the pivot rows would enforce a dropped one too loosely
cdef double ROUNDING = 1e-13, CLEAR = 1e-7  # of its terms, a residual that is zero and one that surely is not

cdef enum:
    LONG = 64  # rows that have more entries, or more unknowns, are not told apart

cdef struct Value:
    double random  # with zero right sides
    double particular  # with the true ones, and zero in place of the random values
    double scale  # of the largest term that went into `particular`


@cython.final
cdef class Elimination:
    """Of the rows that are marked as `equations`, with these right sides."""

    cdef Lines rows, columns
    cdef const double[::1] side
    cdef int[::1] unknowns  # of each row; negative for those that are done, or no equations
    cdef int[::1] after, before  # rings of waiting rows, whose heads follow the rows
    cdef int lowest  # no ring before it holds a row
    cdef int[::1] pivot_rows, pivot_places
    cdef int pivots
    cdef Value* values  # like the columns and the rings, of use only during the elimination
    cdef unsigned char[::1] known, is_dependent
    cdef object matrix
    cdef readonly int contradiction  # a dependent row whose right side does not fit, or -1

    def __init__(self, rows, columns, equations, side):
        cdef int m = rows.shape[0], n = rows.shape[1], i
        self.rows, self.columns, self.side, self.matrix = lines_of(rows), lines_of(columns), side, rows
        sizes = np.diff(rows.indptr)
        self.unknowns = np.where(equations, sizes, -1).astype(np.intc)
        self.after, self.before = np.tile(np.arange(m + 2 * LONG + 1, dtype=np.intc), (2, 1))
        self.pivot_rows, self.pivot_places = np.empty((2, m), dtype=np.intc)
        self.known, self.is_dependent = np.zeros(n, dtype=np.uint8), np.zeros(m, dtype=np.uint8)
        cdef double[::1] values = np.zeros(3 * n)
        self.values, self.contradiction = <Value*>&values[0], -1
        with nogil:
            for i in range(m):
                if self.unknowns[i] >= 0:
                    self.enqueue(i)
            self.run()

    @property
    def dependent(self):
        return np.asarray(self.is_dependent).view(np.bool_)

    def combination(self, weights):
        """The weights of the pivot rows that add up to the same as these weights of dependent rows."""
        result = np.zeros(self.rows.count)
        cdef double[::1] y = result, rest = weights @ self.matrix
        cdef int i, k, place, pivot
        for pivot in range(self.pivots - 1, -1, -1):
            i, place = self.pivot_rows[pivot], self.pivot_places[pivot]
            y[i] = rest[self.rows.index[place]] / self.rows.value[place]
            for k in range(self.rows.start[i], self.rows.start[i + 1]):
                rest[self.rows.index[k]] = _net(rest[self.rows.index[k]], -y[i] * self.rows.value[k])
        return result

    cdef void run(self) noexcept nogil:
        cdef uint64_t state = 0
        cdef int i, j, pivot, m = self.rows.count
        while self.lowest <= 2 * LONG:
            i = self.after[m + self.lowest]
            if i >= m:
                self.lowest += 1
            elif self.unknowns[i] <= 1:
                self.solve(i)
            else:
                pivot = self.shortest_unknown(i)
                for j in self.rows.index[self.rows.start[i]:self.rows.start[i + 1]]:
                    if j != pivot and not self.known[j]:
                        state = state * 6364136223846793005ULL + 1442695040888963407ULL
                        self.values[j].random = (<int64_t>state >> 27) | 1
                        self.make_known(j)

    cdef inline int shortest_unknown(self, int i) noexcept nogil:
        cdef int j, best = -1
        for j in self.rows.index[self.rows.start[i]:self.rows.start[i + 1]]:
            if not self.known[j] and (best < 0 or size_of(&self.columns, j) < size_of(&self.columns, best)):
                best = j
        return best

    cdef void solve(self, int i) noexcept nogil:
        cdef double random = 0, particular = self.side[i], terms = 0, scale = fabs(particular), a
        cdef int k, place = -1
        cdef Value* value
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            a, value = self.rows.value[k], &self.values[self.rows.index[k]]
            random -= a * value.random
            particular -= a * value.particular
            terms += fabs(a * value.random)
            scale = max(scale, fabs(a) * value.scale)
            if not self.known[self.rows.index[k]]:
                place = k
        self.unlink(i)
        self.unknowns[i] = -1
        if place >= 0:
            a, random = self.rows.value[place], 0.0 if fabs(random) < ROUNDING * terms else random
            self.values[self.rows.index[place]] = Value(
                random / a, particular / a, max(scale, fabs(particular)) / fabs(a)
            )
            self.pivot_rows[self.pivots], self.pivot_places[self.pivots] = i, place
            self.pivots += 1
            self.make_known(self.rows.index[place])
        elif fabs(random) <= ROUNDING * terms and self.is_moderate(i):
            self.is_dependent[i] = fabs(particular) <= ROUNDING * scale
            if fabs(particular) > CLEAR * scale:
                self.contradiction = i

    cdef inline bint is_moderate(self, int i) noexcept nogil:
        cdef int j
        for j in self.rows.index[self.rows.start[i]:self.rows.start[i + 1]]:
            if not fabs(self.values[j].random) <= GROWTH * RANDOM_SIZE:
                return False
        return True

    cdef inline void make_known(self, int j) noexcept nogil:
        cdef int i
        self.known[j] = True
        for i in self.columns.index[self.columns.start[j]:self.columns.start[j + 1]]:
            if self.unknowns[i] > 0:
                self.unknowns[i] -= 1
                if 0 < self.unknowns[i] < LONG:
                    self.unlink(i)
                    self.enqueue(i)

    cdef inline void enqueue(self, int i) noexcept nogil:
        """Rows that are ready come first, the shortest before the others, which keeps the short ones."""
        cdef int ring = LONG + min(self.unknowns[i], <int>LONG)
        if self.unknowns[i] <= 1:
            ring = min(size_of(&self.rows, i), <int>LONG)
        cdef int head = self.rows.count + ring
        self.after[i], self.before[i] = head, self.before[head]
        self.after[self.before[i]] = i
        self.before[head] = i
        self.lowest = min(self.lowest, ring)

    cdef inline void unlink(self, int i) noexcept nogil:
        self.after[self.before[i]] = self.after[i]
        self.before[self.after[i]] = self.before[i]


cdef inline double _net(double a, double b) noexcept nogil:
    return 0.0 if fabs(a + b) < ROUNDING * fabs(a) else a + b
