"""The feasible region of a conic form, and distances to the boundary of its cones."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.newton import Newton, Poll

EPSILON = float(np.finfo(float).eps)
FAR = 1e30  # a step that counts as unlimited
APPROACH = 0.995  # of an estimated step to the boundary; the estimates are good to 0.2%
FAILED = 1e10  # a residual, as a multiple of rounding, that ends a run
DRIFT = 1e-13  # of the largest variable: a residual that is worth removing
CONSISTENT = 1e-9  # the relative residual that still counts as a solution of linear equations


class Outside(FloatingPointError):
    def __init__(self) -> None:
        super().__init__("a step left the interior")


class Region:
    """Owns the cones and the Newton system. `joint` asks for Nesterov-Todd scaling of unrelated s and z."""

    def __init__(self, form: ConicForm, poll: Poll, joint: bool = False) -> None:
        self.form = form
        self.newton = Newton(form, poll, nesterov_todd=joint)  # at z = -μF′(s) the two scalings agree
        self.cones = self.newton.cones
        self.degree, self.identity = self.cones.degree, self.cones.identity()
        self.no_x, self.no_s = np.zeros(len(form.q)), np.zeros(len(form.b))
        self._probe = Product(form.layout, hkm=True)  # measures steps, leaving the system's scaling alone

    def factor(self, s: Vector, z: Vector) -> None:
        if not self.cones.scale(s, z):
            raise FloatingPointError("the point has left the interior")
        self.newton.factor()

    def solve(self, rx: Vector | None = None, rz: Vector | None = None, g: Vector | None = None) -> Point:
        """The Newton system, with zero for each right side left out."""
        solution, excess = self.best_effort(rx, rz, g)
        if not excess <= FAILED:
            raise FloatingPointError("the Newton system has no usable solution")
        return solution

    def best_effort(self, rx: Vector | None, rz: Vector | None, g: Vector | None) -> tuple[Point, float]:
        """The best solution to be had, and its residual as a multiple of what rounding explains."""
        rx = self.no_x if rx is None else rx
        rz, g = (self.no_s if side is None else side for side in (rz, g))
        return self.newton.solve_precisely(rx, rz, g), self.newton.excess

    def repair(self, point: Point, reach: float) -> Point | None:
        """The step that removes what rounding has left in Ax + s = b from earlier and larger iterates.

        None if there is no such residual, or if the step's square in the system's norm exceeds `reach`.
        """
        b = self.form.b
        residual = b - self.form.A.times(point.x, point.s)
        residual[np.abs(residual) <= 4 * EPSILON * np.abs(b)] = 0.0
        if not largest(residual) > DRIFT * (1 + largest(point.x)):
            return None
        d, excess = self.best_effort(None, residual, None)
        return d if excess <= FAILED and d.s @ self.cones.apply(d.s) <= reach else None

    def least_slack(self) -> Point | None:
        """The solution of Ax + s = b with least ‖s‖, or None if the equalities conflict."""
        self.factor(self.identity, self.identity)
        point, _ = self.best_effort(None, self.form.b, None)
        return point if _agree(self.form.A.times(point.x, point.s), self.form.b) else None

    def least_dual(self, cost: Vector) -> Vector | None:
        """The solution of Aᵀz + cost = 0 that is least on the cones, or None if there is none."""
        self.factor(self.identity, self.identity)
        z = self.best_effort(-cost, None, None)[0].z
        return z if _agree(self.form.A.transposed_times(z), -cost) else None

    def contains(self, u: Vector) -> bool:
        return self.cones.barrier(u) < math.inf

    def sigma(self, u: Vector, du: Vector) -> float:
        """The reciprocal of the step from u along du to the boundary: Nesterov and Todd's σᵤ(-du)."""
        if not self._probe.scale(u, self.identity if self._probe.self_scaled else -self._probe.gradient(u)):
            raise FloatingPointError("the point has left the interior")
        return 1 / max(self._probe.max_steps(du, self.no_s, FAR)[0], 1 / FAR)

    def local_norm(self, u: Vector, du: Vector) -> float:
        """‖du‖ in the Hessian of the barrier at u."""
        if not self._probe.scale(u, -self._probe.gradient(u)):
            raise FloatingPointError("the point has left the interior")
        return math.sqrt(abs(float(du @ self._probe.apply(du))))

    def shortfall(self, u: Vector, dual: bool = False) -> float:
        """The least w ≥ 0 that puts u + w·e in the cones, or in their duals."""
        self._probe.scale(self.identity, self.identity)
        return 1 / max(self._probe.max_steps(u, u, FAR)[dual], 1 / FAR)

    def step_to_boundary(self, u: Vector, du: Vector) -> float:
        """1/σ to seven digits, from the inside, where `sigma` may be an estimate on either side."""
        total = 0.0
        for _ in range(3):
            step = APPROACH / self.sigma(u + total * du, du)
            while not self.contains(u + (total + step) * du):
                if not step > 1e-9 * total:
                    return total
                step *= 0.8
            total += step
        return total


def largest(u: Vector) -> float:
    return float(np.abs(u).max(initial=0.0))


def _agree(left: Vector, right: Vector) -> bool:
    return largest(left - right) <= CONSISTENT * (1 + largest(right))
