"""Tests quadratic forms for convexity, and factors them."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.linalg import Analysis, Factor
from ipmcli.transform.scaling import entry_columns
from readers.errors import InputError
from readers.problem import Problem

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


def row_sign(problem: Problem, row: int) -> float:
    """+1 for a quadratic row that is limited above, -1 for one limited below, 0 for a free one."""
    above, below = problem.row_upper[row] < np.inf, problem.row_lower[row] > -np.inf
    if above and below:
        raise InputError(f"quadratic row {problem.row_name(row)} has two limits, which is non-convex")
    return float(above) - float(below)


def require_convex(problem: Problem) -> tuple[str, ...]:
    """Warnings for forms that are convex only up to rounded data. Raises InputError for worse ones."""
    forms = [("objective", problem.Q, problem.sense)]
    forms += [
        (f"row {problem.row_name(i)}", Q, row_sign(problem, i)) for i, Q in problem.quadratic_rows.items()
    ]
    warnings = []
    for name, Q, sign in forms:
        if Q is None or not Q.nnz or not sign or (form := QuadraticForm(Q, sign)).definite_with(EXACT):
            continue
        if not form.definite_with(ROUNDED):
            kind = "positive" if sign > 0 else "negative"
            raise InputError(f"non-convex quadratic {name}: its matrix is not {kind} semidefinite")
        warnings.append(
            f"the quadratic {name} is slightly non-convex, by less than {ROUNDED:g} of its diagonal; "
            "this is taken for rounding in the data"
        )
    return tuple(warnings)
