"""Assembly of Mᵢⱼ = Aᵢ•(U·Aⱼ·V) over semidefinite blocks.

A *piece* is one variable's matrix in one block, Σ w·(eₐeᵦᵀ + eᵦeₐᵀ). Pieces come by falling size, and
each is paired with itself and the smaller ones. Its terms pqᵀ give U·Aⱼ·V = L·Rᵀ, with a column Up in L and
Vq in R for each. The cheapest of three formulas is chosen for each piece.

Threads share the variables, and each writes only to the columns of its own.
"""

import numpy as np

from libc.math cimport ceil
from libc.stdint cimport int64_t
from libc.string cimport memset

from ipmcli.cones.semidefinite._packing cimport AVERAGE, fold, triangle
from ipmcli.linalg._blas cimport axpy, gemm
from ipmcli.linalg._strips cimport line_start
from ipmcli.newton.schur._pairing cimport LANES, TILE, Partners, TileEntry, pair_entries, pair_tiles
from ipmcli.newton.schur._terms cimport Terms, Vectors
from ipmcli.system._team cimport Team

cimport cython

cdef enum Formula:  # the first two take several pieces at once, one in each lane
    ENTRYWISE  # each term against the later pieces' entries or factors
    TILED  # the tiles of L·Rᵀ in which those have entries
    DENSE  # two full products

cdef enum:
    FEW = 6  # entries, up to which pieces are taken as one flat list
    NEARBY = 64
    CACHED = 6000  # rows times terms that are tiled in one pass

# Rough nanoseconds: in BLAS, in a plain loop, and for all lanes of an entry and of a term in a tile.
cdef double PER_FLOP = 0.03, PER_LOOP = 0.5, PER_PAIRING = 1.5, PER_TILE = 6.5
cdef double POLL_WORK = 2e8  # nanoseconds


cdef struct Work:  # one thread's scratch
    double* T
    double* sums  # by piece, and then by lane
    double* columns
    double* G
    double* spare
    Py_ssize_t[LANES] pieces
    int lanes


cdef void job(void* assembly, int member) noexcept nogil:
    (<Assembly>assembly).work(member)


