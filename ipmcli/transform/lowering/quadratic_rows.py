"""Turns convex quadratic rows into rotated cones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Poll
from ipmcli.linalg import Analysis, Factor
from ipmcli.linalg.quadratic_form import QuadraticForm
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import row_sign
from ipmcli.transform.step import Answer, with_free_columns
from readers.problem import ConeKind, Cones, Problem, Vector


class QuadraticRows:
    """aᵀx + ½‖Fx‖² ≤ u holds when ((u - aᵀx)/γ, γ, Fx) is in the rotated cone; γ balances the first two."""

    def __init__(self, problem: Problem, poll: Poll = lambda: None) -> None:
        self.height, width = problem.A.shape
        self.rows = [i for i in problem.quadratic_rows if row_sign(problem, i)]
        signs, roots = np.array([row_sign(problem, i) for i in self.rows]), []
        for i, sign in zip(self.rows, signs, strict=True):
            roots.append(QuadraticForm(problem.quadratic_rows[i], sign).root())
            poll()
        limits = np.where(signs > 0, problem.row_upper[self.rows], problem.row_lower[self.rows])
        gammas = np.sqrt(np.maximum(np.abs(limits), 1.0))
        self.factors, self.gammas = -signs / gammas, gammas
        self.sizes = sizes = np.array([2 + F.shape[0] for F in roots], dtype=np.int64)
        self.starts = self.height + np.cumsum(sizes) - sizes

        shape, none = (self.height + sizes.sum(), width), [np.zeros(0, dtype=np.int64)]
        rows = np.concatenate(none + [F.row + start + 2 for F, start in zip(roots, self.starts, strict=True)])
        columns = np.concatenate(none + [F.col for F in roots])
        values = np.concatenate(none + [F.data for F in roots])
        self.F = sparse.csc_array((values, (rows, columns)), shape=shape, dtype=np.float64)
        heads = sparse.coo_array((self.factors, (self.starts, self.rows)), shape=(shape[0], self.height))
        A = (sparse.eye_array(*heads.shape) + heads).tocsc() @ problem.A + self.F
        lower = np.append(problem.row_lower, np.zeros(sizes.sum()))
        upper = np.append(problem.row_upper, np.full(sizes.sum(), np.inf))
        lower[self.starts], lower[self.starts + 1] = self.factors * limits, -gammas
        lower[self.rows], upper[self.rows] = -np.inf, np.inf
        old = problem.row_cones
        kinds = np.append(old.kind, np.full(len(sizes), ConeKind.ROTATED))
        self.problem = replace(
            problem,
            A=A.sorted_indices(),
            row_lower=lower,
            row_upper=upper,
            row_cones=Cones(
                kinds, np.append(old.start, self.starts), np.append(old.size, sizes), old.weights
            ),
            quadratic_rows={},
        )

    def forward(self, answer: Answer) -> Answer:
        """The cone's dual is w·(1, ‖Fx‖²/2γ², -Fx/γ), which is orthogonal to its boundary at x."""
        w, tails = answer.y[self.rows] / self.factors, (self.F @ answer.x)[self.height :]
        tails /= np.repeat(self.gammas, self.sizes)
        y = np.append(answer.y, -np.repeat(w, self.sizes) * tails)
        y[self.rows], y[self.starts] = 0.0, w
        y[self.starts + 1] = w * np.add.reduceat(tails**2, self.starts - self.height) / 2
        return Answer(answer.status, answer.x, y)

    def undo(self, answer: Answer) -> Answer:
        y = answer.y[: self.height].copy()
        y[self.rows] = self.factors * answer.y[self.starts]
        proves_infeasible = answer.status == Status.PRIMAL_INFEASIBLE and self.rows
        return Answer(
            answer.status,
            self._tangent_point(answer.y, np.abs(y[self.rows])) if proves_infeasible else answer.x,
            y,
        )

    def _tangent_point(self, duals: Vector, weights: Vector) -> Vector:
        """The x at which the rows' weighted gradients match the cones' duals: Σ wᵢFᵢᵀFᵢx = -Σ Fᵢᵀzᵢ."""
        F, weights = self.F, np.append(np.zeros(self.height), np.repeat(weights, self.sizes))
        weighted = sparse.diags_array(weights) @ F
        M, size = sparse.tril(F.T @ weighted, format="coo"), F.shape[1]
        factor = Factor(Analysis(size, M.row.astype(np.intc), M.col.astype(np.intc)), np.ones(size))
        factor.factor(M.data, np.zeros(size), 1e-15, 1e-8)
        return factor.solve(-(F.T @ duals))


class Epigraph:
    """Moves a quadratic objective into a row, ½xᵀQx - t ≤ 0, so that the problem has a conic dual."""

    def __init__(self, problem: Problem) -> None:
        self.Q = problem.Q
        height, wider = problem.A.shape[0], with_free_columns(problem, 1)
        self.problem = replace(
            wider,
            c=np.append(problem.c, 1.0),
            Q=None,
            A=sparse.block_diag([problem.A, sparse.csc_array([[-1.0]])], format="csc"),
            row_lower=np.append(problem.row_lower, -np.inf),
            row_upper=np.append(problem.row_upper, 0.0),
            quadratic_rows={**problem.quadratic_rows, height: sparse.coo_array(wider.Q)},
        )

    def forward(self, answer: Answer) -> Answer:
        assert self.Q is not None
        return Answer(
            answer.status, np.append(answer.x, answer.x @ (self.Q @ answer.x) / 2), np.append(answer.y, -1.0)
        )

    def undo(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x[:-1], answer.y[:-1])
