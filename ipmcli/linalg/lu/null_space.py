"""Solves sparse equations Ex = r for some of their variables, which leaves x = x₀ + Zu with a sparse Z."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Ints, Poll, Vector
from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg.lu._lu import BasisFactor

DEPENDENT = 1e-9  # of a column's largest entry: what elimination leaves of one that depends on the others
LARGEST = 1e3  # in Z, since ZᵀMZ squares it
NOISE = 1e-13  # a smaller entry of Z is rounding, and would only make it denser


class NullSpace:
    """E may have dependent rows. Their multipliers are zero."""

    def __init__(self, E: sparse.csc_array, poll: Poll) -> None:
        (height, self.width), self.E = E.shape, E
        M = sparse.hstack([E, -sparse.eye_array(height)], format="csc")
        self._lu = BasisFactor(
            Matrix(height, M.indptr.astype(np.intc), M.indices.astype(np.intc), M.data), poll
        )
        X, free = self._tableau(np.arange(self.width, dtype=np.intc))
        if np.abs(X).max(initial=0.0) > LARGEST:  # a sparse basis may be a nearly singular one
            X, free = self._tableau(_exchange(X, self.basic.copy(), free, poll))
        fullest = np.argsort(-np.count_nonzero(X, axis=1), kind="stable")  # first, where they form a block
        X, free = X[fullest], free[fullest]
        j, i = np.nonzero(X)
        rows, columns = np.append(self.basic[i], free), np.append(j, np.arange(len(free)))
        self.entries = len(rows)
        self.Z = Matrix.from_entries(
            self.width, len(free), rows, columns, np.append(-X[j, i], np.ones(len(free)))
        )

    def _tableau(self, candidates: Ints) -> tuple[Vector, Ints]:
        """Picks the basic variables. Returns (B⁻¹N)ᵀ, and the others."""
        basis, E = self._lu.factor(candidates, DEPENDENT), self.E
        self._pivots = np.flatnonzero(basis < self.width)
        self.basic = basis[self._pivots]
        free = np.setdiff1d(np.arange(self.width, dtype=np.intc), self.basic)
        X = np.empty((len(free), len(self.basic)))
        for row, j in zip(X, free, strict=True):
            own = slice(E.indptr[j], E.indptr[j + 1])
            column = np.bincount(E.indices[own], E.data[own], E.shape[0]).astype(float)
            row[:] = self._lu.solve(column)[self._pivots]
            row[np.abs(row) < NOISE] = 0.0
        return X, free

    def particular(self, r: Vector) -> Vector:
        """An x with Ex = r, if there is one."""
        x = np.zeros(self.width)
        x[self.basic] = self._lu.solve(np.array(r))[self._pivots]
        return x

    def multipliers(self, v: Vector) -> Vector:
        """The y for which Eᵀy agrees with v at the basic variables, and so everywhere if Zᵀv = 0."""
        right = np.zeros(self.E.shape[0])
        right[self._pivots] = v[self.basic]
        return self._lu.solve(right, transposed=True)


def _exchange(X: Vector, basic: Ints, free: Ints, poll: Poll) -> Ints:
    """Pivots on the largest entry for as long as it is large. Each pivot multiplies |det B| by it."""
    maxima = np.abs(X).max(axis=1)
    while maxima[j := maxima.argmax()] > LARGEST:
        i = np.abs(X[j]).argmax()
        pivot, others, own = X[j, i], np.flatnonzero(X[:, i]), np.flatnonzero(X[j])
        ratios, row = X[others, i] / pivot, X[j, own].copy()
        block = X[np.ix_(others, own)] - np.outer(ratios, row)
        X[np.ix_(others, own)] = np.where(np.abs(block) < NOISE, 0.0, block)
        X[others, i], X[j, own], X[j, i] = ratios, -row / pivot, 1 / pivot
        basic[i], free[j], maxima[others] = free[j], basic[i], np.abs(X[others]).max(axis=1)
        poll()
    return basic
