"""The referee's findings."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from ipmcli.model.bounds import Bounds
from ipmcli.model.solution import Errors


class Proof(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"  # if there is a feasible point at all: a ray does not show one
    DUAL_INFEASIBLE = "dual_infeasible"  # by facial reduction; unbounded if there is an interior point
    NOTHING = "nothing"


@dataclass(frozen=True)
class Fault:
    """The relative error of one row or column. A cone's is given at its first member."""

    name: str
    kind: str  # "primal" or "dual"
    error: float


@dataclass(frozen=True, kw_only=True)
class Verdict:
    proved: Proof
    passed: bool  # something is proved, and nothing in the answer fails its check
    errors: Errors
    objective: float | None = None
    dual_objective: float | None = None
    dimacs: tuple[float, ...] | None = None  # the six measures, for a conic model's x and y
    integrality: float | None = None  # the largest distance of an integer column from an integer
    relaxation: bool = False  # whether the proof holds only with integrality dropped
    worst_rows: tuple[Fault, ...] = ()
    worst_columns: tuple[Fault, ...] = ()
    solution_format: str | None = None  # None if the answer is not from a file
    violation: float | None = None  # the most by which x breaks a row, bound or cone, in the model's units
    violated: str | None = None  # the name of that row or column
    exact: bool = False  # whether exact values were checked, with no tolerance
    notes: tuple[str, ...] = ()
    precise_objective: Decimal | None = None  # if the check was made in long arithmetic
    bounds: Bounds | None = None  # with `certify`
