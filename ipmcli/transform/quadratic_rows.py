"""Turns convex quadratic rows into rotated cones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.linalg import Analysis, Factor
from ipmcli.status import Status
from ipmcli.transform.convexity import QuadraticForm, row_sign
from ipmcli.transform.step import Claim
from readers.problem import ConeKind, Cones, Problem, Vector


class QuadraticRows:
    """aᵀx + ½‖Fx‖² ≤ u holds when ((u - aᵀx)/γ, γ, Fx) is in the rotated cone; γ balances the first two."""

    def __init__(self, problem: Problem) -> None:
        self.height, width = problem.A.shape
        self.rows = [i for i in problem.quadratic_rows if row_sign(problem, i)]
        signs = np.array([row_sign(problem, i) for i in self.rows])
        self.roots = [
            QuadraticForm(problem.quadratic_rows[i], sign).root()
            for i, sign in zip(self.rows, signs, strict=True)
        ]
        limits = np.where(signs > 0, problem.row_upper[self.rows], problem.row_lower[self.rows])
        gammas = np.sqrt(np.maximum(np.abs(limits), 1.0))
        self.factors = -signs / gammas
        sizes = np.array([2 + F.shape[0] for F in self.roots], dtype=np.int64)
        self.starts = self.height + np.cumsum(sizes) - sizes

        A = problem.A.tocsr()
        blocks = [A]
        for i, factor, F in zip(self.rows, self.factors, self.roots, strict=True):
            blocks += [factor * A[[i]], sparse.csr_array((1, width)), F.tocsr()]
        lower = np.append(problem.row_lower, np.zeros(sizes.sum()))
        upper = np.append(problem.row_upper, np.full(sizes.sum(), np.inf))
        lower[self.starts], lower[self.starts + 1] = self.factors * limits, -gammas
        lower[self.rows], upper[self.rows] = -np.inf, np.inf
        old = problem.row_cones
        kinds = np.append(old.kind, np.full(len(sizes), ConeKind.ROTATED))
        self.problem = replace(
            problem,
            A=sparse.vstack(blocks, format="csr").tocsc(),
            row_lower=lower,
            row_upper=upper,
            row_cones=Cones(
                kinds, np.append(old.start, self.starts), np.append(old.size, sizes), old.weights
            ),
            quadratic_rows={},
        )

    def undo(self, claim: Claim) -> Claim:
        y = claim.y[: self.height].copy()
        y[self.rows] = self.factors * claim.y[self.starts]
        proves_infeasible = claim.status == Status.PRIMAL_INFEASIBLE and self.rows
        return Claim(
            claim.status,
            self._tangent_point(claim.y, np.abs(y[self.rows])) if proves_infeasible else claim.x,
            y,
        )

    def _tangent_point(self, duals: Vector, weights: Vector) -> Vector:
        """The x at which the rows' weighted gradients match the cones' duals: Σ wᵢFᵢᵀFᵢx = -Σ Fᵢᵀzᵢ."""
        F = sparse.vstack(self.roots, format="csr")
        z = np.concatenate(
            [duals[k + 2 : k + 2 + F.shape[0]] for k, F in zip(self.starts, self.roots, strict=True)]
        )
        weighted = sparse.diags_array(np.repeat(weights, [root.shape[0] for root in self.roots])) @ F
        M, size = sparse.tril(F.T @ weighted, format="coo"), F.shape[1]
        factor = Factor(Analysis(size, M.row.astype(np.intc), M.col.astype(np.intc)), np.ones(size))
        factor.factor(M.data, np.zeros(size), 1e-15, 1e-8)
        return factor.solve(-(F.T @ z))
