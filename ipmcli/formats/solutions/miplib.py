"""MIPLIB's solution file: the objective, then a name and a value for each column. It has no duals."""

from __future__ import annotations

from collections.abc import Iterator

from ipmcli.formats.text import lines
from ipmcli.model.indexing import column_names, objective
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.problem import Problem


def objection(problem: Problem) -> str | None:
    for name in () if problem.format in ("sdpa", "cbf") else column_names(problem):
        if len(name.split()) != 1:
            return f"cannot hold a name with blanks, such as {name!r}"
    return None


def text(problem: Problem, solution: Solution) -> Iterator[str]:
    if solution.x is not None:
        yield f"=obj= {objective(problem, solution.x)!r}\n"
        yield from lines("%s %r\n", column_names(problem), solution.x)
    elif solution.status == Status.PRIMAL_INFEASIBLE:
        yield "=infeas=\n"
    else:
        yield f"# No solution: {solution.status.value}\n"
