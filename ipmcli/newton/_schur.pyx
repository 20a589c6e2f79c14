"""Assembly of Mᵢⱼ = Aᵢ•(U·Aⱼ·V) over semidefinite blocks.

A *piece* is one variable's matrix in one block, Σ w·(eₐeᵦᵀ + eᵦeₐᵀ). Pieces come by falling size, and
each is paired with itself and the smaller ones. Grouping its entries under k rows that cover them gives
U·Aⱼ·V = L·Rᵀ with 2k columns. The cheapest of three formulas is chosen for each piece.

Threads share the variables, and each writes only to the columns of its own.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from ipmcli.cones._packing cimport AVERAGE, fold
from ipmcli.linalg._blas cimport axpy, gemm
from ipmcli.system._team cimport Team

cimport cython

cdef enum Formula:
    ENTRYWISE  # only the needed entries of L·Rᵀ
    LOW_RANK  # all of L·Rᵀ
    DENSE  # two full products

cdef double PER_FLOP = 0.04, PER_LOOP = 0.5  # rough nanoseconds, in BLAS and in a plain loop
cdef double POLL_WORK = 2e8  # nanoseconds
cdef int FEW = 6  # entries, up to which pieces are taken as one flat list


cdef struct Work:  # one thread's scratch
    double* L
    double* R
    double* Lt
    double* Rt
    double* G
    double* spare
    double* sums  # by piece


cdef void job(void* assembly, int member) noexcept nogil:
    (<Assembly>assembly).work(member)


@cython.final
cdef class Assembly:
    cdef const int64_t[::1] orders, first_piece, first_entry, variable
    cdef int64_t[::1] block_of, square, first_pair, first_small
    cdef int[::1] a, b, slot, rank, formula, piece_of
    cdef unsigned int[::1] upper
    cdef const double[::1] weight
    cdef double[::1] spent  # before each piece
    cdef Py_ssize_t widest, largest, most_pieces
    cdef readonly double cost
    cdef readonly bint in_order  # whether every pair lies in the lower triangle
    # Of the call at hand:
    cdef double[:, ::1] out, scratch
    cdef const int64_t[::1] position
    cdef const double[::1] left, right
    cdef Py_ssize_t begin, end, stride

    def __init__(self, orders, first_piece, first_entry, variable, a, b, weight):
        """Entries come with a ≤ b."""
        self.orders, self.first_piece, self.first_entry = orders, first_piece, first_entry
        self.variable, pieces = variable, np.arange(len(variable))
        self.a, self.b, self.weight = a.astype(np.intc), b.astype(np.intc), weight
        self.piece_of = np.repeat(pieces.astype(np.intc), np.diff(first_entry))
        self.block_of = np.repeat(np.arange(len(orders)), np.diff(first_piece))
        self.square, self.spent = np.append(0, np.cumsum(orders * orders)), np.zeros(len(variable) + 1)
        self.first_pair = np.append(0, np.cumsum(first_piece[1:][self.block_of] - pieces))
        self.first_small, self.most_pieces = first_piece[:len(orders)].copy(), np.diff(first_piece).max()
        self.in_order = ((np.diff(variable) > 0) | (np.diff(self.block_of) > 0)).all()
        self.slot, self.upper = np.empty(len(a), np.intc), np.empty(len(a), np.uintc)
        self.rank, self.formula = np.empty((2, len(variable)), np.intc)
        cdef int[::1] degree = np.zeros(orders.max(), np.intc), slot_of = np.full(orders.max(), -1, np.intc)
        cdef Py_ssize_t block, piece
        for piece in range(self.variable.shape[0]):
            block = self.block_of[piece]
            self.cover(piece, self.orders[block], degree, slot_of)
            self.choose(piece, block)
            self.spent[piece + 1] = self.cost
            self.first_small[block] += self.first_entry[piece + 1] - self.first_entry[piece] > FEW
            if self.formula[piece] != DENSE:
                self.widest = max(self.widest, self.rank[piece] * self.orders[block])
            if self.formula[piece] != ENTRYWISE:
                self.largest = max(self.largest, self.orders[block] * self.orders[block])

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

    cdef void low_rank(self, Py_ssize_t piece, int n, const double* U, const double* V,
                       Work* own) noexcept nogil:
        """With B = Σ w·eᵦ over the entries of row a: L gets Uₐ and UB, and R gets VB and Vₐ."""
        cdef double* L = own.L
        cdef double* R = own.R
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

    cdef void form(self, Py_ssize_t piece, int n, const double* U, const double* V, Work* own) noexcept nogil:
        """Prepare L and R by rows, or the symmetric part of U·Aⱼ·V in G."""
        cdef Py_ssize_t k, i, rank = self.rank[piece]
        cdef double* G = own.G
        cdef double* spare = own.spare
        if self.formula[piece] == DENSE:
            memset(G, 0, <size_t>n * n * sizeof(double))
            for k in range(self.first_entry[piece], self.first_entry[piece + 1]):
                G[<Py_ssize_t>self.a[k] * n + self.b[k]] += self.weight[k]
                G[<Py_ssize_t>self.b[k] * n + self.a[k]] += self.weight[k]
            gemm(b"N", b"N", n, n, n, 1, U, n, G, n, 0, spare, n)
            gemm(b"N", b"N", n, n, n, 1, spare, n, V, n, 0, G, n)
            fold(n, G, AVERAGE)
            return
        self.low_rank(piece, n, U, V, own)
        if self.formula[piece] == LOW_RANK:
            gemm(b"N", b"T", n, n, <int>rank, 1, own.L, n, own.R, n, 0, G, n)
            fold(n, G, AVERAGE)
            return
        for k in range(rank):
            for i in range(n):
                own.Lt[i * rank + k], own.Rt[i * rank + k] = own.L[k * n + i], own.R[k * n + i]

    cdef void gather(self, Py_ssize_t piece, Py_ssize_t block, const double* G, double* sums) noexcept nogil:
        """sums[other] = Aₒₜₕₑᵣ•G, for this piece and the later ones."""
        cdef Py_ssize_t small = max(piece, self.first_small[block]), other, k, end
        cdef const double* w = &self.weight[0]
        cdef const unsigned int* upper = &self.upper[0]
        cdef double first, second
        for other in range(piece, small):
            k, end, first, second = self.first_entry[other], self.first_entry[other + 1], 0, 0
            while k + 4 <= end:
                first += w[k] * G[upper[k]] + w[k + 1] * G[upper[k + 1]]
                second += w[k + 2] * G[upper[k + 2]] + w[k + 3] * G[upper[k + 3]]
                k += 4
            while k < end:
                first += w[k] * G[upper[k]]
                k += 1
            sums[other] = 2 * (first + second)
        for k in range(self.first_entry[small], self.first_entry[self.first_piece[block + 1]]):
            sums[self.piece_of[k]] += 2 * w[k] * G[upper[k]]

    cdef void multiply_out(self, Py_ssize_t piece, Py_ssize_t block, Work* own, double* sums) noexcept nogil:
        """The same, from L and R."""
        cdef Py_ssize_t rank = self.rank[piece], k, c, a, b
        cdef Py_ssize_t begin = self.first_entry[piece], end = self.first_entry[self.first_piece[block + 1]]
        cdef const double* L = own.Lt
        cdef const double* R = own.Rt
        cdef double first, second
        if rank == 2:
            for k in range(begin, end):
                a, b = 2 * self.a[k], 2 * self.b[k]
                first, second = L[a] * R[b] + L[b] * R[a], L[a + 1] * R[b + 1] + L[b + 1] * R[a + 1]
                sums[self.piece_of[k]] += self.weight[k] * (first + second)
            return
        for k in range(begin, end):
            a, b, first, second = self.a[k] * rank, self.b[k] * rank, 0, 0
            for c in range(0, rank, 2):
                first += L[a + c] * R[b + c] + L[b + c] * R[a + c]
                second += L[a + c + 1] * R[b + c + 1] + L[b + c + 1] * R[a + c + 1]
            sums[self.piece_of[k]] += self.weight[k] * (first + second)

    cdef void work(self, int member) noexcept nogil:
        cdef double* free = &self.scratch[member, 0]
        cdef Py_ssize_t step = self.widest, block, piece, other, end, square
        cdef Work own = Work(free, free + step, free + 2 * step, free + 3 * step, free + 4 * step,
                             free + 4 * step + self.largest, free + 4 * step + 2 * self.largest)
        cdef double* sums
        cdef double* out
        cdef const int64_t* places
        for piece in range(self.begin, self.end):
            if self.variable[piece] % self.scratch.shape[0] != member:
                continue
            block = self.block_of[piece]
            end, square, sums = self.first_piece[block + 1], self.square[block], own.sums - piece
            memset(own.sums, 0, (end - piece) * sizeof(double))
            self.form(piece, <int>self.orders[block], &self.left[square], &self.right[square], &own)
            if self.formula[piece] == ENTRYWISE:
                self.multiply_out(piece, block, &own, sums)
            else:
                self.gather(piece, block, own.G, sums)
            if self.position is None:
                out, places = &self.out[0, self.variable[piece] * self.stride], &self.variable[piece]
            else:
                out, places = &self.out[member, 0], &self.position[self.first_pair[piece]]
            for other in range(end - piece):
                out[places[other]] += own.sums[other]

    def masses(self, const double[::1] left, const double[::1] right, Py_ssize_t variables):
        """The size of the terms that form each Mⱼⱼ, which may cancel: Σ w²·(Uₐₐ·Vᵦᵦ + Uᵦᵦ·Vₐₐ)."""
        result = np.zeros(variables)
        cdef double[::1] mass = result
        cdef Py_ssize_t k, block, a, b
        for k in range(self.a.shape[0]):
            block = self.block_of[self.piece_of[k]]
            a = self.square[block] + self.a[k] * (self.orders[block] + 1)
            b = self.square[block] + self.b[k] * (self.orders[block] + 1)
            mass[self.variable[self.piece_of[k]]] += (
                self.weight[k] * self.weight[k] * (left[a] * right[b] + left[b] * right[a]))
        return result

    def add_to(self, out, position, Py_ssize_t stride, left, right, Team team, poll):
        """Each pair of pieces in turn goes to the next `position`, in a row of `out` for each thread.

        Without positions, `out` is one row that holds a square matrix. The pairs of a piece then go to its
        variable's column, so that each is on one side of the diagonal or the other.
        """
        self.out, self.position, self.stride, self.left, self.right = out, position, stride, left, right
        self.scratch = np.empty((team.size, 4 * self.widest + 2 * self.largest + self.most_pieces + 16))
        self.end = 0
        try:
            while self.end < self.variable.shape[0]:
                poll()
                self.begin = self.end
                self.end = np.searchsorted(self.spent, self.spent[self.begin] + POLL_WORK) + 8 * team.size
                self.end = min(self.end, self.variable.shape[0])
                with nogil:
                    team.run(job, <void*>self)
        finally:
            self.out = self.scratch = None


def fold_down(double[::1, :] M):
    """Adds the upper triangle to the lower, in tiles that stay in cache."""
    cdef Py_ssize_t n = M.shape[0], i, j, top, left
    for left in range(0, n, 32):
        for top in range(left, n, 32):
            for j in range(left, min(left + 32, n)):
                for i in range(max(top, j + 1), min(top + 32, n)):
                    M[i, j] += M[j, i]
