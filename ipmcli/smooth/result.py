"""What the methods on smooth functions return."""

from __future__ import annotations

from dataclasses import dataclass, field

from ipmcli.cones.base import Vector
from ipmcli.model.solution import Guarantee
from ipmcli.model.status import Status


@dataclass(frozen=True, eq=False)
class Step:
    """An iterate."""

    x: Vector
    objective: float
    decrement: float  # of the function that is being minimised there
    t: float | None = None  # the objective's weight in that function
    length: float | None = None  # of the step that led here, as the line search gave it
    phase: str = ""


@dataclass(frozen=True, eq=False)
class Result:
    status: Status
    objective: float
    x: Vector
    steps: tuple[Step, ...] = field(repr=False)
    bound: float | None = None  # on the objective less the optimum, for self-concordant functions
    multipliers: Vector | None = None  # λ ≥ 0 in f₀′ + Σλᵢfᵢ′ + Aᵀw = 0
    equality_multipliers: Vector | None = None  # w
    theory: tuple[Guarantee, ...] = ()
    reason: str = ""  # why the status is not `optimal`
