"""Exponential and power cones in three dimensions, with primal-dual scaling (Dahl and Andersen)."""

from __future__ import annotations

import numpy as np

from ipmcli.cones import _nonsymmetric
from ipmcli.cones.base import BarrierCone, Factored, Vector

EXPONENTIAL_IDENTITY = (1.290927709856958, 0.8051020015847954, -0.8278383990656786)


class Nonsymmetric(BarrierCone, Factored):
    """Exponent 0 stands for s₁ ≥ s₂·exp(s₃/s₂), and 0 < α < 1 for s₁^α·s₂^(1-α) ≥ |s₃|."""

    self_scaled = False

    def __init__(self, exponents: Vector) -> None:
        self.exponents = exponents
        self.size = self.degree = 3 * len(exponents)
        self.sizes = np.full(len(exponents), 3)
        self._factors = np.empty(3 * self.size)

    def identity(self) -> Vector:
        alpha = self.exponents
        e = np.column_stack([np.sqrt(1 + alpha), np.sqrt(2 - alpha), np.zeros(len(alpha))])
        e[alpha == 0] = EXPONENTIAL_IDENTITY
        return e.ravel()

    def barrier(self, s: Vector) -> float:
        return _nonsymmetric.barrier(self.exponents, s)

    def gradient(self, s: Vector) -> Vector:
        return _nonsymmetric.gradient(self.exponents, s)

    def scale(self, s: Vector, z: Vector, floor: float = 0.0) -> bool:
        self.s, self.z = s, z
        return _nonsymmetric.scale(self.exponents, s, z, floor, self._factors)

    def factors(self) -> Vector:
        return self._factors

    def apply(self, v: Vector) -> Vector:
        R = self._factors.reshape(-1, 3, 3)
        return np.einsum("kij,ki->kj", R, np.einsum("kij,kj->ki", R, v.reshape(-1, 3))).ravel()

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        return _nonsymmetric.aim(self.exponents, self.s, mu, ds, dz) - self.z

    def centred(self, s: Vector, z: Vector, mu: float) -> tuple[Vector, Vector]:
        difference = s - z
        s = _nonsymmetric.split(self.exponents, difference, mu, self.identity())
        return s, s - difference

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        return (
            _nonsymmetric.max_step(self.exponents, self.s, ds, limit, False),
            _nonsymmetric.max_step(self.exponents, self.z, dz, limit, True),
        )
