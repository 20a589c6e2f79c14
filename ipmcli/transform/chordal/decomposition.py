"""Chordal decomposition: a sparse S is semidefinite exactly when it is a sum of such blocks on its cliques.

Each entry of S goes to one clique. For each entry that a clique shares with its parent, a new free variable
moves some of it from the one to the other. The dual then has a matrix for each clique, and these agree where
they overlap. By Grone's theorem they are parts of one semidefinite matrix, which the way back completes.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from ipmcli.cones.triangles import matrix_orders, triangle_entries
from ipmcli.model.compact import CompactDual, OnCliques
from ipmcli.model.status import Status
from ipmcli.transform.chordal.cliques import (
    PER_CUBE,
    PER_DENSE_PAIR,
    PER_SPARSE_CUBE,
    Clique,
    block_cost,
    clique_tree,
)
from ipmcli.transform.step import Answer, with_free_columns
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, runs

LEAST_ORDER, MOST_PATTERN = 60, 0.15  # of a block, and of its triangle: denser ones are not looked at
WORTH = 0.5  # of the predicted cost, since the cliques' sum is not unique, and that costs accuracy
LEAST_SAVING = 2e6  # nanoseconds in each iteration


@dataclass(frozen=True, eq=False)
class Cover:
    order: int
    cliques: list[Clique]


def plan_decomposition(problem: Problem) -> dict[int, Cover]:
    """By cone, the blocks to decompose: none unless the whole problem gets much cheaper."""
    cones, A, plans, before, after = problem.row_cones, problem.A, {}, 0.0, 0.0
    orders = matrix_orders(cones.size) * (cones.kind == ConeKind.SEMIDEFINITE)
    if orders.max(initial=0) < LEAST_ORDER:
        return {}
    used, entry_row = np.unique(np.append(A.indices, np.flatnonzero(problem.row_lower)), return_inverse=True)
    users = sparse.csc_array((A.data, entry_row[: A.nnz], A.indptr), shape=(len(used), A.shape[1])).tocsr()
    for k in np.flatnonzero(orders >= LEAST_ORDER / 4).tolist():
        low, high = np.searchsorted(used, [cones.start[k], cones.start[k] + cones.size[k]])
        own, order = users[low:high], int(orders[k])
        cost = whole = block_cost(order, len(np.unique(own.indices)), own.nnz, PER_DENSE_PAIR)
        if order >= LEAST_ORDER and high - low <= MOST_PATTERN * cones.size[k]:
            cliques, split = clique_tree(order, *triangle_entries(used[low:high] - cones.start[k]), own)
            cost = whole = whole - (PER_CUBE - PER_SPARSE_CUBE) * order**3
            if split < whole:
                cost, plans[k] = split, Cover(order, cliques)
        before, after = before + whole, after + cost
    return plans if after < min(WORTH * before, before - LEAST_SAVING) else {}


class Decomposed:
    """The rows of the other cones come first, as they were, and then the cliques' triangles."""

    def __init__(self, problem: Problem, plans: dict[int, Cover]) -> None:
        cones, (self.height, self.width) = problem.row_cones, problem.A.shape
        split = np.isin(np.arange(len(cones)), list(plans))
        gaps = np.append(0, (cones.start + cones.size)[split]), np.append(cones.start[split], self.height)
        self.others, self.old = runs(gaps[0], gaps[1] - gaps[0]), problem
        self.blocks = [_Block(int(cones.start[k]), plan) for k, plan in plans.items()]
        self.source = np.concatenate([self.others, *(block.source for block in self.blocks)])
        owned = np.concatenate([np.ones(len(self.others), bool), *(block.above < 0 for block in self.blocks)])
        self.firsts = len(self.others) + np.cumsum([0, *(len(block.source) for block in self.blocks)])
        above = np.concatenate(
            [b.above[b.above >= 0] + k for b, k in zip(self.blocks, self.firsts, strict=False)]
        )
        self.shared, count, height = np.flatnonzero(~owned), len(above), len(owned)

        self.owners = np.flatnonzero(owned)[np.argsort(self.source[owned])]  # in the order of their sources
        rows = self.owners[np.searchsorted(self.source[self.owners], problem.A.indices)]
        kept = sparse.csc_array((problem.A.data.copy(), rows, problem.A.indptr), shape=(height, self.width))
        places = np.append(self.shared, above), np.tile(np.arange(count), 2)
        ties = sparse.csc_array((np.repeat([1.0, -1.0], count), places), shape=(height, count))
        sizes = np.concatenate([block.sizes for block in self.blocks])
        starts, proper = len(self.others) + np.cumsum(sizes) - sizes, sizes > 1
        self.problem = replace(
            with_free_columns(problem, count),
            row_names=None,
            column_names=None,
            A=sparse.hstack([kept, ties], format="csc").sorted_indices(),
            row_lower=np.where(owned, problem.row_lower[self.source], 0.0),
            row_upper=problem.row_upper[self.source],
            row_cones=Cones(
                np.append(cones.kind[~split], np.full(proper.sum(), ConeKind.SEMIDEFINITE)),
                np.append(np.searchsorted(self.others, cones.start[~split]), starts[proper]),
                np.append(cones.size[~split], sizes[proper]),
                cones.weights,
            ),
        )

    def forward(self, answer: Answer) -> Answer:
        x = np.pad(answer.x, (0, len(self.shared)))
        slack, moved = self.problem.A @ x - self.problem.row_lower, np.zeros(len(self.source))
        for block, first, end in zip(self.blocks, self.firsts, self.firsts[1:], strict=False):
            moved[first:end] = block.split(slack[first:end])
        x[self.width :] = moved[self.shared]
        return Answer(answer.status, x, answer.y[self.source])

    def undo(self, answer: Answer) -> Answer:
        y = answer.y * (answer.status != Status.DUAL_INFEASIBLE)
        return Answer(answer.status, answer.x[: self.width], self.compact(y).whole())

    def compact(self, y: Vector, sign: float = 1.0) -> CompactDual:
        """Where cliques disagree, the topmost counts, since the model's entries are there."""
        rows, values, blocks = self.source[self.owners], sign * y[self.owners], []
        for b in self.blocks:
            own = slice(*np.searchsorted(rows, [b.start, b.start + b.order * (b.order + 1) // 2]))
            tree = [(clique.nodes, clique.parent) for clique in b.cliques]
            blocks.append(OnCliques(b.start, b.order, tree, rows[own] - b.start, values[own]))
        return CompactDual(tuple(blocks), y[: len(self.others)].copy(), sign)


class _Block:
    """For each row of the cliques: its `source` in the problem, and the same entry's row `above`, or -1."""

    def __init__(self, start: int, plan: Cover) -> None:
        self.start, self.order, self.cliques = start, plan.order, plan.cliques
        self.sizes = np.array([len(c.nodes) * (len(c.nodes) + 1) // 2 for c in self.cliques])
        self.firsts = np.append(0, np.cumsum(self.sizes))
        self.source, self.above = np.empty(self.firsts[-1], dtype=np.int64), np.full(self.firsts[-1], -1)
        place = np.empty(self.order, dtype=np.int64)
        for k, clique in enumerate(self.cliques):
            (i, j), rows = triangle_entries(np.arange(self.sizes[k])), self._rows(k)
            self.source[rows] = start + _position(clique.nodes[i], clique.nodes[j])
            if clique.parent >= 0:
                parent, shared = self.cliques[clique.parent].nodes, j >= len(clique.own)
                place[parent] = np.arange(len(parent))
                ends = place[clique.nodes[i[shared]]], place[clique.nodes[j[shared]]]
                self.above[rows][shared] = self.firsts[clique.parent] + _position(*ends)

    def _rows(self, k: int) -> slice:
        return slice(self.firsts[k], self.firsts[k + 1])

    def split(self, slack: Vector) -> Vector:
        """The new variables, by row, for which each clique keeps what a Cholesky factor of S gives it."""
        moved = np.zeros(len(slack))
        for k, clique in enumerate(self.cliques):
            rows, own = self._rows(k), len(clique.own)
            S, shared = _matrix(slack[rows], len(clique.nodes)), self.above[rows] >= 0
            with suppress(linalg.LinAlgError, ValueError):
                kept = S[own:, :own] @ linalg.pinvh(S[:own, :own]) @ S[:own, own:]
                moved[rows][shared] = (kept - S[own:, own:])[np.tril_indices(len(kept))]
            slack[self.above[rows][shared]] -= moved[rows][shared]
        return moved


def _position(i: Indices, j: Indices) -> Indices:
    return np.maximum(i * (i + 1) // 2 + j, j * (j + 1) // 2 + i)


def _matrix(triangle: Vector, order: int) -> Vector:
    return triangle[_position(*np.indices((order, order)))]
