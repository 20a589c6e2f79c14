"""An answer from the caller, in memory or in a file, checked to belong to the model."""

from __future__ import annotations

import os

import numpy as np

from ipmcli.model.on_demand import compact_y, held_y, revised
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.transform.step import Answer
from readers.errors import InputError
from readers.problem import Problem

Given = Solution | str | os.PathLike[str]


def answer_to(problem: Problem, given: Given, format: str | None = None) -> tuple[SolutionFile, str | None]:
    """The answer, and the format of its file."""
    if not isinstance(given, Solution):
        from ipmcli.formats.solutions import read_answer

        return read_answer(problem, given, format)
    rows, columns = problem.A.shape
    x, z = (None if u is None else np.array(u, dtype=float) for u in (given.x, given.z))
    if (y := held_y(given)) is not None and y is not compact_y(given):
        y = np.array(y, dtype=float)
    shapes = [None if u is None else u.shape for u in (x, y, z)]
    if any(shape not in (None, (n,)) for shape, n in zip(shapes, (columns, rows, columns), strict=True)):
        raise InputError("the solution belongs to a model of another size")
    if given.bounds and not given.bounds.certificate.fits(rows, columns):
        raise InputError("the bounds belong to a model of another size")
    answer = SolutionFile(
        x, y, z, None, None, given.status, given.objective, reductions=given.reductions, exact=given.exact
    )
    return revised(
        answer, precise=given.precise, witness=given.witness, bounds=given.bounds, factored=compact_y(given)
    ), None


def start_for(problem: Problem, given: Given) -> Answer | None:
    """None if it holds no point. Raises InputError if it belongs to another model."""
    answer = answer_to(problem, given)[0]
    if isinstance(given, Solution):
        for ours, theirs in (
            (problem.column_names, given.column_names),
            (problem.row_names, given.row_names),
        ):
            if ours is not None and theirs is not None and list(ours) != list(theirs):
                raise InputError("the start belongs to a model with other names, or with another order")
    x, y = answer.x, np.zeros(problem.A.shape[0]) if held_y(answer) is None else held_y(answer)
    if x is None or answer.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
        return None
    is_finite = compact.is_finite if (compact := compact_y(answer)) else np.isfinite(y).all()
    return Answer(Status.OPTIMAL, x, y) if np.isfinite(x).all() and is_finite else None