@cython.final
cdef class Assembly:
    cdef const int64_t[::1] orders, halves, first_piece, first_entry, first_copy, variable
    cdef int64_t[::1] block_of, square, first_pair, first_small, first_tile, tile_start
    cdef TileEntry[::1] by_tile  # the entries again, in each tile from the last piece back
    cdef int[::1] a, b, formula, piece_of
    cdef int[::1] low, high  # the rows in which a piece and the later ones have entries
    cdef unsigned int[::1] upper
    cdef const double[::1] weight
    cdef double[::1] spent  # before each piece
    cdef readonly Terms terms
    cdef Vectors sides
    cdef Partners partners
    cdef bint has_tiles
    cdef Py_ssize_t most_order, room, largest, most_pieces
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
        self.piece_of = np.repeat(pieces.astype(np.intc), counts)
        self.block_of = np.repeat(np.arange(len(orders)), np.diff(first_piece))
        self.first_copy = first_entry[1:]
        if (halves < orders).any():  # the second of two twins goes to the end of its piece
            half = np.repeat(halves[self.block_of], counts)
            keys = 2 * np.repeat(pieces, counts) + ((b >= half) & (a >= b - half))
            order = np.argsort(keys, kind="stable")
            a, b, weight = a[order], b[order], weight[order]
            self.first_copy = np.searchsorted(keys[order], 2 * pieces + 1)
        self.a, self.b, self.weight = a.astype(np.intc), b.astype(np.intc), weight
        self.square, self.spent = np.append(0, np.cumsum(orders * orders)), np.zeros(len(variable) + 1)
        self.first_pair = np.append(0, np.cumsum(first_piece[1:][self.block_of] - pieces))
        self.first_small, self.most_pieces = first_piece[:len(orders)].copy(), np.diff(first_piece).max()
        self.in_order = ((np.diff(variable) > 0) | (np.diff(self.block_of) > 0)).all()
        self.upper, self.most_order, self.room = np.empty(len(a), np.uintc), orders.max(), orders.max()
        self.formula, self.low, self.high = np.empty((3, len(variable)), np.intc)
        self.terms = Terms(orders, halves, self.block_of, first_entry, self.a, self.b, weight)
        cdef Vectors v = self.terms.factors
        self.sides = self.terms.sides
        self.partners = Partners(&self.first_entry[0], &v.first[0], &v.start[0], &self.a[0], &self.b[0],
                                 &v.index[0], &self.weight[0], &v.value[0], &self.terms.pivots[0])
        across = (orders + TILE - 1) // TILE
        self.first_tile = np.append(0, np.cumsum(across * (across + 1) // 2))
        self.tile_start = np.zeros(self.first_tile[len(orders)] + 2, np.int64)
        cdef Py_ssize_t block, piece
        for block in range(self.orders.shape[0]):
            self.plan(block)
        if self.has_tiles:
            self.sort_into_tiles()
        for piece in range(self.variable.shape[0]):
            self.spent[piece + 1] += self.spent[piece]
        self.cost = self.spent[self.variable.shape[0]]

    cdef inline Py_ssize_t rank(self, Py_ssize_t piece) noexcept nogil:
        return (self.sides.first[piece + 1] - self.sides.first[piece]) // 2

    cdef inline Py_ssize_t tile_of(self, Py_ssize_t k, Py_ssize_t block) noexcept:
        return self.first_tile[block] + triangle(self.b[k] // TILE) + self.a[k] // TILE

    cdef inline Py_ssize_t depth(self, Py_ssize_t block) noexcept nogil:
        """The most terms in one pass over the tiles."""
        return max(CACHED // self.orders[block], LANES)

    cdef sort_into_tiles(self):
        cdef Py_ssize_t k, tile
        self.by_tile = np.empty(self.a.shape[0], [("weight", float), ("piece", np.intc), ("place", np.intc)])
        self.tile_start = np.cumsum(self.tile_start)
        for k in reversed(range(self.a.shape[0])):
            tile = self.tile_of(k, self.block_of[self.piece_of[k]])
            self.by_tile[self.tile_start[tile + 1]] = TileEntry(
                self.weight[k], self.piece_of[k], self.a[k] % TILE * TILE + self.b[k] % TILE)
            self.tile_start[tile + 1] += 1

    cdef void plan(self, Py_ssize_t block) noexcept:
        cdef Py_ssize_t n = self.orders[block], piece, k, own
        cdef const int64_t* first = self.partners.first_factor
        cdef int low = <int>n, high = 0
        cdef double pairings = 0, tiles = 0
        for piece in reversed(range(self.first_piece[block], self.first_piece[block + 1])):
            for k in range(self.first_entry[piece], self.first_entry[piece + 1]):
                self.upper[k] = <unsigned int>(self.b[k] * n + self.a[k])
                low, high = min(low, self.a[k]), max(high, self.b[k] + 1)
                tiles += self.tile_start[self.tile_of(k, block) + 2] == 0
                self.tile_start[self.tile_of(k, block) + 2] += 1
            self.low[piece], self.high[piece] = low, high
            own = self.first_entry[piece + 1] - self.first_entry[piece]
            self.first_small[block] += own > FEW
            pairings += 1 + (self.partners.start[first[piece + 1]] - self.partners.start[first[piece]] or own)
            self.choose(piece, block, pairings, tiles)
            if self.formula[piece] == TILED:
                self.has_tiles = True
                self.room = max(self.room, (n + TILE) * min(self.rank(piece), self.depth(block)))
            if self.formula[piece] == DENSE:
                self.largest = max(self.largest, n * n)

    cdef void choose(self, Py_ssize_t piece, Py_ssize_t block, double pairings, double tiles) noexcept:
        """The later pieces have entries in so many `tiles`. Pieces of about the same rank fill the lanes."""
        cdef Py_ssize_t end = self.first_piece[block + 1], k, alike = 0
        for k in range(max(piece - LANES + 1, self.first_piece[block]), min(piece + LANES, end)):
            alike += self.rank(piece) <= 2 * self.rank(k) <= 4 * self.rank(piece)
        cdef double n = self.orders[block], rank = self.rank(piece), rows = self.high[piece] - self.low[piece]
        cdef const int64_t* first = &self.sides.first[piece]
        cdef double own = self.sides.start[first[1]] - self.sides.start[first[0]]
        cdef double later = self.first_entry[end] - self.first_entry[piece], lanes = min(alike, LANES)
        cdef double columns = PER_LOOP * (0.5 * rows * own + rank * LANES * (20 + rows) / lanes)
        cdef double passes = ceil(rank / self.depth(block)), scan = PER_LOOP * (rows / TILE) ** 2
        cdef double[3] costs
        costs[<int>ENTRYWISE] = columns + rank * PER_PAIRING * pairings / lanes
        costs[<int>TILED] = columns + (PER_TILE * (rank + passes) * tiles
                                       + passes * (PER_PAIRING * later + scan)) / lanes
        costs[<int>DENSE] = n * n * (4 * PER_FLOP * self.halves[block] + 1) + PER_LOOP * (
            200 + own + later * self.halves[block] / n)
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
        """The symmetric part of U·Aⱼ·V, in G. In a doubled block, the first of two twins takes both."""
        cdef Py_ssize_t k, i, j
        cdef int n = <int>self.orders[block], half = <int>self.halves[block]
        cdef double* G = own.G
        memset(G, 0, <size_t>n * n * sizeof(double))
        for k in range(self.first_entry[piece], self.first_entry[piece + 1]):
            G[<Py_ssize_t>self.a[k] * n + self.b[k]] += self.weight[k]
            G[<Py_ssize_t>self.b[k] * n + self.a[k]] += self.weight[k]
        gemm(b"N", b"N", n, half, n, n // half, &self.left[self.square[block]], n, G, n, 0, own.spare, n)
        gemm(b"N", b"N", n, n, half, 1, own.spare, n, &self.right[self.square[block]], n, 0, G, n)
        fold(n, G, AVERAGE)
        for j in range(n - half):
            for i in range(j + 1):
                G[j * n + i] += G[(half + j) * n + half + i]
                G[(half + j) * n + i] -= G[(half + i) * n + j]
                G[(half + j) * n + half + i] = G[(half + i) * n + j] = 0

    cdef void gather(self, Py_ssize_t piece, Py_ssize_t block, const double* G, double* sums) noexcept nogil:
        """sums[other] = Aₒₜₕₑᵣ•G, for this piece and the later ones."""
        cdef Py_ssize_t small = max(piece, self.first_small[block]), other, k, end
        cdef const double* w = &self.weight[0]
        cdef const unsigned int* upper = &self.upper[0]
        cdef double first, second
        for other in range(piece, small):
            k, end, first, second = self.first_entry[other], self.first_copy[other], 0, 0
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

    cdef void lay_out(self, Work* own, Py_ssize_t term, double* T, Py_ssize_t stride) noexcept nogil:
        """One column of each lane's L, and then of its R, into each row of T that the later pieces use."""
        cdef Py_ssize_t first = own.pieces[0], block = self.block_of[first], n = self.orders[block]
        cdef Py_ssize_t low = self.low[first], side, i, k
        cdef int rows = <int>(self.high[first] - low), lane
        cdef const double* M
        cdef const double* columns[2 * LANES]
        cdef double[2 * LANES] factors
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
                self.combine(side, n, rows, M, own.columns + k * rows)
                columns[k], factors[k] = own.columns + k * rows, 1
        for i in range(rows):
            for k in range(2 * LANES):
                T[(low + i) * stride + k] = factors[k] * columns[k][i]

    cdef void run_lanes(self, Work* own, int member) noexcept nogil:
        """Pairs the pieces that wait in the lanes, all of one block and formula, with the later ones."""
        cdef Py_ssize_t first = own.pieces[0], block = self.block_of[first], end = self.first_piece[block + 1]
        cdef Py_ssize_t done = 0, terms = 0, depth, k
        cdef bint tiled = self.formula[first] == TILED
        cdef int lane
        memset(own.sums, 0, (end - first) * LANES * sizeof(double))
        for lane in range(own.lanes):
            terms = max(terms, self.rank(own.pieces[lane]))
        while done < terms:
            depth = min(self.depth(block), terms - done) if tiled else 1
            for k in range(depth):
                self.lay_out(own, done + k, own.T + k * 2 * LANES, depth * 2 * LANES)
            if tiled:
                pair_tiles(&self.tile_start[self.first_tile[block]], &self.by_tile[0], self.low[first],
                           self.high[first], first, depth, own.T, own.sums)
            else:
                pair_entries(&self.partners, first, end, own.T, own.sums)
            done += depth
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
        own.sums = own.T + 2 * LANES * self.room
        own.columns = own.sums + LANES * self.most_pieces
        own.G = own.columns + 2 * LANES * self.most_order
        own.spare = own.G + self.largest
        for piece in range(self.begin, self.end):
            if self.variable[piece] % self.scratch.shape[0] != member:
                continue
            block = self.block_of[piece]
            if own.lanes and (own.lanes == LANES or block != self.block_of[own.pieces[0]]
                              or DENSE != self.formula[piece] != self.formula[own.pieces[0]]):
                self.run_lanes(&own, member)
            if self.formula[piece] != DENSE:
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
        lanes = LANES * (2 * self.room + 2 * self.most_order + self.most_pieces + 2)
        self.scratch = np.empty((team.size, lanes + 2 * self.largest))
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
