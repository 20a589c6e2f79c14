"""Chordal decomposition: a sparse S is semidefinite exactly when it is a sum of such blocks on its cliques.

Each entry of S goes to one clique. For each entry that a clique shares with its parent, a new free variable
moves some of it from the one to the other. The dual then has a matrix for each clique, and these agree where
they overlap. By Grone's theorem they are parts of one semidefinite matrix, which the way back completes.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

from ipmcli.cones.triangles import matrix_orders, triangle_entries, triangle_places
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
from ipmcli.transform.lowering.hermitian import doubled_cones, folding
from ipmcli.transform.step import Answer, with_free_columns
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, runs

LEAST_ORDER, MOST_PATTERN = 60, 0.15  # of a block, and of its triangle: denser ones are not looked at
WORTH = 0.5  # of the predicted cost, since the cliques' sum is not unique, and that costs accuracy
LEAST_SAVING = 2e6  # nanoseconds in each iteration


@dataclass(frozen=True, eq=False)
class Cover:
    order: int
    cliques: list[Clique]
    doubled: bool = False  # a Hermitian block: each node is followed by its copy, and cliques stay Hermitian


def plan_decomposition(problem: Problem) -> dict[int, Cover]:
    """By cone, the blocks to decompose: none unless the whole problem gets much cheaper."""
    cones, A, plans, before, after = problem.row_cones, problem.A, {}, 0.0, 0.0
    orders = matrix_orders(cones.size) * (cones.kind == ConeKind.SEMIDEFINITE)
    if orders.max(initial=0) < LEAST_ORDER:
        return {}
    used, entry_row = np.unique(np.append(A.indices, np.flatnonzero(problem.row_lower)), return_inverse=True)
    users = sparse.csc_array((A.data, entry_row[: A.nnz], A.indptr), shape=(len(used), A.shape[1])).tocsr()
    doubled = doubled_cones(problem)
    for k in np.flatnonzero(orders >= LEAST_ORDER / 4).tolist():
        low, high = np.searchsorted(used, [cones.start[k], cones.start[k] + cones.size[k]])
        own, order, copies = users[low:high], int(orders[k]), 1 + int(doubled[k])
        half, weight = order // copies, copies**2  # complex arithmetic is four times the work
        cost = whole = weight * block_cost(
            half, len(np.unique(own.indices)) / copies, own.nnz / weight, PER_DENSE_PAIR
        )
        if order >= LEAST_ORDER and high - low <= MOST_PATTERN * cones.size[k]:
            i, j = triangle_entries(used[low:high] - cones.start[k])
            if doubled[k]:
                positions, entry = np.unique(triangle_places(i % half, j % half), return_inverse=True)
                own = sparse.csr_array((np.ones(len(i)), (entry, np.arange(len(i))))) @ abs(own)
                i, j = triangle_entries(positions)
            cliques, split = _known_tree(
                half, *(u.astype(np.intc).tobytes() for u in (i, j, own.indptr, own.indices))
            )
            cost = whole = whole - weight * (PER_CUBE - PER_SPARSE_CUBE) * half**3
            if weight * split < whole:
                cliques = [_with_copies(clique, half) for clique in cliques] if doubled[k] else cliques
                cost, plans[k] = weight * split, Cover(order, cliques, bool(doubled[k]))
        before, after = before + whole, after + cost
    return plans if after < min(WORTH * before, before - LEAST_SAVING) else {}


@lru_cache(maxsize=16)
def _known_tree(order: int, *pattern: bytes) -> tuple[list[Clique], float]:
    """A solve asks about a large block before its transformations, after them, and for each new origin."""
    i, j, starts, variables = (np.frombuffer(part, np.intc).astype(np.int64) for part in pattern)
    shape = len(i), variables.max(initial=0) + 1
    return clique_tree(order, i, j, sparse.csr_array((np.ones(len(variables)), variables, starts), shape))


def _with_copies(clique: Clique, half: int) -> Clique:
    own, shared = (np.column_stack([nodes, nodes + half]).ravel() for nodes in (clique.own, clique.shared))
    return Clique(own, shared, clique.parent)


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
        doubled = np.concatenate([np.full(len(block.sizes), block.doubled) for block in self.blocks])
        if doubled.any():  # one variable ties both twins
            F = folding(Cones(np.full(len(sizes), ConeKind.SEMIDEFINITE), starts, sizes), doubled, height)
            firsts = self.shared[np.diff(F.indptr)[self.shared] > 0]
            ties, self.shared = sparse.csc_array(ties @ F[self.shared][:, firsts]), firsts
        self.problem = replace(
            with_free_columns(problem, len(self.shared)),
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
        return Answer(answer.status, answer.x[: self.width], self.compact(y).formed())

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
        self.doubled, place = plan.doubled, np.empty(self.order, dtype=np.int64)
        for k, clique in enumerate(self.cliques):
            (i, j), rows = self._entries(k), self._rows(k)
            self.source[rows] = start + triangle_places(clique.nodes[i], clique.nodes[j])
            if clique.parent >= 0:
                parent, shared = self.cliques[clique.parent].nodes, np.minimum(i, j) >= len(clique.own)
                place[parent[self._layout(clique.parent)]] = np.arange(len(parent))
                ends = place[clique.nodes[i[shared]]], place[clique.nodes[j[shared]]]
                self.above[rows][shared] = self.firsts[clique.parent] + triangle_places(*ends)

    def _layout(self, k: int) -> Indices:
        """Which of a clique's nodes each row of its matrix has. Copies come last."""
        return np.arange(len(self.cliques[k].nodes)).reshape(-1, 1 + self.doubled).T.ravel()

    def _entries(self, k: int) -> tuple[Indices, Indices]:
        (i, j), layout = triangle_entries(np.arange(self.sizes[k])), self._layout(k)
        return layout[i], layout[j]

    def _rows(self, k: int) -> slice:
        return slice(self.firsts[k], self.firsts[k + 1])

    def split(self, slack: Vector) -> Vector:
        """The new variables, by row, for which each clique keeps what a Cholesky factor of S gives it."""
        moved = np.zeros(len(slack))
        for k, clique in enumerate(self.cliques):
            rows, own = self._rows(k), len(clique.own)
            (i, j), S, shared = self._entries(k), np.empty((len(clique.nodes),) * 2), self.above[rows] >= 0
            S[i, j] = S[j, i] = slack[rows]
            with suppress(linalg.LinAlgError, ValueError):
                kept = S[own:, :own] @ linalg.pinvh(S[:own, :own]) @ S[:own, own:]
                moved[rows][shared] = (kept - S[own:, own:])[i[shared] - own, j[shared] - own]
            slack[self.above[rows][shared]] -= moved[rows][shared]
        return moved
