"""Passes over a dense symmetric M: its congruence ZᵀMZ, the folding of its triangles, and M + AᵀDA."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from ipmcli.linalg._strips cimport STRIP, gather_strips, line_start
from ipmcli.system._team cimport Team

cimport cython

cdef enum:
    CACHED = 96  # rows of a strip that the fastest cache holds
    FULL = 6  # a column that has one entry in so many gains more from dense tiles than it pays for zeros


cdef void job(void* congruence, int member) noexcept nogil:
    (<Congruence>congruence).work(member)


@cython.final
cdef class Congruence:
    """For a sparse Z. With M = L + Lᵀ, it is X + Xᵀ for X = Zᵀ(LZ), and both products go by strips."""

    cdef const int64_t[::1] start
    cdef const int[::1] index, pattern
    cdef const double[::1] value, block
    cdef Py_ssize_t height, width
    cdef Py_ssize_t full  # leading columns, which are stored with one pattern
    cdef double[::1] half  # LZ, a strip of columns after the other
    cdef double[:, ::1] scratch
    cdef Team team
    # Of the call at hand:
    cdef const double[::1, :] M
    cdef double[::1, :] out
    cdef bint second

    def __init__(self, Z, Team team):
        rows, columns, values = Z.entries()
        self.height, self.width, self.team = Z.height, Z.width, team
        full = np.argmin(np.append(np.bincount(columns) * FULL > self.height, False))
        inside = columns < full
        pattern = np.flatnonzero(np.bincount(rows[inside]))
        block, rest = np.zeros((full, len(pattern))), np.flatnonzero(~inside)
        block[columns[inside], np.searchsorted(pattern, rows[inside])] = values[inside]
        rest = rest[np.lexsort((rows[rest], columns[rest]))]
        self.full, self.pattern, self.block = full, pattern.astype(np.intc), block.ravel()
        self.index, self.value = rows[rest], values[rest]
        self.start = np.searchsorted(columns[rest], np.arange(self.width + 1))
        self.half = np.empty((self.width + STRIP) * self.height + 8)
        self.scratch = np.zeros((team.size, (self.height + STRIP + 1) * STRIP))

    def write(self, M, out):
        """From the lower triangle of M to that of `out`, both column-major."""
        if M.shape != (self.height, self.height) or out.shape != (self.width, self.width):
            raise ValueError("sizes do not match")
        self.M, self.out = M, out
        for self.second in (False, True):
            with nogil:
                self.team.run(job, <void*>self)
        fold_down(out, self.team)
        np.fill_diagonal(out, 2 * out.diagonal())

    cdef void multiply(self, Py_ssize_t left, Py_ssize_t rows, double* strip, double* sums) noexcept nogil:
        """sums = Zᵀ·strip, for a strip of Z's columns and its first rows."""
        cdef Py_ssize_t end = min(left + STRIP, self.width), length = self.pattern.shape[0], j, k = 0, count
        memset(sums, 0, STRIP * STRIP * sizeof(double))
        while left < self.full and k < length and self.pattern[k] < rows:
            count = below(&self.pattern[k], min(CACHED, length - k), rows)
            gather_strips(count, &self.pattern[k], <int>(min(end, self.full) - left),
                          &self.block[left * length + k], length, 1, strip, sums)
            k += count
        for j in range(max(left, self.full), end):
            k = self.start[j]
            count = below(&self.index[k], self.start[j + 1] - k, rows)
            if count:
                gather_strips(count, &self.index[k], 1, &self.value[k], 0, 1, strip,
                              sums + (j - left) * STRIP)

    cdef void work(self, int member) noexcept nogil:
        cdef double* sums = line_start(&self.scratch[member, 0])
        cdef double* strip = sums + STRIP * STRIP
        cdef double* half = line_start(&self.half[0])
        cdef Py_ssize_t size = self.width if self.second else self.height, top = member * STRIP
        cdef Py_ssize_t rows, tile, left, i, j
        while top < size:
            rows = min(STRIP, size - top)
            if not self.second:
                for j in range(top):
                    for i in range(rows):
                        strip[j * STRIP + i] = self.M[top + i, j]
                for j in range(top, top + rows):
                    for i in range(rows):
                        strip[j * STRIP + i] = self.M[top + i, j] if top + i > j else 0
                    strip[j * STRIP + j - top] = self.M[j, j] / 2
            for tile in range((self.width + STRIP - 1) // STRIP):
                left = tile * STRIP
                if self.second:
                    self.multiply(left, self.height, half + top * self.height, sums)
                    for j in range(min(STRIP, self.width - left)):
                        for i in range(rows):
                            self.out[top + i, left + j] = sums[j * STRIP + i]
                else:
                    self.multiply(left, top + rows, strip, sums)
                    for i in range(rows):
                        for j in range(STRIP):
                            half[left * self.height + (top + i) * STRIP + j] = sums[j * STRIP + i]
            top += STRIP * self.scratch.shape[0]


cdef inline Py_ssize_t below(const int* rising, Py_ssize_t count, Py_ssize_t limit) noexcept nogil:
    """How many of the numbers are below the limit."""
    cdef Py_ssize_t k = 0
    if count and rising[count - 1] < limit:
        return count
    while k < count and rising[k] < limit:
        k += 1
    return k


cdef struct Square:
    double* M
    Py_ssize_t n, members


cdef void fold_columns(void* square, int member) noexcept nogil:
    cdef double* M = (<Square*>square).M
    cdef Py_ssize_t n = (<Square*>square).n, left = member * STRIP, tile, i, j
    while left < n:
        for tile in range(left // STRIP, (n + STRIP - 1) // STRIP):
            for j in range(left, min(left + STRIP, n)):
                for i in range(max(tile * STRIP, j + 1), min((tile + 1) * STRIP, n)):
                    M[j * n + i] += M[i * n + j]
        left += STRIP * (<Square*>square).members


def fold_down(double[::1, :] M, Team team):
    """Adds the upper triangle to the lower, in tiles that stay in cache."""
    cdef Square square = Square(&M[0, 0], M.shape[0], team.size)
    with nogil:
        team.run(fold_columns, &square)


def add_gram(const int[::1] rows, const int[::1] columns, const double[::1] values, const double[::1] weight,
             double[::1, :] M):
    """Adds AᵀDA to the lower triangle of M, for entries of A sorted by row and then by column."""
    cdef Py_ssize_t k, q, count = rows.shape[0]
    cdef double factor
    for k in range(count):
        factor, q = weight[rows[k]] * values[k], k
        while q < count and rows[q] == rows[k]:
            M[columns[q], columns[k]] += factor * values[q]
            q += 1
