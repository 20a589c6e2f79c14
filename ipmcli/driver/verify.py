"""Takes any solver's answer, from a file or from memory, to the referee."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

from ipmcli.check.referee import referee
from ipmcli.check.verdict import Verdict
from ipmcli.formats.solutions import read_answer
from ipmcli.model.answer import Answer
from ipmcli.model.solution import Solution
from readers.errors import InputError
from readers.problem import Problem


def verify(
    problem: Problem,
    solution: Solution | str | os.PathLike[str],
    tol: float = 1e-6,
    *,
    format: str | None = None,
) -> Verdict:
    """What a `Solution`, or a solution file in any known format, proves about `problem` at `tol`.

    Raises InputError if the file cannot be read or belongs to another model.
    """
    if not 0 < tol < 1:
        raise ValueError("tol must lie between 0 and 1")
    if isinstance(solution, Solution):
        answer, format = _from_solution(problem, solution), None
    else:
        answer, format = read_answer(problem, solution, format)
    with np.errstate(all="ignore"):
        return replace(referee(problem, answer, tol), solution_format=format)


def _from_solution(problem: Problem, solution: Solution) -> Answer:
    rows, columns = problem.A.shape
    vectors = [None if u is None else np.array(u, dtype=float) for u in (solution.x, solution.y, solution.z)]
    if any(u is not None and u.shape != (n,) for u, n in zip(vectors, (columns, rows, columns), strict=True)):
        raise InputError("the solution belongs to a model of another size")
    x, y, z = vectors
    return Answer(
        x,
        y,
        z,
        reductions=solution.reductions,
        exact=solution.exact,
        status=solution.status,
        objective=solution.objective,
    )
