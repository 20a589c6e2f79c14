"""GLPK's interior-point solution file, which `glpsol --interior -r` reads."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ipmcli.formats.text import lines
from ipmcli.model.indexing import activity, objective
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.problem import Problem


def objection(problem: Problem) -> str | None:
    if problem.Q is not None or problem.quadratic_rows or len(problem.row_cones) or len(problem.column_cones):
        return "is for linear programs"
    return None


def text(problem: Problem, solution: Solution) -> Iterator[str]:
    rows, columns = problem.A.shape
    if solution.x is None:
        letter, value = "n" if solution.status == Status.PRIMAL_INFEASIBLE else "u", 0.0
    else:
        letter, value = "o" if solution.status == Status.OPTIMAL else "i", objective(problem, solution.x)
    x, z = (np.zeros(columns) if u is None else u for u in (solution.x, solution.z))  # every line is required
    y = np.zeros(rows) if solution.y is None else solution.y
    yield f"c Status: {solution.status.value}\ns ipt {rows} {columns} {letter} {value!r}\n"
    yield from lines("i %d %r %r\n", range(1, rows + 1), activity(problem, x), y)
    yield from lines("j %d %r %r\n", range(1, columns + 1), x, z)
    yield "e o f\n"
