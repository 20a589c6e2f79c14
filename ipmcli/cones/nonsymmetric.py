"""Exponential and power cones in three dimensions, with primal-dual scaling (Dahl and Andersen)."""

from __future__ import annotations

import numpy as np

from ipmcli.cones import _nonsymmetric
from ipmcli.cones.base import BarrierCone, Factored, Vector

EXPONENTIAL_IDENTITY = (1.290927709856958, 0.8051020015847954, -0.8278383990656786)
ROUNDING = 1e-14  # of its size, by which a point must lie inside
MOST_NEWTON_STEPS, CENTRED = 30, 1e-2  # for `centred`, and the decrement at which it stops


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
        """The s that minimises ½‖s - (the given s - z)‖² + μ·f(s), by damped Newton steps, and -μ∇f(s)."""
        e, target, s = self.identity().reshape(-1, 3), (s - z).reshape(-1, 3), s.reshape(-1, 3)
        sizes, dual_sizes = np.linalg.norm(s, axis=1), np.linalg.norm(z.reshape(-1, 3), axis=1)
        mus = np.maximum(mu, ROUNDING * sizes * (sizes + dual_sizes))[:, None]
        high = 4 * sizes + 1e-300
        low = 1e-15 * high
        for _ in range(8):  # bisects the logarithm of the least shift along e that leads inside
            middle = np.sqrt(low) * np.sqrt(high)
            inside = self._inside(s + middle[:, None] * e)
            low, high = np.where(inside, low, middle), np.where(inside, middle, high)
        s = s + (1.2 * high[:, None] + mus / (dual_sizes[:, None] + np.sqrt(mus))) * e
        for _ in range(MOST_NEWTON_STEPS):
            z = -self.gradient(s.ravel())
            if not self.scale(s.ravel(), z):
                break
            R, slope = self._factors.reshape(-1, 3, 3), (s - target) / mus - z.reshape(-1, 3)
            _, roots, axes = np.linalg.svd(np.nan_to_num(R))  # RᵀR itself may be singular in doubles
            step = np.einsum("kij,ki->kj", axes, np.einsum("kij,kj->ki", axes, slope) / (roots**2 + 1 / mus))
            decrement = np.sqrt(np.abs(np.einsum("ki,ki->k", step, slope)))[:, None]
            if not decrement.max() > CENTRED:
                break
            moved = s - step / (1 + decrement)
            s = np.where(self._inside(moved)[:, None], moved, s)
        return s.ravel(), -(mus * self.gradient(s.ravel()).reshape(-1, 3)).ravel()

    def _inside(self, u: Vector) -> Vector:
        (a, b, c), alpha = u.T, self.exponents
        with np.errstate(all="ignore"):
            power = alpha * np.log(a) + (1 - alpha) * np.log(b) > np.log(abs(c))
            return np.where(alpha > 0, power, (b > 0) & (b * np.log(a / b) > c))

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        return (
            _nonsymmetric.max_step(self.exponents, self.s, ds, limit, False),
            _nonsymmetric.max_step(self.exponents, self.z, dz, limit, True),
        )
