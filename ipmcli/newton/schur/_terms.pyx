"""Writes each piece, one variable's matrix in one block, as a short sum of terms pqᵀ with sparse p and q.

A matrix of low rank is Σ d·vvᵀ, by a pivoted LDLᵀ on its support. Any other has a term for each row of a
set that covers its entries, and one for each such column outside those rows.

A doubled Hermitian matrix is H + JᵀHJ, where J exchanges the two copies. Both parts add the same to the
Schur complement, so its terms are those of 2H: half as many.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

cimport cython

cdef enum:
    MOST_RANK = 16
    THIN = 8  # a matrix that fills less than one in so many places of its support is not factored

cdef double NOISE = 1e-14  # what factors may leave of an entry, as a share of √|Aᵢᵢ·Aⱼⱼ|
cdef double GROWTH = 4  # the most that a factor may take from a diagonal entry, as a multiple of it


@cython.final
cdef class Vectors:
    """Sparse vectors, one after the other. Those of a piece begin at first[piece]."""

    def __init__(self, pieces, room):
        self.first, self.start = np.zeros(pieces + 1, np.int64), np.zeros(room + 1, np.int64)
        self.index, self.value = np.empty(room + 1, np.intc), np.empty(room + 1)

    cdef int64_t reserve(self, Py_ssize_t length) noexcept:
        """Adds a vector, and returns the place of its entries."""
        self.count += 1
        self.start[self.count] = self.start[self.count - 1] + length
        return self.start[self.count - 1]

    cdef void add(self, int length, const int* index, const double* value, double factor) noexcept:
        cdef int64_t at = self.start[self.count]
        cdef int i
        for i in range(length):
            if value[i] != 0:
                self.index[at], self.value[at] = index[i], factor * value[i]
                at += 1
        self.reserve(at - self.start[self.count])


@cython.final
cdef class Terms:
    """`sides` has p and q of each term in turn. A piece of low rank also has `factors` v and `pivots` d."""

    def __init__(self, orders, const int64_t[::1] halves, const int64_t[::1] block_of,
                 const int64_t[::1] first_entry, a, b, weight):
        """A piece is Σ weight·(eₐeᵦᵀ + eᵦeₐᵀ). A block's half is its order, unless it is doubled."""
        cdef Py_ssize_t piece, pieces = len(block_of), n = orders.max()
        cdef const int64_t[::1] sizes = orders
        self.a, self.b, self.weight = a, b, weight
        self.sides, self.factors = Vectors(pieces, 4 * len(a)), Vectors(pieces, len(a))
        self.pivots = np.empty(len(a) + 1)
        self.support, self.degree, self.covered = np.zeros((3, n), np.intc)
        self.local, self.places = np.full(n, -1, np.intc), np.empty((n, 2), np.int64)
        self.dense = np.empty(THIN * np.diff(first_entry).max(initial=0) + (MOST_RANK + 1) * n)
        for piece in range(pieces):
            self.begin, self.end = first_entry[piece], first_entry[piece + 1]
            self.half = halves[block_of[piece]]
            self.copies = sizes[block_of[piece]] // self.half
            self.split()
            self.sides.first[piece + 1], self.factors.first[piece + 1] = self.sides.count, self.factors.count
        self.dense = None

    cdef void split(self) noexcept:
        cdef Py_ssize_t k, diagonals = 0
        cdef int i, node
        self.size = 0
        for k in range(self.begin, self.end):
            diagonals += self.a[k] == self.b[k]
            for i in range(2):
                node = self.b[k] if i else self.a[k]
                self.degree[self.original(node)] += 1
                if self.local[node] < 0:
                    self.local[node], self.support[self.size] = self.size, node
                    self.size += 1
        if not (1 < diagonals == self.size and diagonals * diagonals <= THIN * (self.end - self.begin)
                and self.factor()):
            self.cover()
        for i in range(self.size):
            node = self.support[i]
            self.local[node], self.degree[self.original(node)], self.covered[self.original(node)] = -1, 0, 0

    cdef int original(self, int node) noexcept:
        return node - self.half if node >= self.half else node

    cdef bint factor(self) noexcept:
        """False, adding nothing, unless the rank is at most half the support and the factors are short."""
        cdef Py_ssize_t s = self.size, k, i, j, rank = 0, pivot = 0, length = 0
        cdef double* A = &self.dense[0]
        cdef double* roots = A + s * s
        cdef double* v
        cdef double[MOST_RANK] d
        cdef double most, share
        memset(A, 0, s * s * sizeof(double))
        for k in range(self.begin, self.end):
            i, j = self.local[self.a[k]], self.local[self.b[k]]
            A[i * s + j] += self.weight[k]
            A[j * s + i] += self.weight[k]
        for i in range(s):
            roots[i] = sqrt(fabs(A[i * s + i]))
        while True:
            if rank % self.copies:  # the other copy of the last pivot
                pivot = self.local[(self.support[pivot] + self.half) % (2 * self.half)]
            else:
                most, pivot = NOISE, -1
                for i in range(s):
                    share = fabs(A[i * s + i]) / roots[i] / roots[i]
                    if share > most:
                        most, pivot = share, i
                if pivot < 0:
                    break
            if pivot < 0 or rank == min(s // 2, MOST_RANK):
                return False
            v, d[rank] = roots + (rank + 1) * s, 1 / A[pivot * s + pivot]
            memcpy(v, A + pivot * s, s * sizeof(double))
            for i in range(s):
                share = d[rank] * v[i]
                if not fabs(share * v[i]) <= GROWTH * roots[i] * roots[i]:
                    return False
                length += v[i] != 0
                for j in range(s):
                    A[i * s + j] -= share * v[j]
            rank += 1
        for i in range(s):
            for j in range(i):
                if not fabs(A[i * s + j]) <= NOISE * roots[i] * roots[j]:
                    return False
        if rank == 0 or length > self.end - self.begin:
            return False
        for k in range(rank):
            v, self.pivots[self.factors.count] = roots + (k + 1) * s, d[k]
            self.factors.add(self.size, &self.support[0], v, 1)
            if k % self.copies == 0:
                self.sides.add(self.size, &self.support[0], v, self.copies)
                self.sides.add(self.size, &self.support[0], v, d[k])
        return True

    cdef void cover(self) noexcept:
        """Takes the busier end of each entry, or the whole support if that gives no more terms."""
        cdef Py_ssize_t k, at
        cdef int i, j, outside, rows = 0
        for k in range(self.begin, self.end):
            i, j = self.original(self.a[k]), self.original(self.b[k])
            if not (self.covered[i] or self.covered[j]):
                self.covered[j if self.degree[j] > self.degree[i] else i] = True
        for i in range(self.size):
            rows += self.covered[self.original(self.support[i])]
        for i in range(self.size):
            self.covered[self.original(self.support[i])] |= 2 * rows >= self.size
            self.places[i, 0] = self.places[i, 1] = 0
        self.deal(False)
        for i in range(self.size):
            for outside in range(2):
                if self.places[i, outside]:
                    if outside:
                        self.places[i, 1] = self.sides.reserve(self.places[i, 1])
                    at = self.sides.reserve(1)
                    self.sides.index[at], self.sides.value[at] = self.support[i], self.copies
                    if not outside:
                        self.places[i, 0] = self.sides.reserve(self.places[i, 0])
        self.deal(True)

    cdef void deal(self, bint store) noexcept:
        """Counts or stores the entries of each covered row, and those of its column outside the cover."""
        cdef Py_ssize_t k
        cdef int64_t* place
        cdef int i, j, turn, outside
        for k in range(self.begin, self.end):
            for turn in range(1 + (self.a[k] != self.b[k])):
                i = self.b[k] if turn else self.a[k]
                j = self.a[k] + self.b[k] - i
                if i < self.half and self.covered[i]:
                    for outside in range(2 - self.covered[self.original(j)]):
                        place = &self.places[self.local[i], outside]
                        if store:
                            self.sides.index[place[0]] = j
                            self.sides.value[place[0]] = self.weight[k] * (1 + (i == j))
                        place[0] += 1
