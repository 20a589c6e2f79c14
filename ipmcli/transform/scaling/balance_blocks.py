"""Scales the rows of semidefinite blocks, S ↦ DSD, which one factor for each block cannot do.

All factors come from one least-squares fit of the logarithms of the data to zero, with the right side and the
costs as one more column and row. So the result is the same in whatever units the model was written.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.cones.triangles import matrix_orders, triangle_entries
from ipmcli.linalg import Analysis, Factor
from ipmcli.linalg.entries import entry_columns
from ipmcli.transform.step import Claim
from readers.problem import ConeKind, Problem, Vector, runs

RIDGE = 1e-6  # settles the factors that the data leave open
UNEVEN = 30.0  # the ratio of factors within a block from which it is worth scaling


class BalancedBlocks:
    def __init__(self, problem: Problem) -> None:
        cones, (height, width) = problem.row_cones, problem.A.shape
        # Each row's logarithmic factor is the sum of two unknowns: a block's dᵢ + dⱼ, or else its own twice.
        first = np.arange(height)
        first[cones.members()] = np.repeat(cones.start, cones.size)
        second, blocks = first.copy(), cones.kind == ConeKind.SEMIDEFINITE
        start, size = cones.start[blocks], cones.size[blocks]
        members = runs(start, size)
        i, j = triangle_entries(members - first[members])
        first[members] += i
        second[members] += j

        limits = np.where(np.isfinite(problem.row_lower), problem.row_lower, problem.row_upper)
        limited, priced = np.flatnonzero(np.isfinite(limits) & (limits != 0)), np.flatnonzero(problem.c)
        rows = np.concatenate([problem.A.indices, limited, np.full(len(priced), height)])
        columns = np.concatenate([entry_columns(problem.A), np.full(len(limited), width), priced])
        unknowns = np.append(first, height)[rows], np.append(second, height)[rows], height + 1 + columns
        values = np.concatenate([problem.A.data, limits[limited], problem.c[priced]])
        fit = _least_squares(np.column_stack(unknowns), -np.log2(np.abs(values)), height + width + 2)

        d, orders = np.round(fit[:height]), matrix_orders(size)
        own, ends = d[runs(start, orders)], np.cumsum(orders) - orders
        self.changed = bool(
            (np.maximum.reduceat(own, ends) - np.minimum.reduceat(own, ends)).max() > np.log2(UNEVEN) / 2
        )
        self.rows, self.columns = np.exp2(d[first] + d[second]), np.exp2(np.round(fit[height + 1 : -1]))
        R, C = sparse.diags_array(self.rows), sparse.diags_array(self.columns)
        self.problem = replace(
            problem,
            c=problem.c * self.columns,
            Q=None if problem.Q is None else sparse.csc_array(C @ problem.Q @ C).sorted_indices(),
            A=sparse.csc_array(R @ problem.A @ C).sorted_indices(),
            row_lower=problem.row_lower * self.rows,
            row_upper=problem.row_upper * self.rows,
            lower=problem.lower / self.columns,
            upper=problem.upper / self.columns,
        )

    def forward(self, claim: Claim) -> Claim:
        return Claim(claim.status, claim.x / self.columns, claim.y / self.rows)

    def undo(self, claim: Claim) -> Claim:
        return Claim(claim.status, claim.x * self.columns, claim.y * self.rows)


def _least_squares(unknowns: np.ndarray, targets: Vector, count: int) -> Vector:
    """The values whose sums over each row of `unknowns` are nearest to the targets."""
    ends = np.arange(0, unknowns.size + 1, unknowns.shape[1])
    M = sparse.csr_array((np.ones(unknowns.size), unknowns.ravel(), ends), shape=(len(targets), count))
    normal = sparse.tril(M.T @ M, format="coo")
    factor = Factor(Analysis(count, normal.row.astype(np.intc), normal.col.astype(np.intc)), np.ones(count))
    factor.factor(normal.data, np.full(count, RIDGE), 1e-15, 1e-8)
    return factor.solve(M.T @ targets)
