"""What Newton's method and Renegar's methods need of a barrier: its local inner product and two projections.

`frame.py` provides them for the cones of a model, and `ipmcli.smooth` for a function of the user's.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.methods.classical.line_search import Line


@dataclass(frozen=True, eq=False, slots=True)
class Direction:
    x: Vector
    s: Vector  # the change in the barrier's argument

    def __add__(self, other: Direction) -> Direction:
        return Direction(self.x + other.x, self.s + other.s)

    def __rmul__(self, factor: float) -> Direction:
        return Direction(factor * self.x, factor * self.s)


class LocalModel(ABC):
    """A barrier F and a linear cost c at one point. p(u) projects F″⁻¹u onto the feasible directions."""

    point: Point
    s: Vector
    barrier: float
    gradient: Vector
    mu: float  # 1/t, for a t at which to join the central path from here
    has_dual = False  # whether `point.z` is dual feasible, so that sᵀz is a gap

    @property
    @abstractmethod
    def descent(self) -> Direction:
        """-p(c), the affine-scaling direction."""

    @property
    @abstractmethod
    def centring(self) -> Direction:
        """-p(F′), the Newton step of the barrier."""

    @abstractmethod
    def descent_of(self, u: Vector) -> Direction:
        """-p(u), for the objective uᵀs."""

    @abstractmethod
    def cost(self, d: Direction) -> float:
        """cᵀd."""

    @abstractmethod
    def rise_from(self, earlier: Self) -> float:
        """The change of the objective since an earlier point."""

    @abstractmethod
    def norm(self, ds: Vector) -> float:
        """In the Hessian of the barrier."""

    @abstractmethod
    def line(self, ds: Vector, rate: float, curve: Callable[[float], float] | None = None) -> Line:
        """The barrier along ds, plus a term that starts with this `rate`, and is linear if no `curve`."""

    @abstractmethod
    def moved(self, d: Direction, step: float) -> Self:
        """Raises Outside if the step leaves the domain."""

    @abstractmethod
    def noise(self) -> float:
        """How far rounding can move a local norm or a value of the penalty here."""

    def newton_step(self, t: float) -> Direction:
        """Of the penalty t·cᵀx + F."""
        return t * self.descent + self.centring

    def take_path_dual(self, t: float, decrement: float) -> None:  # noqa: B027
        """Improve the dual point, if there is one, given the decrement at t."""


class BarrierDomain(Protocol):
    """Where a barrier with the parameter ν = `degree` is finite."""

    @property
    def degree(self) -> float: ...

    @property
    def has_centre(self) -> bool: ...

    def first_frame(self) -> LocalModel: ...

    def step_to_boundary(self, u: Vector, du: Vector) -> float: ...
