"""Exchanges a problem for its dual, when most of its cones lie on the columns."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.cones.triangles import diagonals
from ipmcli.linalg.entries import entry_columns
from ipmcli.model.status import Status
from ipmcli.model.structure.cones import dual_cones
from ipmcli.transform.lowering.column_cones import slack_members
from ipmcli.transform.lowering.hermitian import spare_members
from ipmcli.transform.step import Answer, reduced_costs
from readers.problem import ConeKind, Cones, Problem, Vector, runs

DUAL_STATUS = {
    Status.OPTIMAL: Status.OPTIMAL,
    Status.PRIMAL_INFEASIBLE: Status.DUAL_INFEASIBLE,
    Status.DUAL_INFEASIBLE: Status.PRIMAL_INFEASIBLE,
}


def has_blocks(problem: Problem) -> bool:
    return ConeKind.SEMIDEFINITE in np.append(problem.row_cones.kind, problem.column_cones.kind)


def dual_is_smaller(problem: Problem, hermitian: bool = False) -> bool:
    """Compares what is left on each side once the slacks of cones are substituted out.

    A quadratic objective counts as the cone that it would have to become, and several times over, because
    it is more accurate as it is. With `hermitian`, a doubled block counts as its complex matrix.
    """
    if not problem.has_cones:
        return False
    A, (height, width) = problem.A, problem.A.shape
    on_columns, on_rows = problem.column_cones, problem.row_cones
    slacks, dual_slacks = len(slack_members(problem)[0]) if len(on_columns) else 0, 0
    if len(on_rows):  # a conic row that is a lone free variable is a slack of the dual
        columns = entry_columns(A)
        alone = (on_rows.mask(height) & (np.bincount(A.indices, minlength=height) == 1))[A.indices]
        free = (problem.lower == -np.inf) & (problem.upper == np.inf)
        dual_slacks = len(np.unique(columns[alone & free[columns]]))
    if has_blocks(problem):  # the orders of the Schur complements
        is_free = (problem.row_lower == -np.inf) & (problem.row_upper == np.inf)
        idle = np.count_nonzero(is_free)
        if idle:  # presolve drops those rows, and the variables that are in no other
            is_used = on_columns.mask(width)
            is_used[entry_columns(A)[~is_free[A.indices]]] = True
            width = int(np.count_nonzero(is_used))
        dual_order = height - idle - dual_slacks - (hermitian and spare_members(problem, on_columns=False))
        if problem.Q is not None:
            dual_order = 3 * (dual_order + int(np.count_nonzero(problem.Q.diagonal())) + 2)
        return bool(dual_order < width - slacks - (hermitian and spare_members(problem, on_columns=True)))
    return bool(on_rows.size.sum() - dual_slacks < on_columns.size.sum() - slacks and len(on_columns))


class Dual:
    """With one limit b on each row and d on each column, the dual is

        minimise -(b - Ad)ᵀy - cᵀd,   y in the rows' dual cones,   c - Aᵀy in the columns' dual cones.

    Second limits become extra rows first. Semidefinite duals are halved off the diagonal, to be matrices.
    """

    def __init__(self, problem: Problem) -> None:
        self.height, width = problem.A.shape
        self.ranged = np.flatnonzero(_two_sided(problem.row_lower, problem.row_upper))
        boxed = np.flatnonzero(_two_sided(problem.lower, problem.upper))
        self.old, self.boxed, A = problem, boxed, problem.A.tocsr()
        A = sparse.vstack([A, A[self.ranged], sparse.eye_array(width, format="csr")[boxed]], format="csr")
        low = np.append(problem.row_lower, np.full(len(self.ranged) + len(boxed), -np.inf))
        high = np.concatenate([problem.row_upper, problem.row_upper[self.ranged], problem.upper[boxed]])
        upper = np.array(problem.upper)
        high[self.ranged] = upper[boxed] = np.inf

        b, y_lower, y_upper = _limit_and_dual_signs(low, high)
        self.d, z_lower, z_upper = _limit_and_dual_signs(problem.lower, upper)
        self.y_unit = doubling(problem.row_cones, len(b))
        self.x_unit = 1 / doubling(problem.column_cones, width)
        matrix = (sparse.diags_array(-self.x_unit) @ A.T @ sparse.diags_array(self.y_unit)).tocsc()
        matrix.sort_indices()
        self.problem = Problem(
            c=(A @ self.d - b) * self.y_unit,
            A=matrix,
            row_lower=(z_lower - problem.c) * self.x_unit,
            row_upper=(z_upper - problem.c) * self.x_unit,
            lower=y_lower,
            upper=y_upper,
            constant=-problem.constant - float(problem.c @ self.d),
            row_cones=dual_cones(problem.column_cones),
            column_cones=dual_cones(problem.row_cones),
        )

    def forward(self, answer: Answer) -> Answer:
        y, z = answer.y.copy(), reduced_costs(self.old, answer)
        duals = np.minimum(np.append(y[self.ranged], z[self.boxed]), 0.0)
        y[self.ranged] -= duals[: len(self.ranged)]
        return Answer(answer.status, np.append(y, duals) / self.y_unit, (answer.x - self.d) / self.x_unit)

    def undo(self, answer: Answer) -> Answer:
        duals = answer.x * self.y_unit
        y = duals[: self.height]
        y[self.ranged] += duals[self.height : self.height + len(self.ranged)]
        return Answer(DUAL_STATUS[answer.status], answer.weight * self.d + answer.y * self.x_unit, y)


def _two_sided(lower: Vector, upper: Vector) -> np.ndarray:
    return np.isfinite(lower) & np.isfinite(upper) & (lower != upper)


def _limit_and_dual_signs(lower: Vector, upper: Vector) -> tuple[Vector, Vector, Vector]:
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    limit = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
    return limit, np.where(has_upper, -np.inf, 0.0), np.where(has_lower, np.inf, 0.0)


def doubling(cones: Cones, length: int) -> Vector:
    """2 at the off-diagonal entries of semidefinite cones, and 1 elsewhere."""
    result, blocks = np.ones(length), cones.kind == ConeKind.SEMIDEFINITE
    start, size = cones.start[blocks], cones.size[blocks]
    result[runs(start, size)] = 2.0
    result[diagonals(start, size)] = 1.0
    return result
