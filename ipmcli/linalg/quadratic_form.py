"""Tests a quadratic form for definiteness, and factors it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.linalg import Analysis, Factor
from ipmcli.linalg.entries import entry_columns

EXACT, ROUNDED = 1e-11, 1e-4  # shares of the diagonal whose addition must make a form definite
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

    def definite_with(self, share: float) -> bool:
        return bool((self.diagonal > 0).all()) and (self.dominant or not self._factored(share).repaired)

    def root(self) -> sparse.coo_array:
        """F with FᵀF equal to the form, but for the least share of the diagonal that makes it definite."""
        size = len(self.support)
        if len(self.values) == size:
            return sparse.coo_array(
                (np.sqrt(self.diagonal), (np.arange(size), self.support)), shape=(size, self.width)
            )
        for share in (1e-15, 1e-13, EXACT, ROUNDED):
            if not (factor := self._factored(share)).repaired:
                break
        rows, columns, values = factor.root()
        proper = (
            np.bincount(rows, values**2 > NULL * self.diagonal[columns]) > 0
        )  # the rest is only the shift
        F = sparse.csr_array((values, (rows, self.support[columns])), shape=(len(proper), self.width))
        return F[np.flatnonzero(proper)].tocoo()

    def _factored(self, share: float) -> Factor:
        size = len(self.support)
        self._factor = self._factor or Factor(Analysis(size, self.rows, self.columns), np.ones(size))
        shift = (share * self.diagonal).astype(np.float64)
        self._factor.factor(self.values, shift, 0.0, 1.0)
        return self._factor
