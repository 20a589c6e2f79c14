"""A user's function at one point, in the form that the classical methods take."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.methods.classical.line_search import Line
from ipmcli.methods.classical.local import Direction, LocalModel
from ipmcli.methods.classical.region import CONSISTENT, EPSILON, FAR, Outside, largest
from ipmcli.smooth.function import CheckedFunction, as_matrix, as_vector, brief
from ipmcli.smooth.hessian import Metric, NotDefinite
from readers.errors import InputError

RESOLVED = 1e4  # times rounding: the least change that is read from the values, and not from the derivatives
BISECTIONS = 30  # place the boundary to eight digits
MOST_APPROACHES = 200  # steps towards the plane, each of which goes half the way to the boundary
RUN_OFF = 1e30  # times the start: an x this large is taken for infinite, well before its square overflows


class RunsOff(FloatingPointError):
    def __init__(self, x: Vector) -> None:
        super().__init__("the iterates run off to infinity, so there seems to be no minimum")
        self.x = x


class Plane:
    """Ax = b, held as orthonormal `rows`·x = `levels`."""

    def __init__(self, A: Any, b: ArrayLike | None, n: int) -> None:
        if (A is None) != (b is None):
            raise InputError("A and b must be given together")
        A = np.zeros((0, n)) if A is None else as_matrix(A, "A", n)
        A = A.toarray() if sparse.issparse(A) else A
        b = np.zeros(0) if b is None else as_vector(b, "b", len(A))
        norms = np.linalg.norm(A, axis=1)
        norms[norms == 0] = 1.0
        U, values, Vt = linalg.svd(A / norms[:, None], full_matrices=False)
        rank = int((values > max(A.shape) * EPSILON * values.max(initial=0.0)).sum())
        self.rows, self.to_given = Vt[:rank], U[:, :rank] / values[:rank] / norms[:, None]
        self.levels = self.to_given.T @ b
        if largest((A @ (self.rows.T @ self.levels) - b) / norms) > CONSISTENT * largest(b / norms):
            raise InputError("the equations Ax = b contradict each other")

    def along(self, v: Vector) -> Vector:
        return v - self.rows.T @ (self.rows @ v)

    def residual(self, x: Vector) -> Vector:
        return self.levels - self.rows @ x


class SmoothProblem:
    """A function F and a linear cost, on a plane."""

    def __init__(self, f: CheckedFunction, plane: Plane, x0: Vector, c: Vector | None = None) -> None:
        self.f, self.plane, self.c = f, plane, np.zeros(len(x0)) if c is None else c
        self.far = RUN_OFF * (1 + largest(x0))

    def frame_at(self, x: Vector) -> SmoothFrame:
        """Where a step has led."""
        return SmoothFrame(self, x)

    def enter(self, x: Vector) -> SmoothFrame:
        """The first frame. From off the plane, by the shortest steps in the local norm towards it."""
        for _ in range(MOST_APPROACHES):
            frame, residual = SmoothFrame(self, x, strict=True), self.plane.residual(x)
            if largest(residual) <= 8 * EPSILON * float(np.linalg.norm(x)):
                return frame
            d = frame.metric.step(np.zeros(len(x)), residual)[0]
            room = self.step_to_boundary(x, d)
            if room > 1.01:
                return SmoothFrame(self, x + d, strict=True)
            if room < 1e-9:
                break
            x = x + 0.5 * room * d
        raise InputError(
            f"x0 does not meet Ax = b, and no point that does was found in the domain of {self.f.name}"
        )

    def step_to_boundary(self, u: Vector, du: Vector) -> float:
        """By bisection on the values, from the inside. FAR if there is no boundary."""
        low, high = 0.0, 1.0
        while self.f.value(u + high * du) < math.inf:
            if high * largest(du) > self.far or high >= FAR**3:
                return max(high, FAR)
            low, high = high, 8 * high
        while not low and high > 1 / FAR:
            low, high = (high / 8, high) if self.f.value(u + high / 8 * du) < math.inf else (0.0, high / 8)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.f.value(u + middle * du) < math.inf else (low, middle)
        return max(low, 1 / FAR)


class SmoothFrame(LocalModel):
    """The barrier's argument s is x itself."""

    def __init__(self, problem: SmoothProblem, x: Vector, strict: bool = False) -> None:
        f = problem.f
        self.problem, self.s, self.point = problem, x, Point(x, x, np.zeros(0))
        self.barrier = f.value(x)
        if self.barrier == math.inf:
            raise Outside
        if largest(x) > problem.far:
            raise RunsOff(x)
        self.gradient, self.hessian = f.gradient(x), f.hessian(x)
        try:
            self.metric = Metric(self.hessian, problem.plane.rows, strict)
        except NotDefinite:
            raise InputError(f"the Hessian of {f.name} is not positive definite at x = {brief(x)}") from None

    @cached_property
    def descent(self) -> Direction:
        return self.descent_of(self.problem.c)

    @cached_property
    def centring(self) -> Direction:
        return self.descent_of(self.gradient)

    def descent_of(self, u: Vector) -> Direction:
        d = self.problem.plane.along(self.metric.step(u)[0])
        return Direction(d, d)

    def cost(self, d: Direction) -> float:
        return float(self.problem.c @ d.x)

    def rise_from(self, earlier: SmoothFrame) -> float:
        return float(self.problem.c @ (self.s - earlier.s))

    def norm(self, ds: Vector) -> float:
        square = float(ds @ (self.hessian @ ds))
        if not math.isfinite(square):
            raise FloatingPointError("the Newton step overflows")
        return math.sqrt(abs(square))

    def line(self, ds: Vector, rate: float, curve: Callable[[float], float] | None = None) -> Line:
        norm, slope = self.norm(ds), rate + float(self.gradient @ ds)

        def change(step: float) -> float:
            value = self.problem.f.value(self.s + step * ds)
            model = step * slope + 0.5 * (step * norm) ** 2
            measured = step * rate + value - self.barrier
            drowned = max(abs(step * slope), abs(measured - model)) < RESOLVED * self._rounding
            return model if drowned and step * norm < 0.1 else measured

        return Line(change, slope, norm, lambda: 1 / self.problem.step_to_boundary(self.s, ds))

    def moved(self, d: Direction, step: float) -> SmoothFrame:
        return self.problem.frame_at(self.s + step * d.x)

    def multipliers(self) -> Vector:
        """The w of the Newton step, which has F′ + Aᵀw = 0 at the minimum, for A as it was given."""
        return self.problem.plane.to_given @ self.metric.step(self.gradient)[1]

    def within_rounding(self, decrement: float) -> bool:
        """Whether rounding may explain this decrement. A large one is never excused."""
        return decrement < min(100 * self.noise(), 0.1)

    @cached_property
    def _rounding(self) -> float:
        return EPSILON * (abs(self.barrier) + float(np.abs(self.gradient) @ np.abs(self.s)))

    def noise(self) -> float:
        """The rounding of the value, of x in the local norm, and of the terms of the Newton steps' norms."""
        sizes, x = abs(self.hessian), np.abs(self.s)
        noise = self._rounding + EPSILON * math.sqrt(x @ (sizes @ x))
        for d in (self.centring.s, self.descent.s):
            if square := self.norm(d) ** 2:
                noise += EPSILON * float(np.abs(d) @ (sizes @ np.abs(d))) / square
        return noise
