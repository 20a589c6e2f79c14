"""CSDP's solution file, which it also takes as a starting point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ipmcli.solution import Solution
from ipmcli.status import Status
from ipmcli.writers.layout import Blocks, dual_scale
from ipmcli.writers.text import lines
from readers.problem import Problem, Vector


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
    blocks = Blocks(problem.blocks)
    yield " ".join(map(repr, x.tolist())) + "\n"
    for number, values in ((1, slack), (2, dual)):
        rows = np.flatnonzero(values)
        block, i, j = blocks.entry(rows)
        yield from lines(f"{number} %d %d %d %r\n", block + 1, i + 1, j + 1, values[rows])
