"""Second-order cones s₀ ≥ ‖s₁‖, with f(s) = -log(s₀² - ‖s₁‖²) and Nesterov-Todd scaling.

With J = diag(1, -I), the scaling is H = W² = η²(2wwᵀ - J) for a point w with wᵀJw = 1.
"""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones._second_order import Scaling
from ipmcli.cones.base import BarrierCone, Factored, Habits, Indices, Spectral, Start, Vector, split

ROUNDING = 1e-14  # of its head, by which a point must lie inside


class SecondOrder(BarrierCone, Spectral):
    habits = Habits(corrections=2, start=Start.LEAST_SQUARES)

    def __init__(self, sizes: Indices) -> None:
        self.sizes, self.heads = sizes, np.cumsum(sizes) - sizes
        self.size, self.degree = int(sizes.sum()), 2 * len(sizes)
        self.w, self.eta = np.empty(self.size), np.empty(len(sizes))
        self._scaling = Scaling(np.append(self.heads, self.size), self.w, self.eta)

    def identity(self) -> Vector:
        e = np.zeros(self.size)
        e[self.heads] = math.sqrt(2)
        return e

    def barrier(self, s: Vector) -> float:
        head, tail = s[self.heads], self._tail_norms(s)
        return -float(np.log((head - tail) * (head + tail)).sum()) if (head > tail).all() else math.inf

    def gradient(self, s: Vector) -> Vector:
        head, tail = s[self.heads], self._tail_norms(s)
        result = s * np.repeat(2 / ((head - tail) * (head + tail)), self.sizes)
        result[self.heads] *= -1
        return result

    def scale(self, s: Vector, z: Vector, floor: float = 0.0) -> bool:
        self.z = z
        return self._scaling.update(s, z)

    def apply(self, v: Vector) -> Vector:
        return self._scaling.divide(self._scaling.divide(v))

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        return self._scaling.aim(mu, ds, dz) - self.z

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        return self._scaling.max_steps(ds, dz, limit)

    def correct(self, ds: Vector, dz: Vector, steps: tuple[float, float], low: float, high: float) -> Vector:
        return self._scaling.recentre(ds, dz, *steps, low, high)

    def centred(self, s: Vector, z: Vector, mu: float) -> tuple[Vector, Vector]:
        """Splits both eigenvalues of s - z, which are its head ± ‖tail‖."""
        u = s - z
        tail = self._tail_norms(u)
        unit, pair = u / np.repeat(np.where(tail > 0, tail, 1.0), self.sizes), []
        for high, low in zip(
            split(u[self.heads] + tail, 2 * mu), split(u[self.heads] - tail, 2 * mu), strict=True
        ):
            pair.append(unit * np.repeat((high - low) / 2, self.sizes))
            pair[-1][self.heads] = (high + low) / 2 * (1 + ROUNDING)
        return pair[0], pair[1]

    def least_eigenvalues(self, u: Vector) -> Vector:
        return (u[self.heads] - self._tail_norms(u)) / math.sqrt(2)

    def _tail_norms(self, u: Vector) -> Vector:
        squares = u * u
        squares[self.heads] = 0.0
        return np.sqrt(np.add.reduceat(squares, self.heads))


class SmallSecondOrder(SecondOrder, Factored):
    def factors(self) -> Vector:
        return self._scaling.inverse_blocks()


class LargeSecondOrder(SecondOrder):
    """Cones that enter the Newton system as a diagonal and two rank-one terms."""

    def expansion(self) -> tuple[Vector, Vector]:
        """u and v with H = η²(I + uuᵀ - vvᵀ): its eigenvalues are λ, 1/λ and 1, on (1, ±ŵ₁) and the rest."""
        tail = self._tail_norms(self.w)
        stretch = 2 * tail * (self.w[self.heads] + tail)  # λ - 1, for λ = (w₀ + ‖w₁‖)²
        unit = self.w / np.repeat(np.where(tail > 0, tail, 1.0), self.sizes)
        unit[self.heads] = 1.0
        u = unit * np.repeat(np.sqrt(stretch / 2), self.sizes)
        v = unit * np.repeat(np.sqrt(stretch / (2 + 2 * stretch)), self.sizes)
        v[self.heads] *= -1
        return u, v
