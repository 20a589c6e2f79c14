"""The two problems that facial reduction solves on a face: one that finds a step, and the model itself.

Both are small inequalities Σuᵢ·Bᵢ + B ⪰ 0 without equations and with independent Bᵢ, in exact numbers.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from ipmcli.linalg.dense.rational import ONE, Rationals, echelon, is_definite, kernel, mended, product
from ipmcli.transform.faces.rational import Face, triangles
from readers.exact.decimals import Decimals
from readers.problem import ConeKind, Cones, Indices, Problem, Vector


class Inequality:
    """Minimise costᵀ(u, 1), where B·(u, 1) lists the lower triangles of the blocks."""

    def __init__(self, B: Rationals, cost: Rationals, blocks: list[Indices]) -> None:
        sizes = np.array([len(block) * (len(block) + 1) // 2 for block in blocks], dtype=np.int64)
        curved, (height, n) = sizes > 1, B[:, :-1].shape
        cones = Cones(
            np.full(curved.sum(), ConeKind.SEMIDEFINITE), (np.cumsum(sizes) - sizes)[curved], sizes[curved]
        )
        j, i = np.nonzero(B[:, :-1].T)
        A = sparse.csc_array(
            (B[i, j].astype(float), i, np.searchsorted(j, np.arange(n + 1))), shape=(height, n)
        )
        lower, upper = np.append(np.full(n, -np.inf), -B[:, -1]), np.full(n + height, np.inf)
        self.data = Decimals(cost[:-1], cost[-1], A, B[i, j], lower, upper.astype(object), None, {}, [], [])
        floors = lower.astype(float)
        self.problem = Problem(
            cost[:-1].astype(float), A, floors[n:], upper[n:], floors[:n], upper[:n], row_cones=cones
        )


class StepFinder:
    """Maximises λ with W ⪰ λI and tr W = 1, over the matrices W of the homogeneous model on a face.

    Both sides of this have an interior. On the primal side, λ > 0 shows a point inside the face, and else the
    multipliers less λI are a step. On the dual side, λ < 0 shows such a point, and else W is a step.
    """

    def __init__(self, face: Face, dual: bool) -> None:
        H, blocks = face.homogeneous(dual), [*face.blocks, np.array([[len(face.G)]])]
        self.members, self.length = triangles(blocks), len(H)
        self.unit = np.isin(self.members, np.concatenate([block.diagonal() for block in blocks])).astype(int)
        both = _independent(H[self.members], kernel(H[:-1][face.zero], face.poll), face.poll)
        traces = both[: len(self.members)][self.unit > 0].sum(axis=0)
        self.inequality: Inequality | None = None  # if every W has the trace zero, I is a step
        if traces.any():
            p = int(np.argmax(abs(traces)))
            first = both[:, p] * (ONE / traces[p])
            rest = np.delete(both - np.outer(first, traces), p, axis=1)
            B, self.basis = np.split(np.column_stack([rest, first]), [len(self.members)])
            self.B = B.astype(float)
            cost = np.array([0] * rest.shape[1] + [-1, 0], dtype=object)
            self.inequality = Inequality(np.insert(B, -1, -self.unit.astype(object), axis=1), cost, blocks)

    def point(self, u: Vector) -> Vector:
        """The x of W, followed on the primal side by the weight of the constants. u ends with λ."""
        return self.basis.astype(float) @ np.append(u[:-1], 1.0)

    def primal_step(self, y: Vector, least: float) -> Vector:
        return self._spread(y / (2 - self.unit) - least * self.unit)

    def dual_step(self, u: Vector) -> Vector:
        return self._spread(self.B @ np.append(u[:-1], 1.0))

    def _spread(self, entries: Vector) -> Vector:
        result = np.zeros(self.length)
        result[self.members] = entries
        return result


class OnFace:
    """The model on a face in which both sides have an interior."""

    def __init__(self, face: Face) -> None:
        self.face, self.members, form = face, triangles(face.blocks), face.form
        G, basis = face.G[self.members], kernel(face.G[face.zero], face.poll)
        both = np.column_stack(
            [_independent(G, basis[:, :-1], face.poll), np.append(G @ basis[:, -1], basis[:, -1])]
        )
        self.B, self.basis = np.split(both, [len(G)])
        self.inequality = Inequality(self.B, np.append(form.c, form.constant) @ self.basis, face.blocks)
        self.support = np.append(np.flatnonzero(face.zero), self.members)
        self.dual_equations = echelon(np.column_stack([face.G[self.support, :-1].T, -form.c]), face.poll)

    def only_point(self, gap: float) -> tuple[Rationals, Rationals] | None:
        """If no variable is left, any multipliers are feasible, and small ones close the gap."""
        diagonal = np.isin(self.members, np.concatenate([block.diagonal() for block in self.face.blocks]))
        size = mpq(gap) / (1 + self.B[diagonal].sum())
        return self.exact_pair(np.zeros(0, dtype=object), diagonal.astype(int).astype(object) * size)

    def exact_pair(self, u: Rationals, y: Rationals) -> tuple[Rationals, Rationals] | None:
        """x and the multipliers, which meet all equations exactly. None unless both lie inside the face."""
        face, multipliers = self.face, np.zeros(len(self.face.G), dtype=object)
        x = (self.basis @ np.append(u, 1))[:-1]
        guess = np.concatenate([np.zeros(len(self.support) - len(y), dtype=object), y, [1]])
        *multipliers[self.support], weight = mended(self.dual_equations, guess)
        sides = face.values(x), face.matrices(multipliers)
        inside = weight == 1 and all(is_definite(side[block]) for side in sides for block in face.blocks)
        return (x, multipliers) if inside else None


def _independent(H: Rationals, basis: Rationals, poll: Callable[[], None]) -> Rationals:
    """H·basis above the basis, in enough of its columns to span the former, scaled to at most 1 there."""
    B = product(H, basis)
    pivots = echelon(B, poll)[1]
    return np.vstack([B, basis])[:, pivots] * (ONE / abs(B[:, pivots]).max(axis=0, initial=0))
