"""Mᵢⱼ = Aᵢ•(V·Aⱼ·V) in long floats, over the pieces of `_assembly.pyx`.

With a piece's entries grouped under the r rows that cover them, V·A·V = PᵀT + TᵀP, where P holds those rows
of V. That is formed whole, or entry by entry as the later pieces ask for them.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ipmcli.arithmetic._limbs cimport Word, add_product
from ipmcli.arithmetic._products cimport View, corner, entry, multiply, transposed

cdef double WHOLE = 2.5  # products that cost as much as one entry of a product through BLAS
cdef double POLL_PRODUCTS = 5e6


def add_pairs(pieces, const Word[:, ::1] scalings, Word[:, ::1] out, const int64_t[::1] position, poll):
    """Adds each pair of a piece with itself or a later one of its block, at its `position`."""
    cdef const int64_t[::1] orders = pieces.orders, first_piece = pieces.first_piece
    cdef const int64_t[::1] first = pieces.first_entry, a = pieces.a, b = pieces.b, slot = pieces.slot
    cdef const Word[:, ::1] weight = pieces.weight.rows, doubled = (2 * pieces.weight).rows
    cdef Py_ssize_t words = out.shape[1], most = np.max(orders)
    cdef Word[::1] space = np.empty((most + 3 * (np.max(slot) + 1)) * most * words, np.uint64)
    cdef int64_t[:, ::1] made_for = np.full((most, most), -1, np.int64)
    cdef Py_ssize_t block, piece, other, e, n, end, pair = 0, square = 0
    cdef int k = words - 1, i, j, t, rank
    cdef double products = 0, asked
    cdef bint whole
    cdef View V, G, stack  # the rows of P, T and P again
    for block in range(orders.shape[0]):
        n, end = orders[block], first_piece[block + 1]
        V, G = View(<Word*>&scalings[square, 0], n * words, words), View(&space[0], n * words, words)
        stack, square = corner(G, n, 0), square + n * n
        for piece in range(first_piece[block], end):
            rank = 0
            for e in range(first[piece], first[piece + 1]):
                rank = max(rank, slot[e] + 1)
            memset(entry(stack, rank, 0), 0, 8 * rank * n * words)
            for e in range(first[piece], first[piece + 1]):
                memcpy(entry(stack, slot[e], 0), entry(V, a[e], 0), 8 * n * words)
                for j in range(n):
                    add_product(k, entry(stack, rank + slot[e], j), &weight[e, 0], entry(V, b[e], j), False)
            memcpy(entry(stack, 2 * rank, 0), stack.data, 8 * rank * n * words)
            asked = min(first[end] - first[piece], n * n // 2)
            whole = 2 * rank * asked > WHOLE * n * n
            if whole:
                memset(G.data, 0, 8 * n * n * words)
                multiply(k, n, n, 2 * rank, G, transposed(stack), corner(stack, rank, 0), False)
            for other in range(piece, end):
                for e in range(first[other], first[other + 1]):
                    i, j = max(a[e], b[e]), min(a[e], b[e])
                    if not whole and made_for[i, j] != piece:
                        made_for[i, j] = piece
                        memset(entry(G, i, j), 0, 8 * words)
                        for t in range(2 * rank):
                            add_product(k, entry(G, i, j), entry(stack, t, i), entry(stack, rank + t, j), 0)
                    add_product(k, &out[position[pair], 0], &doubled[e, 0], entry(G, i, j), False)
                pair += 1
            products += first[end] - first[piece] + min(2 * rank * asked, WHOLE * n * n)
            if products > POLL_PRODUCTS:
                products = 0
                poll()
