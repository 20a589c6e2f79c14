"""An answer by name: for each column or row its value, limits, slack and dual, and the limit that binds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipmcli.model.precise import LEAST_TOLERANCE
from ipmcli.model.solution import Solution
from ipmcli.model.structure.indexing import column_names, row_names
from ipmcli.model.views.values import Numbers, Values, doubles
from readers.problem import Cones

FINEST, COARSEST = 1e-13, 1e-4  # the relative errors within which the digits of doubles are chosen
SPREAD = 10.0  # by which a value's error may exceed the residuals


@dataclass(frozen=True, eq=False)
class AnswerTable:
    kind: str  # "column" or "row"
    names: list[str]
    value: Numbers
    lower: Numbers
    upper: Numbers
    slack: Numbers  # to the nearer limit; NaN in a cone
    dual: Numbers
    binds: NDArray[np.str_]  # "lower", "upper", "both" or "", and "cone" for the members of one

    @classmethod
    def both(cls, values: Values) -> tuple[AnswerTable, AnswerTable]:
        """For a point, with or without duals."""
        p, solution, x = values.problem, values.solution, values.x
        assert x is not None
        error = relative_error(solution)
        gap = error * max(1.0, abs(solution.objective or 0.0))
        at_vertex = FINEST if solution.precise is None else SPREAD * error

        def table(
            kind: str, names: list[str], value: Numbers, dual: Numbers | None, part: slice, cones: Cones
        ) -> AnswerTable:
            lower, upper = (limit[part] for limit in values.limits)
            dual = np.full(len(value), np.nan) if dual is None else dual
            with np.errstate(invalid="ignore"):
                below, above = value - lower, upper - value
                slack = np.minimum(below, above)
                room, price, size = doubles(slack), np.abs(doubles(dual)), 1 + np.abs(doubles(value))
                # An interior point stays short of a limit that binds by its share of the gap over its dual.
                held = (room * price <= gap) & (room <= np.minimum(price, math.sqrt(error) * size))
            at_limit = room <= at_vertex * size if solution.basis else held | (room <= SPREAD * error * size)
            at_limit &= np.isfinite(room)  # an exact value may lie beyond the range of doubles
            side = np.where(below <= above, "lower", "upper")
            in_cone = cones.mask(len(value))
            binds = np.select([in_cone, lower == upper, at_limit], ["cone", "both", side], "")
            return cls(kind, names, value, lower, upper, np.where(in_cone, np.nan, slack), dual, binds)

        return (
            table("column", column_names(p), x, values.z, slice(len(x)), p.column_cones),
            table("row", row_names(p), values.activity, values.y, slice(len(x), None), p.row_cones),
        )


def relative_error(solution: Solution) -> float:
    return min(max(solution.errors.worst, LEAST_TOLERANCE if solution.precise else FINEST), COARSEST)


def rounded_to(value: Any, error: float) -> str:
    """A double or a rational, rounded so that the absolute error is under half a unit of its last digit."""
    is_long = hasattr(value, "denominator")
    if not ((is_long or math.isfinite(value)) and 0 < error < math.inf):
        value = float(doubles(np.array([value]))[0])
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    places = -math.ceil(math.log10(2 * error))
    if not is_long:
        return f"{round(value, places) + 0.0:.15g}"
    units = int(round(value * 10**places if places >= 0 else value / 10**-places))  # noqa: RUF046 (an mpz)
    while places > 0 and units and units % 10 == 0:
        units, places = units // 10, places - 1
    return f"{Decimal((units < 0, Decimal(units).as_tuple().digits, -places)):g}" if units else "0"
