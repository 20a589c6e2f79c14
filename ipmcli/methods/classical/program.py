"""What every classical method starts from, and what it reports."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.methods.classical.forms.rows import RowGroup, as_sparse, assemble, inequality
from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.region import Region, largest
from ipmcli.newton import Poll

PRESSING = 100.0  # w·R beyond this many gaps proves that every optimum has a trace above 0.99·R


@dataclass(frozen=True, eq=False)
class Advance:
    """After one iteration: a strictly feasible (x, s), with the latest dual feasible z."""

    point: Point
    step: float | None
    phase: str = ""
    quantities: Mapping[str, float] = field(default_factory=dict)
    lower_bound: float | None = None  # on the program's objective, in methods that keep one


class NoDualPoint(Exception):
    """The objective changes along a line that the feasible region contains."""


class Program(Region):
    """A linear objective on a bounded region, with a strictly feasible primal and dual `start`.

    The added row eᵀs ≤ R gives all that the papers assume beyond an interior point. It also makes Aᵀe = 0,
    so adding a multiple of e moves any solution of the dual equations into the cones.
    """

    has_centre = True

    def __init__(
        self, form: ConicForm, x: Vector, s: Vector, radius: float, poll: Poll, joint: bool = False
    ) -> None:
        e = Product(form.layout).identity()
        rows = RowGroup(as_sparse(form.A), form.b, form.layout, form.bounds)
        limit = inequality(-form.A.transposed_times(e), radius - float(e @ form.b))
        bounded, (self._rows, (self._limit,)) = assemble(form.q, rows, limit)
        super().__init__(bounded, poll, joint)
        self.radius = radius
        slack = np.empty(len(bounded.b))
        slack[self._rows], slack[self._limit] = s, radius - e @ s
        z = self.least_dual(form.q)
        if z is None:
            raise NoDualPoint
        self.least_squares = Point(x, slack, z)  # optimal, if the objective is constant on the region
        lift = 2 * self.shortfall(z, dual=True) + largest(z[bounded.layout.equalities :])
        self.start = Point(x, slack, z + lift * self.identity)
        self.unit_barrier = self.cones.barrier(self.identity)
        # Among the points with eᵀs = R, the barrier is least at (R/ν)·e.
        self.least_barrier = self.unit_barrier - self.degree * math.log(radius / self.degree)

    def first_frame(self) -> Frame:
        return Frame(self, self.start)

    def objective(self, point: Point) -> float:
        return float(self.form.q @ point.x)

    def presses_limit(self, point: Point) -> bool:
        """Whether the dual proves that the added row cuts off the optimum, or all but touches it."""
        return bool(point.z[self._limit] * self.radius > PRESSING * gap(point) > 0)

    def without_limit(self, point: Point) -> Point:
        """The point in the form as given. Its z meets the dual equations, and the cones to within w."""
        z = point.z - point.z[self._limit] * self.identity
        return Point(point.x, point.s[self._rows], z[self._rows], 1.0)


def gap(point: Point) -> float:
    return float(point.s @ point.z)
