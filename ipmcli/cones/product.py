"""The product of all cones of a problem, which is all that a method sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import TypeVar

import numpy as np

from ipmcli.arithmetic.types import Mask, Poll
from ipmcli.cones.base import BarrierCone, Indices, Line, Vector, Weights
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.nonsymmetric import Nonsymmetric
from ipmcli.cones.second_order import LargeSecondOrder, SmallSecondOrder
from ipmcli.cones.semidefinite import SemidefiniteHKM, SemidefiniteNT
from ipmcli.linalg._passes import vector

SMALL_SECOND_ORDER = 6  # members, up to which a dense block beats a diagonal with two more nodes
Kind = TypeVar("Kind")


def _none() -> Indices:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class ConeLayout:
    """The cones of a conic form, in the order of their rows."""

    equalities: int = 0
    nonnegative: int = 0
    exponents: Vector = field(default_factory=lambda: np.zeros(0))  # see `Nonsymmetric`
    second_order: Indices = field(default_factory=_none)  # sizes, those up to SMALL_SECOND_ORDER first
    semidefinite: Indices = field(default_factory=_none)  # orders

    @property
    def linear(self) -> int:
        return self.equalities + self.nonnegative

    def sizes(self) -> Indices:
        """The number of rows in each nonlinear cone."""
        triangles = self.semidefinite * (self.semidefinite + 1) // 2
        return np.concatenate([np.full(len(self.exponents), 3), self.second_order, triangles])

    def starts(self) -> Indices:
        """The first row of each nonlinear cone, and then the number of rows."""
        return self.linear + np.append(0, np.cumsum(self.sizes()))


class Product(BarrierCone):
    """Equality rows come first. There s is 0 and z is free, and every result below is 0."""

    def __init__(
        self,
        layout: ConeLayout,
        hkm: bool = False,
        poll: Poll = lambda: None,
        doubled: Mask | None = None,
    ) -> None:
        """`doubled` promises that those blocks stay Hermitian, which the HKM scaling makes use of."""
        self.layout, self._poll = layout, poll
        small = layout.second_order <= SMALL_SECOND_ORDER
        cones: list[BarrierCone] = []
        if layout.nonnegative:
            cones.append(Nonnegative(layout.nonnegative))
        if len(layout.exponents):
            cones.append(Nonsymmetric(layout.exponents))
        if small.any():
            cones.append(SmallSecondOrder(layout.second_order[small]))
        if not small.all():
            cones.append(LargeSecondOrder(layout.second_order[~small]))
        if len(orders := layout.semidefinite):
            halves = orders if doubled is None else orders // (1 + doubled)
            cones.append(SemidefiniteHKM(orders, poll, halves) if hkm else SemidefiniteNT(orders, poll))
        self.parts: list[tuple[BarrierCone, slice]] = []
        self.size = layout.equalities
        for cone in cones:
            self.parts.append((cone, slice(self.size, self.size + cone.size)))
            self.size += cone.size
        self.degree = sum(cone.degree for cone in cones)
        self.self_scaled = all(cone.self_scaled for cone in cones)
        self.habits = reduce(or_, (cone.habits for cone in cones), Nonnegative.habits)

    def find(self, kind: type[Kind]) -> tuple[Kind, slice] | None:
        """The part of this class, with its rows."""
        return next(((cone, rows) for cone, rows in self.parts if isinstance(cone, kind)), None)

    def restrict_slack(self, possible: Mask) -> None:
        """Promise that off the blocks' diagonals, s and Δs are zero wherever `possible` is false."""
        if found := self.find(SemidefiniteHKM):
            found[0].restrict_slack(possible[found[1]])

    def use_nesterov_todd(self) -> None:
        """Change the blocks' scaling, from the next `scale` on."""
        if found := self.find(SemidefiniteHKM):
            self.parts[-1] = SemidefiniteNT(self.layout.semidefinite, self._poll), found[1]

    def _join(self, part: Callable[[BarrierCone, slice], Vector]) -> Vector:
        pieces = [part(cone, rows) for cone, rows in self.parts]
        if len(pieces) == 1 and not self.layout.equalities:
            return pieces[0]
        return np.concatenate([np.zeros(self.layout.equalities), *pieces], out=vector(self.size))

    def identity(self) -> Vector:
        return self._join(lambda cone, rows: cone.identity())

    def barrier(self, s: Vector) -> float:
        return sum(cone.barrier(s[rows]) for cone, rows in self.parts)

    def gradient(self, s: Vector) -> Vector:
        return self._join(lambda cone, rows: cone.gradient(s[rows]))

    def scale(self, s: Vector, z: Vector, floor: float = 0.0) -> bool:
        return all(cone.scale(s[rows], z[rows], floor) for cone, rows in self.parts)

    def apply(self, v: Vector) -> Vector:
        return self._join(lambda cone, rows: cone.apply(v[rows]))

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        return self._join(lambda cone, rows: cone.aim(mu, ds[rows], dz[rows]))

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        primal = dual = limit
        for cone, rows in self.parts:
            steps = cone.max_steps(ds[rows], dz[rows], max(primal, dual, 1e-300), rough)
            primal, dual = min(primal, steps[0]), min(dual, steps[1])
        return primal, dual

    def max_steps_along(
        self, ds: Line, dz: Line, weights: Weights, limit: float
    ) -> list[tuple[float, float]]:
        steps = [(limit, limit)] * len(weights)
        for cone, rows in self.parts:
            own = cone.max_steps_along((ds[0][rows], ds[1][rows]), (dz[0][rows], dz[1][rows]), weights, limit)
            steps = [(min(a[0], b[0]), min(a[1], b[1])) for a, b in zip(steps, own, strict=True)]
        return steps

    def centred(self, s: Vector, z: Vector, mu: float) -> tuple[Vector, Vector]:
        pair = np.zeros(self.size), z.copy()
        for cone, rows in self.parts:
            pair[0][rows], pair[1][rows] = cone.centred(s[rows], z[rows], mu)
        return pair

    def correct(self, ds: Vector, dz: Vector, steps: tuple[float, float], low: float, high: float) -> Vector:
        return self._join(lambda cone, rows: cone.correct(ds[rows], dz[rows], steps, low, high))
