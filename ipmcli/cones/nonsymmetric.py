"""Exponential and power cones in three dimensions, with primal-dual scaling (Dahl and Andersen)."""

from __future__ import annotations

import numpy as np

from ipmcli.cones import _nonsymmetric
from ipmcli.cones.base import BarrierCone, Coupling, Vector

EXPONENTIAL_IDENTITY = (1.290927709856958, 0.8051020015847954, -0.8278383990656786)


class Nonsymmetric(BarrierCone):
    """Exponent 0 stands for s₁ ≥ s₂·exp(s₃/s₂), and 0 < α < 1 for s₁^α·s₂^(1-α) ≥ |s₃|."""

    self_scaled = False
    coupling = Coupling.FACTORED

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
        """For each cone, row by row, an R with RᵀR = H⁻¹."""
        return self._factors

    def apply(self, v: Vector) -> Vector:
        R = self._factors.reshape(-1, 3, 3)
        return np.einsum("kij,ki->kj", R, np.einsum("kij,kj->ki", R, v.reshape(-1, 3))).ravel()

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        return _nonsymmetric.aim(self.exponents, self.s, mu, ds, dz) - self.z

    def centred(self, s: Vector, z: Vector, mu: float) -> tuple[Vector, Vector]:
        """Moves each along the identity: into the cone, and then by μ over the other's size."""
        e, pair = self.identity().reshape(-1, 3), []
        for u, other, dual in ((s.reshape(-1, 3), z, False), (z.reshape(-1, 3), s, True)):
            high = 4 * np.linalg.norm(u, axis=1) + 1e-300
            low = 1e-15 * high
            for _ in range(8):  # bisects the logarithm of the least shift that leads inside
                middle = np.sqrt(low) * np.sqrt(high)
                inside = self._inside(u + middle[:, None] * e, dual)
                low, high = np.where(inside, low, middle), np.where(inside, middle, high)
            room = mu / (np.linalg.norm(other.reshape(-1, 3), axis=1) + np.sqrt(mu))
            pair.append((u + (1.2 * high + room)[:, None] * e).ravel())
        return pair[0], pair[1]

    def _inside(self, u: Vector, dual: bool) -> Vector:
        (a, b, c), alpha = u.T, self.exponents
        with np.errstate(all="ignore"):
            power = alpha * np.log(a / alpha**dual) + (1 - alpha) * np.log(b / (1 - alpha) ** dual) > np.log(
                abs(c)
            )
            if dual:
                b, c = -c, c - b
            return np.where(alpha > 0, power, (b > 0) & (b * np.log(a / b) > c))

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        return (
            _nonsymmetric.max_step(self.exponents, self.s, ds, limit, False),
            _nonsymmetric.max_step(self.exponents, self.z, dz, limit, True),
        )
