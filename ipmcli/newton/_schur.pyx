"""Assembly of Mᵢⱼ = Aᵢ•(U·Aⱼ·V) over semidefinite blocks.

A *piece* is one variable's matrix in one block, Σ w·(eₐeᵦᵀ + eᵦeₐᵀ). Pieces come by falling size, and
each is paired with itself and the smaller ones. Grouping its entries under k rows that cover them gives
U·Aⱼ·V = L·Rᵀ with 2k columns. The cheapest of three formulas is chosen for each piece.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from ipmcli.cones._packing cimport AVERAGE, fold
from ipmcli.linalg._blas cimport axpy, gemm

cimport cython

cdef enum Formula:
    ENTRYWISE  # only the needed entries of L·Rᵀ
    LOW_RANK  # all of L·Rᵀ
    DENSE  # two full products

cdef double PER_FLOP = 0.04, PER_LOOP = 0.5  # rough nanoseconds, in BLAS and in a plain loop
cdef double POLL_WORK = 5e6  # entries


@cython.final
cdef class Assembly:
    cdef const int64_t[::1] orders, first_piece, first_entry, variable
    cdef int[::1] a, b, slot, rank, formula
    cdef unsigned int[::1] upper
    cdef const double[::1] weight
    cdef double[::1] L, R, Lt, Rt
    cdef readonly double cost

    def __init__(self, orders, first_piece, first_entry, variable, a, b, weight):
        """Entries come with a ≤ b."""
        self.orders, self.first_piece, self.first_entry = orders, first_piece, first_entry
        self.variable = variable
        self.a, self.b, self.weight = a.astype(np.intc), b.astype(np.intc), weight
        self.slot, self.upper = np.empty(len(a), np.intc), np.empty(len(a), np.uintc)
        self.rank, self.formula = np.empty((2, len(variable)), np.intc)
        cdef int[::1] degree = np.zeros(orders.max(), np.intc), slot_of = np.full(orders.max(), -1, np.intc)
        cdef Py_ssize_t block, piece, widest = 1
        for block in range(self.orders.shape[0]):
            for piece in range(self.first_piece[block], self.first_piece[block + 1]):
                self.cover(piece, self.orders[block], degree, slot_of)
                self.choose(piece, block)
                if self.formula[piece] != DENSE:
                    widest = max(widest, self.rank[piece] * self.orders[block])
        self.L, self.R, self.Lt, self.Rt = np.empty((4, widest))

    cdef void cover(self, Py_ssize_t piece, int64_t n, int[::1] degree, int[::1] slot_of) noexcept:
        """Turn each entry so that `a` is its busier end, and number those ends."""
        cdef Py_ssize_t k, begin = self.first_entry[piece], end = self.first_entry[piece + 1]
        cdef int count = 0
        for k in range(begin, end):
            self.upper[k] = <unsigned int>(self.b[k] * n + self.a[k])
            degree[self.a[k]] += 1
            degree[self.b[k]] += 1
        for k in range(begin, end):
            if degree[self.b[k]] > degree[self.a[k]]:
                self.a[k], self.b[k] = self.b[k], self.a[k]
            if slot_of[self.a[k]] < 0:
                slot_of[self.a[k]] = count
                count += 1
            self.slot[k] = slot_of[self.a[k]]
        for k in range(begin, end):
            degree[self.a[k]] = degree[self.b[k]] = 0
            slot_of[self.a[k]] = -1
        self.rank[piece] = 2 * count

    cdef void choose(self, Py_ssize_t piece, Py_ssize_t block) noexcept:
        cdef double n = self.orders[block], rank = self.rank[piece]
        cdef double own = self.first_entry[piece + 1] - self.first_entry[piece]
        cdef double later = self.first_entry[self.first_piece[block + 1]] - self.first_entry[piece]
        cdef double factors = 0.5 * PER_LOOP * n * (own + 2 * rank), gather = 100 + PER_LOOP * (later + n * n)
        cdef double[3] costs
        costs[<int>ENTRYWISE] = factors + PER_LOOP * rank * (2 * n + 1.5 * later)
        costs[<int>LOW_RANK] = factors + PER_FLOP * 2 * n * n * rank + gather
        costs[<int>DENSE] = PER_FLOP * 4 * n * n * n + PER_LOOP * (n * n + own) + gather
        cdef int k, best = 0
        for k in range(3):
            if costs[k] < costs[best]:
                best = k
        self.formula[piece] = best
        self.cost += costs[best]

    cdef void low_rank(self, Py_ssize_t piece, int n, const double* U, const double* V) noexcept:
        """With B = Σ w·eᵦ over the entries of row a: L gets Uₐ and UB, and R gets VB and Vₐ."""
        cdef double* L = &self.L[0]
        cdef double* R = &self.R[0]
        cdef Py_ssize_t k, i, at, a, b
        cdef int started = 0
        for k in range(self.first_entry[piece], self.first_entry[piece + 1]):
            at, a, b = 2 * <Py_ssize_t>self.slot[k] * n, <Py_ssize_t>self.a[k] * n, <Py_ssize_t>self.b[k] * n
            if self.slot[k] == started:
                started += 1
                for i in range(n):
                    L[at + i], L[at + n + i] = U[a + i], self.weight[k] * U[b + i]
                for i in range(n):
                    R[at + i], R[at + n + i] = self.weight[k] * V[b + i], V[a + i]
            else:
                axpy(n, self.weight[k], U + b, L + at + n)
                axpy(n, self.weight[k], V + b, R + at)

    cdef void form(self, Py_ssize_t piece, int n, const double* U, const double* V, double* G,
                   double* spare) noexcept:
        """Prepare what `inner` reads: L and R by rows, or the symmetric part of U·Aⱼ·V in G."""
        cdef Py_ssize_t k, i, rank = self.rank[piece]
        if self.formula[piece] == DENSE:
            memset(G, 0, <size_t>n * n * sizeof(double))
            for k in range(self.first_entry[piece], self.first_entry[piece + 1]):
                G[<Py_ssize_t>self.a[k] * n + self.b[k]] += self.weight[k]
                G[<Py_ssize_t>self.b[k] * n + self.a[k]] += self.weight[k]
            gemm(b"N", b"N", n, n, n, 1, U, n, G, n, 0, spare, n)
            gemm(b"N", b"N", n, n, n, 1, spare, n, V, n, 0, G, n)
            fold(n, G, AVERAGE)
            return
        self.low_rank(piece, n, U, V)
        if self.formula[piece] == LOW_RANK:
            gemm(b"N", b"T", n, n, <int>rank, 1, &self.L[0], n, &self.R[0], n, 0, G, n)
            fold(n, G, AVERAGE)
            return
        for k in range(rank):
            for i in range(n):
                self.Lt[i * rank + k], self.Rt[i * rank + k] = self.L[k * n + i], self.R[k * n + i]

    cdef inline double inner(self, Py_ssize_t other, int formula, Py_ssize_t rank, const double* G) noexcept:
        cdef Py_ssize_t k = self.first_entry[other], end = self.first_entry[other + 1], c, a, b
        cdef const double* w = &self.weight[0]
        cdef const unsigned int* upper = &self.upper[0]
        cdef const double* L = &self.Lt[0]
        cdef const double* R = &self.Rt[0]
        cdef double first = 0, second = 0, third = 0, fourth = 0
        if formula != ENTRYWISE:
            while k + 4 <= end:
                first += w[k] * G[upper[k]]
                second += w[k + 1] * G[upper[k + 1]]
                third += w[k + 2] * G[upper[k + 2]]
                fourth += w[k + 3] * G[upper[k + 3]]
                k += 4
            for c in range(k, end):
                first += w[c] * G[upper[c]]
            return 2 * ((first + second) + (third + fourth))
        while k < end:
            a, b, second, third = self.a[k] * rank, self.b[k] * rank, 0, 0
            for c in range(0, rank, 2):
                second += L[a + c] * R[b + c] + L[b + c] * R[a + c]
                third += L[a + c + 1] * R[b + c + 1] + L[b + c + 1] * R[a + c + 1]
            first += w[k] * (second + third)
            k += 1
        return first

    def add_to(self, double[::1] out, const int64_t[::1] position, int64_t stride, const double[::1] left,
               const double[::1] right, double[:, ::1] scratch, poll):
        """Each pair of pieces in turn goes to the next `position`; without one, to a lower triangle."""
        cdef Py_ssize_t block, piece, other, square = 0, pair = 0
        cdef int64_t i, j
        cdef int n
        cdef double value, work = 0
        for block in range(self.orders.shape[0]):
            n = <int>self.orders[block]
            for piece in range(self.first_piece[block], self.first_piece[block + 1]):
                work += self.orders[block] ** 2 + self.first_piece[block + 1] - piece
                if work > POLL_WORK:
                    work = 0
                    poll()
                self.form(piece, n, &left[square], &right[square], &scratch[0, 0], &scratch[1, 0])
                for other in range(piece, self.first_piece[block + 1]):
                    value = self.inner(other, self.formula[piece], self.rank[piece], &scratch[0, 0])
                    if position is None:
                        i, j = self.variable[other], self.variable[piece]
                        out[min(i, j) * stride + max(i, j)] += value
                    else:
                        out[position[pair]] += value
                        pair += 1
            square += self.orders[block] * n
