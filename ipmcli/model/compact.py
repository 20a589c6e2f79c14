"""Row duals whose large matrices are held by a factor or by their cliques, and formed when asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ipmcli.model.structure.triangles import triangle_position
from readers.problem import ConeKind, Indices, Problem, Vector, runs

ROUNDING = 1e-15  # of its diagonal, added to an overlap that may be singular
AT_ONCE = 1 << 20  # numbers in a temporary array

Tree = Sequence[tuple[Indices, int]]  # each clique's nodes and its parent, which comes later; -1 at a root


@dataclass(frozen=True, eq=False)
class Factored:
    """The matrix VVᵀ, in the rows from `start`. Like all duals, it is given doubled off its diagonal."""

    start: int
    V: Vector

    @property
    def order(self) -> int:
        return len(self.V)

    def at(self, positions: Indices) -> Vector:
        (i, j), V, count = triangle_position(positions), self.V, AT_ONCE // max(1, self.V.shape[1])
        if 8 * len(i) > self.order**2:
            return (2.0 - (i == j)) * (V @ V.T)[i, j]
        parts = (slice(k, k + count) for k in range(0, len(i) + 1, count))
        return (2.0 - (i == j)) * np.concatenate([np.einsum("ij,ij->i", V[i[k]], V[j[k]]) for k in parts])

    def write(self, triangle: Vector) -> None:
        count = max(1, AT_ONCE // self.order)
        for top in range(0, self.order, count):
            for i, row in enumerate(self.V[top : top + count] @ self.V[: top + count].T, top):
                triangle[i * (i + 1) // 2 :][: i + 1] = 2 * row[: i + 1]
                triangle[i * (i + 3) // 2] = row[i]


@dataclass(frozen=True, eq=False)
class OnCliques:
    """A matrix with these `values` at the sorted `positions` in its triangle, which a tree's cliques fill."""

    start: int
    order: int
    tree: Tree
    positions: Indices
    values: Vector

    def at(self, positions: Indices) -> Vector:
        return self.values[np.searchsorted(self.positions, positions)]

    def write(self, triangle: Vector) -> None:
        """The completion with the greatest determinant, of the matrix plus the δ·I that it needs."""
        if not (np.isfinite(self.values).all() and self.values.any()):
            triangle[self.positions] = self.values
            return
        parts, shift, seen = [], 0.0, np.zeros(self.order, dtype=bool)
        for nodes, _ in reversed(self.tree):
            own, shared = nodes[~seen[nodes]], nodes[seen[nodes]]
            nodes, seen[own] = np.append(own, shared), True
            Y = self.at(_position(nodes[:, None], nodes)) * (1 + np.eye(len(nodes))) / 2
            parts.append((own, shared[:, None], Y))
            if len(shared) and linalg.lapack.dpotrf(Y)[1]:
                shift = max(shift, -1.5 * linalg.eigvalsh(Y, subset_by_index=(0, 0))[0])

        reached, done = np.empty(self.order, dtype=np.int64), 0
        for own, shared, Y in parts:
            count, earlier = len(own), reached[:done]
            if count and len(shared):  # given the shared nodes, the own ones are independent of earlier ones
                lift = shift + ROUNDING * np.abs(Y.diagonal()[count:]) + 1e-300
                weights = linalg.lapack.dsysv(Y[count:, count:] + np.diag(lift), Y[count:, :count])[2].T
                triangle[_position(own[:, None], earlier)] = weights @ triangle[_position(shared, earlier)]
            triangle[_position(np.append(own, shared)[:, None], own)] = Y[:, :count] * (
                2 - np.eye(len(Y), count)
            )
            reached[done : done + count], done = own, done + count


def clique_places(order: int, positions: Indices, tree: Tree) -> list[Indices]:
    """Where each clique's matrix lies among the positions. Raises ValueError unless it is a tree of them."""
    cliques, seen = [], np.zeros(order, dtype=bool)
    if (np.diff(positions) <= 0).any():
        raise ValueError("the positions do not rise")
    for k, (nodes, parent) in reversed(list(enumerate(tree))):
        if len(nodes) ** 2 > 2 * len(positions) or len(set(nodes.tolist())) < len(nodes):
            raise ValueError("the cliques are no tree")
        wanted = _position(nodes[:, None], nodes)
        cliques.append(np.minimum(np.searchsorted(positions, wanted), len(positions) - 1))
        above = tree[parent][0] if parent > k else nodes[:0]
        if (positions[cliques[-1]] != wanted).any() or not np.isin(nodes[seen[nodes]], above).all():
            raise ValueError("the cliques are no tree")
        seen[nodes] = True
    if not seen.all() or len(np.unique(np.concatenate([each.ravel() for each in cliques]))) < len(positions):
        raise ValueError("the cliques do not cover the pattern")
    return cliques


def _position(i: Indices, j: Indices) -> Indices:
    return np.maximum(i * (i + 1) // 2 + j, j * (j + 1) // 2 + i)


@dataclass(frozen=True, eq=False)
class CompactDual:
    """y: some `blocks` in the order of their rows, each times `sign`, and the `rest` of the rows."""

    blocks: tuple[Factored | OnCliques, ...]
    rest: Vector
    sign: float = 1.0
    stands_alone: bool = False  # whether a file may hold it in place of a long y

    def __len__(self) -> int:
        return len(self.rest) + sum(_size(block) for block in self.blocks)

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    @property
    def is_finite(self) -> bool:
        parts = (block.V if isinstance(block, Factored) else block.values for block in self.blocks)
        return all(np.isfinite(part).all() for part in (self.rest, *parts))

    def other_rows(self) -> Indices:
        starts = np.array([0, *(block.start + _size(block) for block in self.blocks)])
        return runs(starts, np.array([*(block.start for block in self.blocks), len(self)]) - starts)

    def fits(self, problem: Problem) -> bool:
        """Whether its blocks are matrices of this problem, in order."""
        starts = [block.start for block in self.blocks]
        is_ordered = bool(starts) and starts == sorted(set(starts)) and len(self) == problem.A.shape[0]
        is_thin = all(block.V.shape[1] <= block.order for block in self.blocks if isinstance(block, Factored))
        return is_ordered and is_thin and all(has_matrix(problem, b.start, b.order) for b in self.blocks)

    def at(self, rows: Indices) -> Vector:
        """For sorted rows: all of the rest, and any of those that the blocks hold."""
        y = np.empty(len(rows))
        y[np.searchsorted(rows, self.other_rows())] = self.rest
        for block in self.blocks:
            own = slice(*np.searchsorted(rows, [block.start, block.start + _size(block)]))
            y[own] = self.sign * block.at(rows[own] - block.start)
        return y

    @cached_property
    def whole(self) -> Vector:
        """The one that callers are handed, and may change."""
        return self.formed()

    def formed(self) -> Vector:
        y = np.zeros(len(self))
        y[self.other_rows()] = self.rest
        for block in self.blocks:
            block.write(triangle := y[block.start :][: _size(block)])
            if self.sign < 0:
                np.negative(triangle, out=triangle)
        return y


def has_matrix(problem: Problem, start: int, order: int) -> bool:
    cones = problem.row_cones
    is_there = (cones.start == start) & (cones.size == order * (order + 1) // 2)
    return bool((cones.kind[is_there] == ConeKind.SEMIDEFINITE).any())


def _size(block: Factored | OnCliques) -> int:
    return block.order * (block.order + 1) // 2
