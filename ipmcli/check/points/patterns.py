"""Checks a point without forming its large, sparse blocks.

The slack of such a block is tested by a sparse Cholesky factor. Its dual is given only on a tree of cliques
that covers the data. By Grone's theorem, it then has a semidefinite completion exactly when each clique's
matrix is semidefinite, and no entry of the completion enters any other test. Or the dual is VVᵀ,
which is semidefinite whatever V is, and of which only the entries that meet the data are worked out.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.checker import Checker
from ipmcli.check.points.cones import BLUR, LAST_BITS, ConeGeometry
from ipmcli.linalg import Analysis, Factor
from ipmcli.model.compact import CompactDual, Factored, Tree, clique_places
from ipmcli.model.structure.faces import EPSILON
from ipmcli.model.structure.triangles import nonzero_places, triangle_position
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, matrix_order

LEAST_TOLERANCE = 1e-12  # the entries of VVᵀ are rounded to doubles


def checker_for(problem: Problem, y: CompactDual, tol: float) -> tuple[Checker, Indices]:
    """A checker for duals with the blocks of y, and the rows that it needs. ValueError if y does not fit."""
    if not y.fits(problem) or y.sign != problem.sense:
        raise ValueError("the blocks are not the model's")
    data, rows = np.append(problem.A.indices, nonzero_places(problem.row_lower)), [y.other_rows()]
    trees: dict[int, Tree | None] = {}
    for block in y.blocks:
        k = int(np.searchsorted(problem.row_cones.start, block.start))
        if isinstance(block, Factored):
            i = np.arange(block.order)
            own = (data >= block.start) & (data < block.start + problem.row_cones.size[k])
            rows, trees[k] = [*rows, data[own], block.start + i * (i + 3) // 2], None
        else:
            rows, trees[k] = [*rows, block.start + block.positions], block.tree
    kept = np.sort(np.concatenate(rows))
    kept = kept[np.diff(kept, prepend=-1) > 0]
    return checker_on_patterns(problem, trees, kept, tol), kept


def checker_on_patterns(
    problem: Problem, trees: Mapping[int, Tree | None], rows: Indices, tol: float
) -> Checker:
    """A checker for the sorted `rows` alone. Of the cones in `trees`, those are the rows in some clique.

    Where there is no tree, the duals must be entries of a product VVᵀ.
    """
    A, cones = problem.A, problem.row_cones
    if not np.isin(np.append(A.indices, nonzero_places(problem.row_lower)), rows).all():
        raise ValueError("the cliques do not cover the data")
    start, end = np.searchsorted(rows, cones.start), np.searchsorted(rows, cones.start + cones.size)
    compact = replace(
        problem,
        A=sparse.csc_array(
            (A.data, np.searchsorted(rows, A.indices), A.indptr), shape=(len(rows), A.shape[1])
        ),
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        row_cones=Cones(cones.kind, start, end - start, cones.weights),
        blocks=(),
        row_names=_Names(problem, rows),  # type: ignore[arg-type]
    )
    patterns = {
        k: _Pattern(matrix_order(cones.size[k]), rows[start[k] : end[k]] - cones.start[k], tree)
        for k, tree in trees.items()
    }
    checker = Checker(compact, tol)
    checker.rows.geometry = _Geometry(compact.row_cones, patterns)
    return checker


@dataclass(frozen=True)
class _Names:
    problem: Problem
    rows: Indices

    def __getitem__(self, row: int) -> str:
        return self.problem.row_name(int(self.rows[row]))


class _Pattern:
    def __init__(self, order: int, positions: Indices, tree: Tree | None) -> None:
        self.i, self.j = (u.astype(np.intc) for u in triangle_position(positions.astype(np.int64)))
        self.diagonal, self.order = np.flatnonzero(self.i == self.j), order
        self.cliques = [] if tree is None else clique_places(order, positions, tree)

    @cached_property
    def factor(self) -> Factor:
        return Factor(Analysis(self.order, self.i, self.j), np.ones(self.order))

    def distance(self, u: Vector, dual: bool) -> float:
        if not np.isfinite(u).all():
            return math.inf
        if dual:  # which holds twice the off-diagonal entries
            matrices = (u[places] * (1 + np.eye(len(places))) / 2 for places in self.cliques)
            return max([0.0, *(-np.linalg.eigvalsh(matrix)[0] for matrix in matrices)])
        if self._definite(u, 1e-300):
            return 0.0
        low, high = 1e-40, 2 * float(np.abs(u).sum()) + 1e-40
        while high > 1.1 * low and high < math.inf:
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (low, middle) if self._definite(u, middle) else (middle, high)
        return high

    def _definite(self, u: Vector, shift: float) -> bool:
        self.factor.factor(u, np.full(self.order, shift), 0.0, 1.0)
        return not self.factor.repaired


class _Geometry(ConeGeometry):
    def __init__(self, cones: Cones, patterns: dict[int, _Pattern]) -> None:
        super().__init__(cones)
        self.patterns, whole = patterns, np.setdiff1d(self.groups.pop(ConeKind.SEMIDEFINITE), list(patterns))
        if len(whole):
            self.groups[ConeKind.SEMIDEFINITE] = whole

    def _own(self, u: Vector, k: int) -> Vector:
        return u[self.cones.start[k] :][: self.cones.size[k]]

    def distance(self, values: Vector | DoubleDouble, dual: bool) -> Vector:
        result = super().distance(values, dual)
        u = values.high if isinstance(values, DoubleDouble) else values
        for k, pattern in self.patterns.items():
            result[k] = pattern.distance(self._own(u, k), dual)
        return result

    def unseen(self, u: Vector, distances: Vector, dual: bool, matters: float) -> Vector:
        """The entries of VVᵀ are rounded sums of at most `order` terms, so they may lie outside the cone."""
        result = super().unseen(u, distances, dual, matters).copy()
        for k, pattern in self.patterns.items():
            if dual and not pattern.cliques:
                margin = (
                    max(LAST_BITS, EPSILON * pattern.order) * abs(self._own(u, k)[pattern.diagonal]).max()
                )
                result[k] = max(result[k], margin * (margin > matters))
        return result

    @cached_property
    def axis(self) -> tuple[Indices, Indices, Vector]:
        members, owner, values = super().axis
        for k, pattern in self.patterns.items():
            members = np.append(members, self.cones.start[k] + pattern.diagonal)
            owner = np.append(owner, np.full(len(pattern.diagonal), k))
        return members, owner, np.pad(values, (0, len(members) - len(values)), constant_values=1.0)

    def effect(self, distances: Vector, u: Vector, partner: Vector, dual: bool) -> float:
        blur = 0.0 if dual else BLUR * np.linalg.norm(self.largest(np.abs(u * partner)))
        return float(distances @ self.trace(partner) + blur)
