"""An answer from the caller, in memory or in a file, checked to belong to the model."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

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
    vectors = [None if u is None else np.array(u, dtype=float) for u in (given.x, given.y, given.z)]
    if any(u is not None and u.shape != (n,) for u, n in zip(vectors, (columns, rows, columns), strict=True)):
        raise InputError("the solution belongs to a model of another size")
    if given.bounds and not given.bounds.certificate.fits(rows, columns):
        raise InputError("the bounds belong to a model of another size")
    x, y, z = vectors
    answer = SolutionFile(
        x, y, z, None, None, given.status, given.objective, reductions=given.reductions, exact=given.exact
    )
    return replace(answer, precise=given.precise, witness=given.witness, bounds=given.bounds), None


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
    x, y = answer.x, np.zeros(problem.A.shape[0]) if answer.y is None else answer.y
    if x is None or answer.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
        return None
    return Answer(Status.OPTIMAL, x, y) if np.isfinite(x).all() and np.isfinite(y).all() else None
