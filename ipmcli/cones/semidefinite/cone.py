"""Semidefinite blocks in svec form, with f(S) = -log det S.

H⁻¹ maps V to sym(left·V·right). Nesterov-Todd scaling has left = right = W⁻¹ with W⁻¹SW⁻¹ = Z. The HKM
direction has left = Z and right = S⁻¹: it needs no singular values, and a third of the products.
"""

from __future__ import annotations

import math

import numpy as np

from ipmcli.arithmetic.types import Mask, Poll
from ipmcli.cones.base import BarrierCone, Habits, Indices, Start, Vector
from ipmcli.cones.semidefinite._blocks import Blocks
from ipmcli.cones.semidefinite._nesterov_todd import NesterovTodd
from ipmcli.cones.semidefinite._sparse_slack import SparseSlack
from ipmcli.cones.semidefinite.sparse_slack import sparse_slacks
from ipmcli.cones.triangles import diagonals, twins
from ipmcli.system.team import team_for

STEP_ACCURACY, ROUGH_STEP_ACCURACY = 2e-3, 3e-2  # relative; a step stops 1% short of the boundary
ROUNDING = 4e-16  # of the largest eigenvalue, times the order: what a Cholesky factor needs to exist
PER_BLOCK, PER_SQUARE, PER_CUBE = 2e3, 30.0, 0.4  # rough nanoseconds in an iteration that threads can share
SHARED_ORDER, UNEVEN = 150, 1.25  # all threads work on a block this large, with this many threads' shares


def owners(orders: Indices, costs: Vector, threads: int) -> Indices:
    """The thread of each block, or -1 for all of them. The largest go first, each to the least busy one."""
    result, loads, rest = np.full(len(orders), -1), [0.0] * threads, float(costs.sum())
    for k in np.argsort(-costs, kind="stable").tolist():
        if not any(loads) and orders[k] >= SHARED_ORDER and costs[k] * threads > UNEVEN * rest:
            rest -= costs[k]
        else:
            result[k] = thread = loads.index(min(loads))
            loads[thread] += costs[k]
    return result


class Semidefinite(BarrierCone):
    """A block's entry in `halves` is its order, or half of it if the block is a doubled Hermitian matrix."""

    left: Vector
    right: Vector

    def __init__(self, orders: Indices, poll: Poll = lambda: None, halves: Indices | None = None) -> None:
        self.orders, self.sizes = orders, orders * (orders + 1) // 2
        self.halves = orders if halves is None else halves
        self.size, self.degree = int(self.sizes.sum()), int(orders.sum())
        self.habits = Habits(start=Start.DOMINANT, wary=True, order=int(orders.max()))
        self.diagonal = diagonals(np.cumsum(self.sizes) - self.sizes, self.sizes)
        costs = PER_BLOCK + orders * orders * (PER_SQUARE + PER_CUBE * self.halves)
        team = team_for(float(costs.sum()))
        owner = owners(orders, costs, team.size) if team.size > 1 else None
        self._blocks = Blocks(orders, poll, self.halves, team, owner)
        self._s_roots, self._z_roots = self._squares(), self._squares()

    def _squares(self) -> Vector:
        return np.empty(self.orders @ self.orders)

    def identity(self) -> Vector:
        e = np.zeros(self.size)
        e[self.diagonal] = 1.0
        return e

    def barrier(self, s: Vector) -> float:
        log_det = self._blocks.cholesky(s, self._squares())
        return math.inf if log_det is None else -log_det

    def gradient(self, s: Vector) -> Vector:
        roots, inverse, result = self._squares(), self._squares(), np.zeros(self.size)
        if self._blocks.cholesky(s, roots) is None:
            return result + math.nan
        self._blocks.invert(roots, inverse)
        self._blocks.add_packed(-1.0, inverse, result)
        return result

    def _factor(self, s: Vector, z: Vector) -> bool:
        self.s, self.z = s, z
        cholesky = self._blocks.cholesky
        return (
            cholesky(s, self._s_roots, of_slack=True) is not None and cholesky(z, self._z_roots) is not None
        )

    def apply(self, v: Vector) -> Vector:
        result = np.zeros(self.size)
        self.add_applied(1.0, v, result)
        return result

    def add_applied(self, factor: float, v: Vector, out: Vector, wanted: Indices | None = None) -> None:
        """out += factor·H⁻¹v. If sorted positions are `wanted`, the others may be left out."""
        self._blocks.add_products(factor, self.left, v, self.right, out, wanted)

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        """Estimates, for large blocks: `scale` confirms them."""
        accuracy = ROUGH_STEP_ACCURACY if rough else STEP_ACCURACY
        return self._blocks.max_steps(
            (self.s, self._s_roots, ds), (self.z, self._z_roots, dz), limit, accuracy
        )

    def centred(self, s: Vector, z: Vector, mu: float) -> tuple[Vector, Vector]:
        """Moves each block along the identity, which keeps a sparse slack sparse."""
        pair, starts = [s.copy(), z.copy()], np.cumsum(self.sizes) - self.sizes
        for start, size, order, half in zip(starts, self.sizes, self.orders, self.halves, strict=True):
            (i, j), own = np.tril_indices(order), slice(start, start + size)
            if half < order:  # a guess need not be doubled
                twin, sign = twins(np.arange(size), half)
                z_own = pair[1][own]
                z_own[:] = (z_own + sign * z_own[twin]) / 2
            matrices = np.zeros((2, order, order))
            matrices[:, i, j] = np.array([u[own] for u in pair]) * np.where(i == j, 1.0, math.sqrt(0.5))
            values = np.linalg.eigvalsh(matrices)
            for u, own_values, other in zip(pair, values, values[::-1], strict=True):
                room = mu / (max(other[-1], 0.0) + math.sqrt(mu)) + ROUNDING * order * abs(own_values[-1])
                u[own][i == j] += max(-1.2 * own_values[0], 0.0) + room
        return pair[0], pair[1]


