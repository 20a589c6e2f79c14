"""What a method and a Newton system may ask of a cone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Protocol, runtime_checkable

import numpy as np

from ipmcli.arithmetic.types import Indices, Vector

Line = tuple[Vector, Vector]  # a direction and a change to it
Weights = tuple[float, ...]


class Start(IntEnum):
    """See `methods/start.py`. A later one suits more cones."""

    LEAST_SQUARES = auto()  # for `Spectral` cones
    CENTRAL = auto()
    DOMINANT = auto()


@dataclass(frozen=True)
class Habits:
    """How the default method does best with a kind of cone."""

    fraction: float = 0.99  # of the way to the boundary, for a full step
    corrections: int = 0  # of centrality, at least, in each step; they need `correct`
    start: Start = Start.CENTRAL
    wary: bool = False  # whether step lengths are estimates, and a short predictor calls for more centring
    order: int = 1  # of the largest matrix, with whose root a dominant start grows
    bold: bool = False  # whether corrections can be trusted to make up for little centring

    def __or__(self, other: Habits) -> Habits:
        """Those that suit both."""
        corrections = self.corrections and other.corrections and max(self.corrections, other.corrections)
        fraction, start = min(self.fraction, other.fraction), max(self.start, other.start)
        wary, order = self.wary or other.wary, max(self.order, other.order)
        return Habits(fraction, corrections, start, wary, order, self.bold and other.bold)


class BarrierCone(ABC):
    """All cones of one kind, with a logarithmically homogeneous self-concordant barrier f of `degree` ν.

    `scale(s, z)` fixes an interior pair and a definite H with Hz = s; the methods below it refer to that
    pair. Scaling at (s, -∇f(s)) makes H⁻¹ the Hessian of the barrier.
    """

    size: int
    degree: int
    self_scaled = True
    habits = Habits()

    @abstractmethod
    def identity(self) -> Vector:
        """The point e with -∇f(e) = e."""

    @abstractmethod
    def barrier(self, s: Vector) -> float:
        """f(s), which is +inf outside the interior."""

    @abstractmethod
    def gradient(self, s: Vector) -> Vector:
        """∇f(s) at an interior point."""

    @abstractmethod
    def scale(self, s: Vector, z: Vector, floor: float = 0.0) -> bool:
        """False, leaving no valid scaling, if the pair is not interior.

        Cones that need a neighbourhood of the central path also refuse a local μ below `floor`.
        """

    @abstractmethod
    def apply(self, v: Vector) -> Vector:
        """H⁻¹v."""

    @abstractmethod
    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        """g in the centring equation Δz + H⁻¹Δs = g: -z - μ∇f(s), less the predictor's curvature."""

    @abstractmethod
    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        """The longest steps, up to `limit`, that keep s and z in their cones; if `rough`, to a few %."""

    def max_steps_along(
        self, ds: Line, dz: Line, weights: Weights, limit: float
    ) -> list[tuple[float, float]]:
        """For each of the rising weights, `max_steps` once the direction has taken so much of its change."""
        return [self.max_steps(ds[0] + w * ds[1], dz[0] + w * dz[1], limit) for w in weights]

    def correct(self, ds: Vector, dz: Vector, steps: tuple[float, float], low: float, high: float) -> Vector:
        """Gondzio's g, which moves the complementary products after these steps into [low, high]."""
        return np.zeros(self.size)

    @abstractmethod
    def centred(self, s: Vector, z: Vector, mu: float) -> tuple[Vector, Vector]:
        """An interior pair near the given one, which need not lie in the cone, with products of about μ."""


@runtime_checkable
class Factored(Protocol):
    """Cones small enough for a Newton system to take the root of H⁻¹ as dense blocks."""

    sizes: Indices

    @abstractmethod
    def factors(self) -> Vector:
        """For each cone, row by row, an R with RᵀR = H⁻¹."""


@runtime_checkable
class Spectral(Protocol):
    @abstractmethod
    def least_eigenvalues(self, u: Vector) -> Vector:
        """Per cone, the largest t with u - t·e inside."""


def split(difference: Vector, mu: float) -> tuple[Vector, Vector]:
    """The positive s and z with s - z = difference and s·z = μ."""
    large = (np.abs(difference) + np.sqrt(difference**2 + 4 * mu)) / 2
    return np.where(difference > 0, large, mu / large), np.where(difference > 0, mu / large, large)
