"""An answer by name: for each column or row its value, limits, slack and dual, and the limit that binds."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ipmcli.model.indexing import activity, column_names, row_names
from ipmcli.model.solution import Solution
from readers.problem import Cones, Problem, Vector

FINEST, COARSEST = 1e-13, 1e-4  # the relative errors within which digits are chosen
SPREAD = 10.0  # by which a value's error may exceed the residuals


@dataclass(frozen=True, eq=False)
class AnswerTable:
    kind: str  # "column" or "row"
    names: list[str]
    value: Vector
    lower: Vector
    upper: Vector
    slack: Vector  # to the nearer limit; NaN in a cone
    dual: Vector
    binds: NDArray[np.str_]  # "lower", "upper", "both" or "", and "cone" for the members of one

    @classmethod
    def both(cls, p: Problem, solution: Solution) -> tuple[AnswerTable, AnswerTable]:
        """For a point with duals."""
        x, y, z, error = solution.x, solution.y, solution.z, relative_error(solution)
        assert x is not None
        y, z = (
            np.full(length, np.nan) if u is None else u for u, length in zip((y, z), p.A.shape, strict=True)
        )
        gap = error * max(1.0, abs(solution.objective or 0.0))

        def table(
            kind: str, names: list[str], value: Vector, dual: Vector, limits: Vector, cones: Cones
        ) -> AnswerTable:
            lower, upper = limits
            with np.errstate(invalid="ignore"):
                slack, size = np.minimum(value - lower, upper - value), 1 + np.abs(value)
                # An interior point stays short of a limit that binds by its share of the gap over its dual.
                held = (slack * np.abs(dual) <= gap) & (
                    slack <= np.minimum(np.abs(dual), math.sqrt(error) * size)
                )
            at_limit = (
                held | (slack <= SPREAD * error * size) if solution.basis is None else slack <= FINEST * size
            )
            side = np.where(value - lower <= upper - value, "lower", "upper")
            in_cone = cones.mask(len(value))
            binds = np.select([in_cone, lower == upper, at_limit], ["cone", "both", side], "")
            return cls(kind, names, value, lower, upper, np.where(in_cone, np.nan, slack), dual, binds)

        return (
            table("column", column_names(p), x, z, np.array([p.lower, p.upper]), p.column_cones),
            table("row", row_names(p), activity(p, x), y, np.array([p.row_lower, p.row_upper]), p.row_cones),
        )


def relative_error(solution: Solution) -> float:
    return min(max(solution.errors.worst, FINEST), COARSEST)


def supported(value: float, error: float) -> str:
    """The value, rounded so that the absolute error is under half a unit of its last digit."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    return f"{round(value, -math.ceil(math.log10(2 * error))) + 0.0:.15g}"
