"""The local inner product at an interior point, and the projections from which all primal steps are made.

Nesterov and Todd's cone variable x is the slack s here, and their dual slack s is z. p(u) is the projection
of F″(s)⁻¹u onto the feasible directions; Renegar writes cₓ for p(c) and gₓ(x) for p(F′).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.methods.classical.line_search import Line
from ipmcli.methods.classical.local import Direction, LocalModel
from ipmcli.methods.classical.region import EPSILON, Outside, Region, largest

UNNOTICED = 1e-7  # a move of this local norm disturbs no guarantee
QUADRATIC = 1e-4  # within this local distance, the barrier's Taylor model is more exact than its values


class Frame(LocalModel):
    """Factors the region's Newton system at a point, and so is valid only until the next frame is made."""

    has_dual = True

    def __init__(self, region: Region, point: Point) -> None:
        self.region, self.point, self.s = region, point, point.s
        self.barrier, self.gradient = region.cones.barrier(self.s), region.cones.gradient(self.s)
        if not self.barrier < math.inf:
            raise Outside
        # The system takes μF″ in place of F″, which gives it the scale that its regularisation expects.
        self.mu = _positive(float(self.s @ point.z)) / region.degree
        region.factor(self.s, -self.mu * self.gradient)

    @cached_property
    def _cost(self) -> tuple[Direction, Vector]:
        """Solved as a change to the known z, so that the right side vanishes with the gap."""
        form, z = self.region.form, self.point.z
        g = -z
        g[: form.layout.equalities] = 0.0
        d = self.region.solve(rx=form.A.transposed_times(z, -form.q, -1.0), g=g)
        return Direction(self.mu * d.x, self.mu * d.s), z + d.z

    @cached_property
    def _barrier(self) -> tuple[Direction, Vector]:
        return self._project(self.gradient)

    def _project(self, u: Vector) -> tuple[Direction, Vector]:
        d = self.region.solve(g=-self.mu * u)
        return Direction(d.x, d.s), d.z / self.mu

    @property
    def descent(self) -> Direction:
        return self._cost[0]

    @property
    def centring(self) -> Direction:
        return self._barrier[0]

    def descent_of(self, u: Vector) -> Direction:
        return self._project(u)[0]

    def dual(self, weight: float) -> Vector:
        """z(λ) = F″x̃(λ). It meets the dual equations for every λ, and the cones when x̃(λ) does."""
        return self._cost[1] + weight * self._barrier[1]

    def dual_image(self) -> tuple[Vector, Vector]:
        """u and v with x̃(λ) = u + λv = λs + p(c) + λp(F′)."""
        return -self.descent.s, self.s - self.centring.s

    def take_dual(self, weight: float) -> None:
        """Make z(λ), which must be feasible, the point's dual."""
        self.point = Point(self.point.x, self.s, self.dual(weight))
        _positive(float(self.s @ self.point.z))

    def take_path_dual(self, t: float, decrement: float) -> None:
        """z(1/t) is feasible when the Newton decrement at t is below 1."""
        if t > 0 and decrement < 1:
            self.take_dual(1 / t)

    def cost(self, d: Direction) -> float:
        """cᵀd, taken as zᵀΔs, in which nothing cancels along an optimal face."""
        return float(self._cost[1] @ d.s)

    def rise_from(self, earlier: Frame) -> float:
        return float(self.region.form.q @ (self.point.x - earlier.point.x))

    def norm(self, ds: Vector) -> float:
        square = float(ds @ self.region.cones.apply(ds)) / self.mu
        if not math.isfinite(square):
            raise FloatingPointError("the Newton system has no usable solution")
        return math.sqrt(abs(square))

    def sigma(self, ds: Vector) -> float:
        """The reciprocal of the step along ds to the boundary."""
        return self.region.sigma(self.s, ds)

    def line(self, ds: Vector, rate: float, curve: Callable[[float], float] | None = None) -> Line:
        norm, slope = self.norm(ds), float(self.gradient @ ds)

        def change(step: float) -> float:
            other = curve(step) if curve else step * rate
            if step * norm < QUADRATIC:
                return other + step * slope + 0.5 * (step * norm) ** 2
            return other + self.region.cones.barrier(self.s + step * ds) - self.barrier

        return Line(change, rate + slope, norm, lambda: self.sigma(ds))

    def moved(self, d: Direction, step: float) -> Frame:
        """The next frame, which keeps the dual point."""
        return Frame(self.region, Point(*self.after(d, step, UNNOTICED), self.point.z))

    def after(self, d: Direction, step: float, repairs: float) -> tuple[Vector, Vector]:
        """x and s after a step, and after a repair of the equations whose local norm is within `repairs`."""
        x, s = self.point.x + step * d.x, self.s + step * d.s
        repair = self.region.repair(self.point, self.mu * repairs**2)
        return (x, s) if repair is None else (x + repair.x, s + repair.s)

    def noise(self) -> float:
        """The rounding of the terms, plus the defect of the linear solves. Neither depends on the step."""
        form, defect = self.region.form, 0.0
        for d in ((1 / self.mu) * self.descent, self.centring):  # ⟨p(u), d⟩ = uᵀd for every feasible d
            image = self.region.cones.apply(d.s) / self.mu
            defect += abs(float(self.descent.s @ image + form.q @ d.x)) / self.mu
            defect += abs(float(self.centring.s @ image + self.gradient @ d.s))
        z, (u, v) = self.dual(self.mu), self.dual_image()  # z is dual feasible, and F″ times its image
        defect += abs(float(self.s @ z + self.gradient @ (u + self.mu * v))) / self.mu
        defect += largest(form.A.transposed_times(z, form.q))
        terms = np.abs(self.gradient) @ np.abs(self.s) + np.abs(form.q) @ np.abs(self.point.x) / self.mu
        return EPSILON * float(terms) + defect


def _positive(gap: float) -> float:
    if not gap > 0:
        raise FloatingPointError("the gap is lost in rounding")
    return gap
