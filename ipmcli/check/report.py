"""The outcome of one check."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING

from ipmcli.model.solution import Errors
from readers.problem import Vector

if TYPE_CHECKING:
    from ipmcli.check.witness import Witness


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
    # The least tolerance that allows a point's violations. For a ray it is 0 if an exact one lies beside it.
    strain: float = 0.0
    ray: Vector | None = None  # that exact ray, rounded
    # A column whose reduced cost is off by what only large numbers elsewhere excuse, and that amount.
    hidden_cost: tuple[int, float] | None = None
    # The primal and the dual violations over the full size of their terms, which is how rounding shows.
    roughness: tuple[float, float] = (math.inf, math.inf)
    precise_objective: Decimal | None = None  # with the digits that the errors support, from a long check
    # The judge's ruling on a point whose errors pass.
    objection: str = ""  # why it proves no optimum after all
    runs_off: bool = False  # and not even that the model is feasible
    warnings: tuple[str, ...] = ()
    lacks_interior: bool = False  # whether a witness inside the cones would lift any of these
    witness: Witness | None = None  # the one on which the ruling rests

    @property
    def worst(self) -> float:
        return max(self.errors.worst, self.strain)

    def passes(self, tol: float) -> bool:
        return self.worst <= tol and not self.objection

    def feasible(self, tol: float) -> bool:
        primal = self.errors.primal
        return primal is not None and max(primal, self.strain) <= tol and not self.runs_off


def worst(*errors: Vector) -> float:
    largest = [float(e.max(initial=0.0)) for e in errors]
    return math.inf if any(map(math.isnan, largest)) else max(largest)
