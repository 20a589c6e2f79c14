"""How far vectors lie outside cones.

The distance of u is the least t ≥ 0 with u + t·e in the cone, for a fixed interior direction e: the
identity matrix, (1, 0, ..) for a second-order cone, and so on. So t·e is a residual that repairs u.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.points.blocks import GRADED, least_eigenvalue
from ipmcli.check.points.kinds import KINDS, Kind
from ipmcli.model.structure.cones import DIVISOR, DUAL
from ipmcli.model.structure.faces import EPSILON, Faces
from readers.problem import ConeKind, Cones, Indices, Mask, Vector

if TYPE_CHECKING:
    from ipmcli.arithmetic.long import Long

LAST_BITS = 2 * EPSILON  # the share of its members by which a computed distance can be off
BLUR = 0.05 * EPSILON  # and the share by which it typically is
TINY = 1e-300  # keeps a bisection on logarithms away from zero
COARSE = 10.0  # the factor within which a graded distance is found


class ConeGeometry:
    """Distances and per-cone sums for the cones on one side, rows or columns, of a problem."""

    def __init__(self, cones: Cones) -> None:
        self.cones = cones
        self.groups = {ConeKind(kind): np.flatnonzero(cones.kind == kind) for kind in np.unique(cones.kind)}
        self.weights = np.concatenate([np.zeros(0), *cones.weights])
        self.weight_count = np.zeros(len(cones), dtype=np.int64)
        self.weight_count[cones.is_power] = [len(weights) for weights in cones.weights]
        self.weight_start = np.cumsum(self.weight_count) - self.weight_count

    def of_kind(self, kind: ConeKind, which: Indices) -> Kind:
        start, size, starred = self.cones.start[which], self.cones.size[which], kind not in KINDS
        own = KINDS[DUAL[kind] if starred else kind]
        return own(start, size, self.weight_start[which], self.weight_count[which], starred)

    def distance(self, values: Vector | DoubleDouble, dual: bool) -> Vector:
        """For each cone, the distance of its run from the cone, or from its dual."""
        u = values if isinstance(values, DoubleDouble) else DoubleDouble(values)
        result = np.zeros(len(self.cones))
        for kind, which in self.groups.items():
            result[which] = self.of_kind(kind, which).distance(u, self.weights, dual)
        return np.maximum(result, 0.0)

    def contains(self, u: Long, weights: Long, dual: bool, shifts: Long, chosen: Mask) -> Mask:
        """False for each chosen cone whose interior, or its dual's, does not hold u + shift·e."""
        (members, owner, direction), moved, result = self.axis, u.copy(), ~chosen
        moved[members] = moved[members] + shifts[owner] * direction
        for kind, which in self.groups.items():
            if len(which := which[chosen[which]]):
                result[which] = self.of_kind(kind, which).contains(moved, weights, dual)
        return result

    def effect(self, distances: Vector, u: Vector, partner: Vector, dual: bool) -> float:
        """partnerᵀ(a change that puts u into the cones), and what rounding in the distances hides."""
        effects = distances * self.trace(partner)
        blocks = (self.cones.kind == ConeKind.SEMIDEFINITE) & (distances > 0)
        if blocks.any():
            effects[blocks] = np.minimum(effects, self._graded_effects(blocks, u, partner, dual))[blocks]
        if dual:
            return float(effects.sum())
        blur = self.largest(np.abs(u * partner))[self.cones.kind != ConeKind.SECOND_ORDER]
        return float(effects.sum() + BLUR * np.linalg.norm(blur))

    def _graded_effects(self, blocks: np.ndarray, u: Vector, partner: Vector, dual: bool) -> Vector:
        """Another repair: clear rows without a positive diagonal, and raise the diagonal in proportion."""
        faces, products = Faces(self.cones, len(u), dual), np.abs(u * partner)
        diagonal = u[faces.heads]
        small = diagonal < GRADED * self.largest(np.abs(u))[faces.head_owner]
        graded = blocks & (np.bincount(faces.head_owner, small, len(blocks)) > 0)
        result = np.full(len(blocks), np.inf)
        if graded.any():
            cleared = self._reduce(np.add, products * faces.closure((u <= 0) & (faces.sign != 0))[0])
            raised = np.bincount(faces.head_owner, products[faces.heads], len(blocks))
            for k, rows, matrix in faces.unit_matrices(u, graded):
                shortfall = max(-least_eigenvalue(matrix), 0.0) if len(rows) else 0.0
                result[k] = cleared[k] + raised[k] * shortfall
        return result

    def trace(self, u: Vector) -> Vector:
        """For each cone, Σ|eᵢuᵢ|, which bounds |e'u|."""
        members, owner, _ = self.axis
        return np.bincount(owner, np.abs(u[members]), len(self.cones)).astype(np.float64)

    @cached_property
    def axis(self) -> tuple[Indices, Indices, Vector]:
        """The nonzero entries of e: their members, cones and values."""
        parts = [(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))]
        for kind, which in self.groups.items():
            count, support, values = self.of_kind(kind, which).axis()
            parts.append((support, np.repeat(which, count), values))
        members, owner, values = map(np.concatenate, zip(*parts, strict=True))
        return members, owner, values

    def unseen(self, u: Vector, distances: Vector, dual: bool, matters: float) -> Vector:
        """The distances that rounding may have hidden: those of u with its heads less by their last bits.

        Beside members of 1e16, a miss by 1 leaves no trace. Second-order cones are tested in 32 digits.
        """
        members, owner, values = self.axis
        kind, place = self.cones.kind[owner], members - self.cones.start[owner]
        margins = LAST_BITS * np.abs(u[members]) * (kind != ConeKind.SECOND_ORDER)
        margins[place == DIVISOR[kind]] = 0.0  # the member that divides the others leads neither in nor out
        if not margins.max(initial=0.0) > matters:
            return distances
        shrunk = u.copy()
        shrunk[members] -= margins * values
        doubtful = np.bincount(owner, margins > matters, len(distances)) > 0
        return np.where(doubtful, np.maximum(distances, self.distance(shrunk, dual)), distances)

    def graded_distance(self, u: DoubleDouble, distances: Vector, units: Vector, dual: bool) -> Vector:
        """For each cone, about the least t with u + t·(units∘e) inside, given its plain distance.

        So a member's large unit excuses no other member: diag(1e9, -1) is far from semidefinite.
        """
        (members, owner, values), count = self.axis, len(self.cones)
        least, most = np.full(count, np.inf), np.zeros(count)
        np.minimum.at(least, owner, units[members])
        np.maximum.at(most, owner, units[members])
        low, high = np.maximum(distances / most, TINY * (distances > 0)), distances / least
        while (unsettled := (high > COARSE * low) & (high < np.inf)).any():
            middle, moved = np.sqrt(low) * np.sqrt(high), u.copy()
            moved.high[members] += middle[owner] * units[members] * values
            inside = self.distance(moved, dual) == 0
            low, high = np.where(unsettled & ~inside, middle, low), np.where(unsettled & inside, middle, high)
        return low

    def largest(self, magnitudes: Vector) -> Vector:
        """For each cone, the largest entry in its run."""
        return self._reduce(np.maximum, magnitudes)

    def spread(self, magnitudes: Vector) -> Vector:
        """A copy in which each cone's members hold the largest of them."""
        result = magnitudes.copy()
        result[self.cones.mask(len(result))] = np.repeat(self.largest(magnitudes), self.cones.size)
        return result

    def _reduce(self, operation: np.ufunc, u: Vector) -> Vector:
        edges = np.column_stack([self.cones.start, self.cones.start + self.cones.size]).ravel()
        return operation.reduceat(u, edges[edges < len(u)])[::2]
