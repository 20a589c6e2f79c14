"""Cancels nonzeros: a row that shares most of its entries with another becomes their difference.

The other row, its parent, must be an equation, so an inequality first gets a slack column. Row operations
leave the central path as it is, but the factor of the differences can be a hundred times cheaper.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ipmcli.transform.presolve._differences import row_differences, subtract_parents
from ipmcli.transform.presolve.stage import Indexed
from ipmcli.transform.step import with_free_columns
from readers.problem import Indices, Problem, Vector

LEAST_SAVING = 0.15  # of the entries. With less, the slacks cost as much as it gains
RAY_NOISE = 1e-11  # of its terms, a dual in a ray that is only the residue of their sum


@dataclass(frozen=True, eq=False)
class Differences:
    """The new rows are T times the old with their slacks, which are the last columns of A."""

    T: sparse.csc_array
    A: sparse.csc_array
    slacked: Indices
    units: Vector  # of the slacks

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        from scipy.sparse.linalg import splu  # slow to import, and rarely needed

        factor = splu(self.T, diag_pivot_thresh=0.0)
        activity = factor.solve(self.A @ np.append(x, np.zeros(len(self.slacked))))
        return np.append(x, activity[self.slacked] / self.units), factor.solve(y, "T")

    def restore(self, x: Vector, y: Vector, ray: bool) -> tuple[Vector, Vector]:
        duals = y @ self.T
        if ray:
            duals[np.abs(duals) < RAY_NOISE * (np.abs(y) @ abs(self.T))] = 0.0
        return x[: len(x) - len(self.slacked)], duals


def take_differences(model: Indexed) -> tuple[Problem, Differences] | None:
    p, rows, m = model.problem, model.rows, model.problem.A.shape[0]
    equations = p.row_lower == p.row_upper
    order = np.argsort(2 * np.diff(rows.indptr) - equations, kind="stable").astype(np.intc)
    order = order[~p.row_cones.mask(m)[order]]
    parent, multiple, saved = row_differences(rows, model.columns.indptr, order, equations)
    if saved <= LEAST_SAVING * rows.nnz:
        return None
    children = np.flatnonzero(parent >= 0)
    slacked = np.flatnonzero(np.bincount(parent[children], minlength=m) * ~equations)
    T = sparse.eye_array(m, format="csc") - sparse.csc_array(
        (multiple[children], (children, parent[children])), shape=(m, m)
    )
    A = sparse.csr_array(subtract_parents(rows, parent, multiple), shape=rows.shape).tocsc()
    # A slack with the entry 1 would distort the scaling of a row with large entries, which costs iterations.
    units = np.exp2(np.round(np.log2(abs(rows[slacked]).sum(axis=1))))
    A = sparse.hstack([A, sparse.csc_array(T[:, slacked] * -units)], format="csc")
    lower, upper = p.row_lower.copy(), p.row_upper.copy()
    lower[slacked] = upper[slacked] = 0.0
    shift = np.where(parent >= 0, lower[parent], 0.0) * multiple
    sparser = replace(
        with_free_columns(p, len(slacked)),
        A=A,
        row_lower=lower - shift,
        row_upper=upper - shift,
        lower=np.append(p.lower, p.row_lower[slacked] / units),
        upper=np.append(p.upper, p.row_upper[slacked] / units),
    )
    return sparser, Differences(T, A, slacked, units)
