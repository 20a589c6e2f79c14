"""The nonnegative orthant, with f(s) = -Σ log sᵢ."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones import _nonnegative
from ipmcli.cones.base import BarrierCone, Habits, Line, Spectral, Start, Vector, Weights, split


class Nonnegative(BarrierCone, Spectral):
    habits = Habits(fraction=0.9999, corrections=1, start=Start.LEAST_SQUARES, bold=True)

    def __init__(self, size: int) -> None:
        self.size = self.degree = size

    def identity(self) -> Vector:
        return np.ones(self.size)

    def barrier(self, s: Vector) -> float:
        return -float(np.log(s).sum()) if s.min() > 0 else math.inf

    def gradient(self, s: Vector) -> Vector:
        return -1 / s

    def scale(self, s: Vector, z: Vector, floor: float = 0.0) -> bool:
        self.s, self.z = s, z
        self.ratio, is_interior = _nonnegative.scale(s, z)  # the diagonal of H⁻¹
        return is_interior

    def apply(self, v: Vector) -> Vector:
        return self.ratio * v

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        return _nonnegative.aim(self.s, self.z, ds, dz, mu)

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        return _nonnegative.max_step(self.s, ds, limit), _nonnegative.max_step(self.z, dz, limit)

    def max_steps_along(
        self, ds: Line, dz: Line, weights: Weights, limit: float
    ) -> list[tuple[float, float]]:
        primal = _nonnegative.max_steps_along(self.s, *ds, weights, limit)
        return list(zip(primal, _nonnegative.max_steps_along(self.z, *dz, weights, limit), strict=True))

    def correct(self, ds: Vector, dz: Vector, steps: tuple[float, float], low: float, high: float) -> Vector:
        return _nonnegative.recentre(self.s, self.z, ds, dz, *steps, low, high)

    def centred(self, s: Vector, z: Vector, mu: float) -> tuple[Vector, Vector]:
        return split(s - z, mu)

    def least_eigenvalues(self, u: Vector) -> Vector:
        return u
