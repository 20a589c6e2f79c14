"""The nonnegative orthant, with f(s) = -Σ log sᵢ."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones import _nonnegative
from ipmcli.cones.base import BarrierCone, Habits, Spectral, Start, Vector, split


class Nonnegative(BarrierCone, Spectral):
    habits = Habits(fraction=0.9999, corrections=1, start=Start.LEAST_SQUARES)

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
        self.ratio = z / s  # the diagonal of H⁻¹
        return _nonnegative.positive(s, z)

    def apply(self, v: Vector) -> Vector:
        return self.ratio * v

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        return (mu - ds * dz) / self.s - self.z

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        return _nonnegative.max_step(self.s, ds, limit), _nonnegative.max_step(self.z, dz, limit)

    def correct(self, ds: Vector, dz: Vector, steps: tuple[float, float], low: float, high: float) -> Vector:
        return _nonnegative.recentre(self.s, self.z, ds, dz, *steps, low, high)

    def centred(self, s: Vector, z: Vector, mu: float) -> tuple[Vector, Vector]:
        return split(s - z, mu)

    def least_eigenvalues(self, u: Vector) -> Vector:
        return u
