"""Tests a quadratic form for definiteness, and factors it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.linalg import Analysis, Factor
from ipmcli.linalg.entries import entry_columns

EXACT, ROUNDED = 1e-11, 1e-4  # shares of the diagonal whose addition must make a form definite
NOISE = 1e-13  # of the largest entry: what rounding may leave in a row that should be zero
NULL = 1e-11  # a row of a root whose squares are all below this share of the diagonal is dropped


class QuadraticForm:
    """sign·Q, on the columns that it touches."""

    def __init__(self, Q: sparse.csc_array | sparse.coo_array, sign: float) -> None:
        self.width = Q.shape[0]
        if isinstance(Q, sparse.csc_array):
            rows, columns = Q.indices, entry_columns(Q)
        else:
            rows, columns = Q.row, Q.col
        self.support, local = np.unique(columns, return_inverse=True)
        i, j = np.searchsorted(self.support, rows).astype(np.intc), local.astype(np.intc)
        self.diagonal = np.bincount(j, sign * Q.data * (i == j))
        self.dominant = bool((np.bincount(j, np.abs(Q.data)) <= 2 * self.diagonal).all())
        self.rows, self.columns, self.values = i[i >= j], j[i >= j], sign * Q.data[i >= j]
        self._factor: Factor | None = None

    def definite_with(self, share: float, noise: float = 0.0) -> bool:
        """Whether it is, once the diagonal gains a `share` of itself and `noise` times its largest entry."""
        positive = bool((self.diagonal + self._shift(share, noise) > 0).all())
        return positive and (self.dominant or not self._factored(share, noise).repaired)

    def root(self) -> sparse.coo_array:
        """F with FᵀF equal to the form, but for the least share of the diagonal that makes it definite."""
        size = len(self.support)
        if len(self.values) == size and (self.rows == self.columns).all():
            return sparse.coo_array(
                (np.sqrt(np.maximum(self.diagonal, 0.0)), (np.arange(size), self.support)),
                shape=(size, self.width),
            )
        for share, noise in ((1e-15, 0), (1e-13, 0), (EXACT, 0), (EXACT, NOISE), (ROUNDED, NOISE)):
            if not (factor := self._factored(share, noise)).repaired:
                break
        rows, columns, values = factor.root()
        beyond_shift = values**2 > self._shift(NULL, 2 * noise)[columns]
        proper = np.bincount(rows, beyond_shift) > 0
        F = sparse.csr_array((values, (rows, self.support[columns])), shape=(len(proper), self.width))
        return F[np.flatnonzero(proper)].tocoo()

    def _shift(self, share: float, noise: float) -> np.ndarray:
        return (share * self.diagonal + noise * self.diagonal.max()).astype(np.float64)

    def _factored(self, share: float, noise: float) -> Factor:
        size = len(self.support)
        self._factor = self._factor or Factor(Analysis(size, self.rows, self.columns), np.ones(size))
        self._factor.factor(self.values, self._shift(share, noise), 0.0, 1.0)
        return self._factor
