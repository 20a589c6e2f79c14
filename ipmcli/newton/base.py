"""The interface of a Newton system."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point

RUINOUS_EXCESS = 1e3  # a residual this far above its allowance undoes the steps before it


@dataclass(frozen=True, slots=True)
class Accuracy:
    """The residual that a solve may leave in each equation. The defaults ask for all that rounding allows."""

    dual: float = 1e-15
    primal: float = 1e-15
    centring: float = 1e-15  # in the cones' scaled variables, where s and z both have size √μ
    may_trust: bool = False  # whether to skip the residual, if the last one measured needed no refinement


@dataclass(frozen=True)
class Offer:
    """A more accurate system for the same form, and when it is worth its cost."""

    build: Callable[[], NewtonSystem]
    patience: float  # poor solves in a row that cost less than the change
    bearable: float = RUINOUS_EXCESS  # the excess at which one poor solve is too many
    is_sure: bool = True  # whether it, or one that it offers in turn, is direct and of moderate cost


class NewtonSystem(ABC):
    """Solves, for the H of the cones' latest `scale`,

        P·Δx + Aᵀ·Δz = rx,      A·Δx + Δs = rz,      Δz + H⁻¹·Δs = g,

    where equality rows have Δs = 0 in place of the third equation, and g = 0.
    """

    cost: float  # of one factorisation, in rough nanoseconds
    solves_per_factor = 1.0  # about how many solves take as long
    excess = 0.0  # the last solve's worst residual over its allowance

    @abstractmethod
    def factor(self) -> None:
        """Take in the current scaling. Raises FloatingPointError if no factor can be had."""

    @abstractmethod
    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point: ...

    def sharper(self) -> Offer | None:
        """A more accurate system, if any. Building it may change the cones' scaling: `scale` again."""
        return None

    def twin(self) -> NewtonSystem | None:
        """One that factors the same matrix more accurately, whatever that costs."""
        return None

    def plainer(self) -> NewtonSystem:
        """The system that this one replaced, if any, for a new run: rays fare better with regularisation."""
        return self
