"""CSDP's solution file, which it also takes as a starting point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ipmcli.check.cones import ConeGeometry
from ipmcli.formats.text import lines
from ipmcli.model.indexing import SdpaBlocks, dual_scale, off_diagonal
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.problem import Problem, Vector

MARGIN = 2e-15  # the least eigenvalue of a slack block, over its largest entry, that rounding leaves intact


def objection(problem: Problem) -> str | None:
    return None if problem.blocks else "is for SDPA models"


def parts(problem: Problem, solution: Solution) -> tuple[Vector, Vector, Vector]:
    """x, the slack X and the dual matrix Y. Rays are scaled to c'x = -1 or <F₀,Y> = 1; the rest is zero."""
    rows, columns = problem.A.shape
    x, slack, y = np.zeros(columns), np.zeros(rows), np.zeros(rows) if solution.y is None else solution.y
    if solution.status == Status.PRIMAL_INFEASIBLE:
        y = y / (abs(problem.row_lower @ y) or 1.0)
    elif solution.status == Status.DUAL_INFEASIBLE and solution.x is not None:
        x = solution.x / (abs(problem.c @ solution.x) or 1.0)
        slack = problem.A @ x
    elif solution.x is not None:
        x, slack = solution.x, problem.A @ solution.x - problem.row_lower
    return x, slack, y / dual_scale(problem)


def text(problem: Problem, solution: Solution) -> Iterator[str]:
    x, slack, dual = parts(problem, solution)
    if solution.status == Status.OPTIMAL:
        slack = _interior(problem, slack)
    blocks = SdpaBlocks(problem.blocks)
    yield " ".join(map(repr, x.tolist())) + "\n"
    for number, values in ((1, slack), (2, dual)):
        rows = np.flatnonzero(values)
        block, i, j = blocks.entry(rows)
        yield from lines(f"{number} %d %d %d %r\n", block + 1, i + 1, j + 1, values[rows])


def _interior(problem: Problem, slack: Vector) -> Vector:
    """CSDP starts only from a positive definite slack, which that of an optimal x is only up to the
    tolerance. So a block that falls short is shifted by the least multiple of the identity that will do."""
    cones, length = problem.row_cones, len(slack)
    in_cone, shift = cones.mask(length), np.zeros(length)
    if len(cones):
        geometry, identity = ConeGeometry(cones), ~off_diagonal(cones, length)
        margin = MARGIN * (1 + geometry.spread(np.abs(slack)))
        shift[in_cone] = np.repeat(geometry.distance(slack - margin * identity, dual=False), cones.size)
        shift *= identity
    return np.where(in_cone, slack + shift, np.maximum(slack, MARGIN))