class SemidefiniteNT(Semidefinite):
    def __init__(self, orders: Indices, poll: Poll = lambda: None) -> None:
        super().__init__(orders, poll)
        self.left = self.right = self._squares()
        self._scaling = NesterovTodd(orders, self._blocks.matrices[0], poll)

    def scale(self, s: Vector, z: Vector, floor: float = 0.0) -> bool:
        return self._factor(s, z) and self._scaling.update(self._s_roots, self._z_roots, self.left)

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        g = -self.z
        self._scaling.add_aim(mu, ds, dz, g)
        return g

    def roots(self) -> list[Vector]:
        """Each block's Gᵀ, where R maps V to GᵀVG."""
        parts = np.split(np.asarray(self._scaling.basis), np.cumsum(self.orders**2)[:-1])
        return [part.reshape(order, order) for part, order in zip(parts, self.orders, strict=True)]

    def apply_root(self, vectors: Vector, transposed: bool, block: int = -1) -> None:
        """Multiply each row, in place, by R or by Rᵀ, where RᵀR = H⁻¹. They may be of one `block` alone."""
        self._scaling.congruence(vectors, transposed, block)


class SemidefiniteHKM(Semidefinite):
    def __init__(self, orders: Indices, poll: Poll = lambda: None, halves: Indices | None = None) -> None:
        super().__init__(orders, poll, halves)
        self.left, self.right = self._squares(), self._squares()
        self._sparse: dict[int, SparseSlack] = {}

    def restrict_slack(self, possible: Mask) -> None:
        """Promise that off the diagonal, s and Δs are zero wherever `possible` is false."""
        possible[self.diagonal] = True
        self._sparse = sparse_slacks(self.orders, np.flatnonzero(possible))
        self._blocks.use_slacks(self._sparse)

    def scale(self, s: Vector, z: Vector, floor: float = 0.0) -> bool:
        if not (all(slack.update(s) for slack in self._sparse.values()) and self._factor(s, z)):
            return False
        self._blocks.unpack(z, self.left)
        self._blocks.invert(self._s_roots, self.right, of_slack=True)
        return True

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        g = -self.z
        self._blocks.add_packed(mu, self.right, g)
        self._blocks.subtract_hkm_curvature(ds, dz, self.right, g)
        return g
