"""The passes of the active-set method over its matrix K = [Q Aᵀ; A 0], at the point w = (x, -y).

Node k < n is a variable, with the value wₖ and the dual gₖ = (Kw + c)ₖ. A later node is a row, with the value
gₖ and the dual -wₖ. A variable on a limit, and a row on none, is pinned: its w is known.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite

cimport cython

cdef enum:
    INSIDE, LOWER, UPPER

cdef double NOISE = 1e-14  # of a node's terms: a dual or a violation below it changes no side
cdef double LEAST_TERMS = 1e-3  # of the largest: what the terms of any node count for


@cython.final
cdef class Sides:
    """For K in compressed columns, with both triangles. Its `values` may change between calls."""

    cdef int n, size
    cdef const int[::1] starts, rows
    cdef const double[::1] values
    cdef double[::1] g, terms
    cdef signed char[::1] side, pinned
    cdef readonly int loose  # the nodes that are not pinned
    cdef readonly bint moved  # whether the last `choose` pinned other nodes than the one before

    def __init__(self, int n, starts, rows, values):
        self.n, self.size, self.starts, self.rows, self.values = n, len(starts) - 1, starts, rows, values
        self.g, self.terms = np.zeros((2, self.size))
        self.side, self.pinned = np.zeros((2, self.size), np.int8)

    cdef double multiply(self, const double* c, const double* w) noexcept nogil:
        """Sets g and its terms, and returns the least that those count for."""
        cdef double* g = &self.g[0]
        cdef double* terms = &self.terms[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef double largest = 1e-300, term
        cdef int j, k
        for j in range(self.size):
            g[j] = c[j] if j < self.n else 0
            terms[j] = fabs(g[j])
        for j in range(self.size):
            if w[j] != 0:
                for k in range(self.starts[j], self.starts[j + 1]):
                    term = values[k] * w[j]
                    g[rows[k]] += term
                    terms[rows[k]] += fabs(term)
        for j in range(self.size):
            largest = max(largest, terms[j])
        return LEAST_TERMS * largest

    def choose(self, const double[::1] c, const double[::1] lower, const double[::1] upper, double[::1] w,
               double[::1] residual, bint stay):
        """Puts each node on the limit that value - dual lies beyond, and sets the pinned part of w.

        With `stay`, nodes keep their sides where those still exist: after an update, old duals mislead.
        Returns the largest `residual` that this leaves in the other nodes, over its terms.
        """
        if not (c.shape[0] == self.n
                and lower.shape[0] == upper.shape[0] == w.shape[0] == residual.shape[0] == self.size):
            raise ValueError("sizes do not match")
        cdef double least, trial, noise, limit, worst = 0
        cdef bint shifted = False, pinned
        cdef int k, side
        self.moved, self.loose = False, 0
        with nogil:
            least = self.multiply(&c[0], &w[0])
            for k in range(self.size):
                trial = w[k] - self.g[k] if k < self.n else self.g[k] + w[k]
                noise, side = NOISE * (self.terms[k] + least), INSIDE
                if lower[k] == upper[k]:
                    side = LOWER
                elif stay:
                    limit = lower[k] if self.side[k] == LOWER else upper[k]
                    side = self.side[k] if isfinite(limit) else INSIDE
                elif trial < lower[k] + (noise if self.side[k] == LOWER else -noise):
                    side = LOWER
                elif trial > upper[k] - (noise if self.side[k] == UPPER else -noise):
                    side = UPPER
                if side + self.side[k] == LOWER + UPPER and lower[k] != upper[k]:
                    side = INSIDE  # leaps between the limits are the usual way to cycle
                pinned = (side != INSIDE) == (k < self.n)
                self.moved |= pinned != self.pinned[k]
                self.loose += not pinned
                self.side[k], self.pinned[k] = side, pinned
                if pinned:
                    limit = 0 if side == INSIDE else lower[k] if side == LOWER else upper[k]
                    shifted |= w[k] != limit
                    w[k] = limit
            if shifted:
                least = self.multiply(&c[0], &w[0])
            for k in range(self.size):
                limit = 0 if k < self.n else lower[k] if self.side[k] == LOWER else upper[k]
                residual[k] = 0 if self.pinned[k] else limit - self.g[k]
                trial = fabs(residual[k]) / (self.terms[k] + least)
                worst = max(worst, trial) if isfinite(trial) else INFINITY
        return worst

    def reduce(self, const int[::1] rows, const int[::1] columns, const double[::1] values, double[::1] out):
        """Entries of K, with ±1 on the diagonal and 0 elsewhere in the lines of pinned nodes."""
        if not rows.shape[0] == columns.shape[0] == values.shape[0] == out.shape[0]:
            raise ValueError("sizes do not match")
        cdef const signed char* pinned = &self.pinned[0]
        cdef Py_ssize_t k
        with nogil:
            for k in range(out.shape[0]):
                if pinned[rows[k]] | pinned[columns[k]]:
                    out[k] = 0 if rows[k] != columns[k] else 1 if rows[k] < self.n else -1
                else:
                    out[k] = values[k]

    def gather(self, double shift):
        """The nodes that are not pinned, and their part of K as a full matrix with ±shift on its diagonal."""
        nodes, block = np.flatnonzero(np.asarray(self.pinned) == 0), np.zeros((self.loose, self.loose + 1))
        cdef int[::1] place = np.full(self.size, self.loose, np.intc)  # pinned rows go to a spare one
        cdef double[:, ::1] lines = block
        cdef int j, k, count = 0
        for j in range(self.size):
            if not self.pinned[j]:
                place[j], count = count, count + 1
        for j in range(self.size):
            if not self.pinned[j]:
                for k in range(self.starts[j], self.starts[j + 1]):
                    lines[place[j], place[self.rows[k]]] = self.values[k]
                lines[place[j], place[j]] += shift if j < self.n else -shift
        return nodes, block[:, :count].T
