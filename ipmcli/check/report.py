"""The outcome of one check."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ipmcli.model.solution import Errors
from readers.problem import Vector


@dataclass(frozen=True, eq=False)
class Report:
    """The four vectors hold relative errors; a cone's is at its first member."""

    errors: Errors
    objective: float | None = None
    dual_objective: float | None = None
    z: Vector | None = None
    row_primal: Vector | None = None
    column_primal: Vector | None = None
    row_dual: Vector | None = None
    column_dual: Vector | None = None
    violation: float | None = None  # of a point, in the model's own units
    violated: str | None = None
    breaks_a_cone: bool = False
    # The least tolerance that allows a point's violations. For a ray it is 0 if an exact one lies beside it.
    strain: float = 0.0
    ray: Vector | None = None  # that exact ray, rounded
    # A column whose reduced cost is off by an amount that only its large terms excuse, and that amount.
    # It fails no answer, but is a ground for doubt.
    doubt: tuple[int, float] | None = None

    @property
    def worst(self) -> float:
        return max(self.errors.worst, self.strain)

    def passes(self, tol: float) -> bool:
        return self.worst <= tol

    def feasible(self, tol: float) -> bool:
        return self.errors.primal is not None and max(self.errors.primal, self.strain) <= tol


def worst(*errors: Vector) -> float:
    largest = [float(e.max(initial=0.0)) for e in errors]
    return math.inf if any(map(math.isnan, largest)) else max(largest)
