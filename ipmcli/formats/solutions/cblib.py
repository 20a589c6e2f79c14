"""CBLIB's solution file. It has no status: a reader tries each vector as a solution and as a ray."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ipmcli.formats.text import lines
from ipmcli.model.indexing import by_columns, dual_scale, matrices
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.problem import Cones, Problem, Vector


def objection(problem: Problem) -> str | None:
    return None if problem.format == "cbf" else "is for CBF models"


def text(problem: Problem, solution: Solution) -> Iterator[str]:
    x, y = solution.x, solution.y
    if solution.status == Status.DUAL_INFEASIBLE and x is not None:
        x = _outweighing(x, float(problem.c @ x), problem.constant)
    if solution.status == Status.PRIMAL_INFEASIBLE and y is not None:
        limits = np.where(np.isfinite(problem.row_lower), problem.row_lower, problem.row_upper)
        y = _outweighing(y, float(np.where(np.isfinite(limits), limits, 0.0) @ y), problem.constant)
    if not solution.status.proved:
        yield "CLAIM\nUNSTABLE\n\n"
    if x is not None:
        yield from _blocks("PRIM", x, problem.column_cones)
    if y is not None:
        yield from _blocks("DUAL", y / dual_scale(problem), problem.row_cones)


def _outweighing(ray: Vector, gain: float, constant: float) -> Vector:
    """CBLIB's test of a ray's sign includes the objective's constant. A power of two scales exactly."""
    shortfall = (1 + 2 * abs(constant)) / abs(gain) if gain else 0.0
    return np.ldexp(ray, math.frexp(shortfall)[1]) if shortfall > 1 else ray


def _blocks(side: str, values: Vector, cones: Cones) -> Iterator[str]:
    scalars, triangles = values[~matrices(cones).mask(len(values))], values[by_columns(cones)]
    if len(scalars) or not len(triangles):
        yield f"{side}VAR\n"
        yield from lines("%r\n", scalars)
        yield "\n"
    if len(triangles):
        yield f"{side}PSDVAR\n"
        yield from lines("%r\n", triangles)
        yield "\n"
