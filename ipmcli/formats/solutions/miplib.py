"""A name and a value on each line, in MIPLIB's form or Gurobi's. Columns that are left out are zero."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import Kind, content_lines, number, positions, scattered
from ipmcli.formats.text import lines
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import column_names
from ipmcli.model.views.values import values_of
from readers.errors import InputError, quote
from readers.problem import Problem

_OBJECTIVE = re.compile(r"(?:=obj=|# *Objective value *=)\s*(\S+)")


def objection(problem: Problem) -> str | None:
    for name in () if problem.format in ("sdpa", "cbf") else column_names(problem):
        if len(name.split()) != 1:
            return f"cannot hold a name with blanks, such as {name!r}"
    return None


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    if solution.x is not None:
        values = values_of(problem, solution)
        yield f"=obj= {values.spelled(values.objective)}\n"
        yield from lines("%s %s\n", column_names(problem), values.spelled(values.x))
    elif solution.status == Status.PRIMAL_INFEASIBLE:
        yield "=infeas=\n"
    else:
        yield f"# No solution: {solution.status.value}\n"


def read(problem: Problem, text: str, kind: Kind) -> SolutionFile:
    known = column_names(problem)
    like_comments = {name for name in known if name.startswith("#")}
    names, values, line_numbers = [], [], []
    status = objective = None
    for n, line in content_lines(text):
        words = line.rsplit(maxsplit=1)
        if stated := _OBJECTIVE.fullmatch(line):
            objective = number(stated[1], n, kind)
        elif line == "=infeas=":
            status = Status.PRIMAL_INFEASIBLE
        elif not line.startswith("#") or words[0] in like_comments:
            if len(words) != 2:
                raise InputError(f"expected a name and a value, found {quote(line)}", line=n)
            names.append(words[0])
            values.append(number(words[1], n, kind))
            line_numbers.append(n)
    if objective is None and not names:
        return SolutionFile(status=status)
    x = scattered(values, positions("column", known, names, line_numbers), len(known), kind)
    return SolutionFile(x, status=status, objective=objective)


FORMAT = SolutionFormat(write, read, objection)
