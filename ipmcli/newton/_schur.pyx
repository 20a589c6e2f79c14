"""Assembly of Mᵢⱼ = Aᵢ•(U·Aⱼ·V) over semidefinite blocks.

A *piece* is one variable's matrix in one block, Σ w·(eₐeᵦᵀ + eᵦeₐᵀ). Pieces come by falling size, and
each is paired with itself and the smaller ones. Its terms pqᵀ give U·Aⱼ·V = L·Rᵀ, with a column Up in L and
Vq in R for each. The cheapest of three formulas is chosen for each piece.

Threads share the variables, and each writes only to the columns of its own.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from ipmcli.cones._packing cimport AVERAGE, fold
from ipmcli.linalg._blas cimport axpy, gemm
from ipmcli.linalg._strips cimport line_start
from ipmcli.newton._terms cimport Terms, Vectors
from ipmcli.system._team cimport Team

cimport cython

cdef extern from *:
    """
    typedef struct {
        const int64_t *first_entry, *first_factor, *start;
        const int *a, *b, *index;
        const double *weight, *value, *pivots;
    } Partners;

    AT_EVERY_WIDTH(pair_lanes,
        (const Partners* partners, Py_ssize_t piece, Py_ssize_t end, const double* rows, double* out),
        (partners, piece, end, rows, out),
        const Partners p = *partners;
        const Lanes* T = (const Lanes*)rows;
        for (Lanes* sums = (Lanes*)out; piece < end; piece++, sums += EIGHT) {
            Lanes s[EIGHT];
            for (int l = 0; l < EIGHT; l++) s[l] = sums[l];
            if (p.first_factor[piece] == p.first_factor[piece + 1])
                for (int64_t k = p.first_entry[piece]; k < p.first_entry[piece + 1]; k++) {
                    const Lanes *x = T + (size_t)p.a[k] * 2 * EIGHT, *y = T + (size_t)p.b[k] * 2 * EIGHT;
                    for (int l = 0; l < EIGHT; l++)
                        s[l] += p.weight[k] * (x[l] * y[EIGHT + l] + y[l] * x[EIGHT + l]);
                }
            else
                for (int64_t f = p.first_factor[piece]; f < p.first_factor[piece + 1]; f++) {
                    Lanes dots[2 * EIGHT] = {0};
                    for (int64_t k = p.start[f]; k < p.start[f + 1]; k++) {
                        const Lanes* x = T + (Py_ssize_t)p.index[k] * 2 * EIGHT;
                        for (int l = 0; l < 2 * EIGHT; l++) dots[l] += p.value[k] * x[l];
                    }
                    for (int l = 0; l < EIGHT; l++) s[l] += p.pivots[f] * dots[l] * dots[EIGHT + l];
                }
            for (int l = 0; l < EIGHT; l++) sums[l] = s[l];
        }
    )
    """
    ctypedef struct Partners:
        const int64_t* first_entry
        const int64_t* first_factor
        const int64_t* start
        const int* a
        const int* b
        const int* index
        const double* weight
        const double* value
        const double* pivots
    # Each row of T has eight vectors l and then eight r. Each piece's eight sums gain lᵀ·(its matrix)·r.
    void pair_lanes(const Partners* p, Py_ssize_t piece, Py_ssize_t end, const double* T,
                    double* sums) noexcept nogil

cdef enum Formula:
    IN_LANES  # each term against the later pieces' entries or factors, for several pieces at once
    LOW_RANK  # all of L·Rᵀ
    DENSE  # two full products

cdef enum:
    LANES = 8  # as `pair_lanes` has built in
    NEARBY = 64
    FEW = 6  # entries, up to which pieces are taken as one flat list

# Rough nanoseconds: in BLAS, in a plain loop, and in `pair_lanes` for an entry or a piece.
cdef double PER_FLOP = 0.03, PER_LOOP = 0.5, PER_PAIRING = 1.3
cdef double POLL_WORK = 2e8  # nanoseconds


cdef struct Work:  # one thread's scratch
    double* T
    double* sums  # by piece, and then by lane
    double* L
    double* R
    double* G
    double* spare
    Py_ssize_t[LANES] pieces
    int lanes


cdef void job(void* assembly, int member) noexcept nogil:
    (<Assembly>assembly).work(member)


@cython.final
cdef class Assembly:
    cdef const int64_t[::1] orders, halves, first_piece, first_entry, variable
    cdef int64_t[::1] block_of, square, first_pair, first_small
    cdef int[::1] a, b, formula, piece_of
    cdef int[::1] low, high  # the rows in which a piece and the later ones have entries
    cdef unsigned int[::1] upper
    cdef const double[::1] weight
    cdef double[::1] spent  # before each piece
    cdef readonly Terms terms
    cdef Vectors sides
    cdef Partners partners
    cdef Py_ssize_t most_order, widest, largest, most_pieces
    cdef readonly double cost
    cdef readonly bint in_order  # whether every pair lies in the lower triangle
    # Of the call at hand:
    cdef double[:, ::1] out, scratch
    cdef const int64_t[::1] position
    cdef const double[::1] left, right
    cdef Py_ssize_t begin, end, stride

    def __init__(self, orders, halves, first_piece, first_entry, variable, a, b, weight):
        """Entries come with a ≤ b. A block's half is its order, unless it is a doubled Hermitian one."""
        self.orders, self.halves = orders, halves
        self.first_piece, self.first_entry = first_piece, first_entry
        self.variable, pieces, counts = variable, np.arange(len(variable)), np.diff(first_entry)
        self.a, self.b, self.weight = a.astype(np.intc), b.astype(np.intc), weight
        self.piece_of = np.repeat(pieces.astype(np.intc), counts)
        self.block_of = np.repeat(np.arange(len(orders)), np.diff(first_piece))
        self.square, self.spent = np.append(0, np.cumsum(orders * orders)), np.zeros(len(variable) + 1)
        self.first_pair = np.append(0, np.cumsum(first_piece[1:][self.block_of] - pieces))
        self.first_small, self.most_pieces = first_piece[:len(orders)].copy(), np.diff(first_piece).max()
        self.in_order = ((np.diff(variable) > 0) | (np.diff(self.block_of) > 0)).all()
        self.upper, self.most_order = np.empty(len(a), np.uintc), orders.max()
        self.formula, self.low, self.high = np.empty((3, len(variable)), np.intc)
        self.terms = Terms(orders, halves, self.block_of, first_entry, self.a, self.b, weight)
        cdef Vectors v = self.terms.factors
        self.sides = self.terms.sides
        self.partners = Partners(&self.first_entry[0], &v.first[0], &v.start[0], &self.a[0], &self.b[0],
                                 &v.index[0], &self.weight[0], &v.value[0], &self.terms.pivots[0])
        cdef Py_ssize_t block, piece
        for block in range(self.orders.shape[0]):
            self.plan(block)
        for piece in range(self.variable.shape[0]):
            self.spent[piece + 1] += self.spent[piece]
        self.cost = self.spent[self.variable.shape[0]]

    cdef inline Py_ssize_t rank(self, Py_ssize_t piece) noexcept nogil:
        return (self.sides.first[piece + 1] - self.sides.first[piece]) // 2

    cdef void plan(self, Py_ssize_t block) noexcept:
        cdef Py_ssize_t n = self.orders[block], piece, k, own
        cdef const int64_t* first = self.partners.first_factor
        cdef int low = <int>n, high = 0
        cdef double pairings = 0
        for piece in reversed(range(self.first_piece[block], self.first_piece[block + 1])):
            for k in range(self.first_entry[piece], self.first_entry[piece + 1]):
                self.upper[k] = <unsigned int>(self.b[k] * n + self.a[k])
                low, high = min(low, self.a[k]), max(high, self.b[k] + 1)
            self.low[piece], self.high[piece] = low, high
            own = self.first_entry[piece + 1] - self.first_entry[piece]
            self.first_small[block] += own > FEW
            pairings += 1 + (self.partners.start[first[piece + 1]] - self.partners.start[first[piece]] or own)
            self.choose(piece, block, pairings)
            if self.formula[piece] == LOW_RANK:
                self.widest = max(self.widest, self.rank(piece) * n)
            if self.formula[piece] != IN_LANES:
                self.largest = max(self.largest, n * n)

    cdef void choose(self, Py_ssize_t piece, Py_ssize_t block, double pairings) noexcept:
        cdef Py_ssize_t end = self.first_piece[block + 1], k, alike = 0
        for k in range(max(piece - LANES + 1, self.first_piece[block]), min(piece + LANES, end)):
            alike += self.rank(piece) <= 2 * self.rank(k) <= 4 * self.rank(piece)
        cdef double n = self.orders[block], rank = self.rank(piece), rows = self.high[piece] - self.low[piece]
        cdef const int64_t* first = &self.sides.first[piece]
        cdef double own = self.sides.start[first[1]] - self.sides.start[first[0]]
        cdef double gather = 100 + PER_LOOP * (self.first_entry[end] - self.first_entry[piece] + n * n)
        cdef double[3] costs
        costs[<int>IN_LANES] = 0.3 * PER_LOOP * rows * own + rank * (
            PER_PAIRING * pairings + LANES * (10 + PER_LOOP * rows)) / min(alike, LANES)
        costs[<int>LOW_RANK] = 0.5 * PER_LOOP * n * own + PER_FLOP * 2 * n * n * rank + gather
        costs[<int>DENSE] = PER_FLOP * 4 * n * n * self.halves[block] + PER_LOOP * (n * n + own) + gather
        cdef int best = 0
        for k in range(3):
            if costs[k] < costs[best]:
                best = <int>k
        self.formula[piece], self.spent[piece + 1] = best, costs[best] + 2 * PER_LOOP * (end - piece)

    cdef void combine(self, Py_ssize_t side, Py_ssize_t n, int rows, const double* M,
                      double* out) noexcept nogil:
        """out = M·(a term's p or q), for so many rows of M."""
        cdef Py_ssize_t k = self.sides.start[side], i
        cdef const double* column = M + self.sides.index[k] * n
        cdef double value = self.sides.value[k]
        for i in range(rows):
            out[i] = value * column[i]
        for k in range(k + 1, self.sides.start[side + 1]):
            axpy(rows, self.sides.value[k], M + self.sides.index[k] * n, out)

    cdef void form(self, Py_ssize_t piece, Py_ssize_t block, Work* own) noexcept nogil:
        """The symmetric part of U·Aⱼ·V, in G."""
        cdef Py_ssize_t k, rank = self.rank(piece), side = self.sides.first[piece]
        cdef int n = <int>self.orders[block], half = <int>self.halves[block]
        cdef const double* U = &self.left[self.square[block]]
        cdef const double* V = &self.right[self.square[block]]
        cdef double* G = own.G
        if self.formula[piece] == DENSE:
            memset(G, 0, <size_t>n * n * sizeof(double))
            for k in range(self.first_entry[piece], self.first_entry[piece + 1]):
                G[<Py_ssize_t>self.a[k] * n + self.b[k]] += self.weight[k]
                G[<Py_ssize_t>self.b[k] * n + self.a[k]] += self.weight[k]
            gemm(b"N", b"N", n, half, n, n // half, U, n, G, n, 0, own.spare, n)
            gemm(b"N", b"N", n, n, half, 1, own.spare, n, V, n, 0, G, n)
        else:
            for k in range(rank):
                self.combine(side + 2 * k, n, n, U, own.L + k * n)
                self.combine(side + 2 * k + 1, n, n, V, own.R + k * n)
            gemm(b"N", b"T", n, n, <int>rank, 1, own.L, n, own.R, n, 0, G, n)
        fold(n, G, AVERAGE)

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

    cdef void run_lanes(self, Work* own, int member) noexcept nogil:
        """Pairs the pieces that wait in the lanes, all of one block, with the later ones."""
        cdef Py_ssize_t first = own.pieces[0], block = self.block_of[first], end = self.first_piece[block + 1]
        cdef Py_ssize_t n = self.orders[block], low = self.low[first], term, terms = 0, side, i, k
        cdef int rows = <int>(self.high[first] - low), lane
        cdef const double* M
        cdef const double* columns[2 * LANES]
        cdef double[2 * LANES] factors
        memset(own.sums, 0, (end - first) * LANES * sizeof(double))
        for lane in range(own.lanes):
            terms = max(terms, self.rank(own.pieces[lane]))
        for term in range(terms):
            for k in range(2 * LANES):
                M = (&self.left[0] if k < LANES else &self.right[0]) + self.square[block] + low
                lane, columns[k], factors[k] = k % LANES, M, 0
                if lane >= own.lanes or term >= self.rank(own.pieces[lane]):
                    continue
                side = self.sides.first[own.pieces[lane]] + 2 * term + k // LANES
                i = self.sides.start[side]
                if self.sides.start[side + 1] == i + 1:
                    columns[k], factors[k] = M + self.sides.index[i] * n, self.sides.value[i]
                else:
                    self.combine(side, n, rows, M, own.L + k * rows)
                    columns[k], factors[k] = own.L + k * rows, 1
            for i in range(rows):
                for k in range(2 * LANES):
                    own.T[(low + i) * 2 * LANES + k] = factors[k] * columns[k][i]
            pair_lanes(&self.partners, first, end, own.T, own.sums)
        for lane in range(own.lanes):
            k = own.pieces[lane]
            self.write(k, end, own.sums + (k - first) * LANES + lane, LANES, member)
        own.lanes = 0

    cdef inline void write(self, Py_ssize_t piece, Py_ssize_t end, const double* sums, int step,
                           int member) noexcept nogil:
        cdef double* out
        cdef const int64_t* places
        cdef Py_ssize_t other
        if self.position is None:
            out, places = &self.out[0, self.variable[piece] * self.stride], &self.variable[piece]
        else:
            out, places = &self.out[member, 0], &self.position[self.first_pair[piece]]
        for other in range(end - piece):
            out[places[other]] += sums[other * step]

    cdef void work(self, int member) noexcept nogil:
        cdef Py_ssize_t block, piece, end
        cdef Work own
        own.T, own.lanes = line_start(&self.scratch[member, 0]), 0
        own.sums = own.T + 2 * LANES * self.most_order
        own.L = own.sums + LANES * self.most_pieces
        own.R = own.L + max(self.widest, LANES * self.most_order)
        own.G = own.R + max(self.widest, LANES * self.most_order)
        own.spare = own.G + self.largest
        for piece in range(self.begin, self.end):
            if self.variable[piece] % self.scratch.shape[0] != member:
                continue
            block = self.block_of[piece]
            if own.lanes and (own.lanes == LANES or block != self.block_of[own.pieces[0]]):
                self.run_lanes(&own, member)
            if self.formula[piece] == IN_LANES:
                own.pieces[own.lanes] = piece
                own.lanes += 1
                continue
            end = self.first_piece[block + 1]
            memset(own.sums, 0, (end - piece) * sizeof(double))
            self.form(piece, block, &own)
            self.gather(piece, block, own.G, own.sums - piece)
            self.write(piece, end, own.sums, 1, member)
        if own.lanes:
            self.run_lanes(&own, member)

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

    def diagonal(self, const double[::1] left, const double[::1] right, Py_ssize_t variables):
        """Each Mⱼⱼ. A large piece counts as the sum of its runs of NEARBY entries."""
        result = np.zeros(variables)
        cdef double[::1] diagonal = result
        cdef Py_ssize_t piece, n, k, other, begin, end, a, b, c, d
        cdef const double* U
        cdef const double* V
        for k in range(self.a.shape[0]):
            piece = self.piece_of[k]
            n, a, b = self.orders[self.block_of[piece]], self.a[k], self.b[k]
            U, V = &left[self.square[self.block_of[piece]]], &right[self.square[self.block_of[piece]]]
            begin = k - (k - self.first_entry[piece]) % NEARBY
            end = min(begin + NEARBY, self.first_entry[piece + 1])
            for other in range(begin, end):
                c, d = self.a[other], self.b[other]
                diagonal[self.variable[piece]] += self.weight[k] * self.weight[other] * (
                    U[a * n + c] * V[b * n + d] + U[a * n + d] * V[b * n + c]
                    + U[b * n + c] * V[a * n + d] + U[b * n + d] * V[a * n + c])
        return result

    def add_to(self, out, position, Py_ssize_t stride, left, right, Team team, poll):
        """Each pair of pieces in turn goes to the next `position`, in a row of `out` for each thread.

        Without positions, `out` is one row that holds a square matrix. The pairs of a piece then go to its
        variable's column, so that each is on one side of the diagonal or the other.
        """
        self.out, self.position, self.stride, self.left, self.right = out, position, stride, left, right
        lanes = LANES * (4 * self.most_order + self.most_pieces + 2)
        self.scratch = np.empty((team.size, lanes + 2 * self.widest + 2 * self.largest))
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
