"""A name and a value on each line, in MIPLIB's form or Gurobi's. Columns that are left out are zero."""

from __future__ import annotations

import re

from ipmcli.formats.solutions.parsing import content_lines, number, positions, scattered
from ipmcli.model.answer import Answer
from ipmcli.model.indexing import column_names
from ipmcli.model.status import Status
from readers.errors import InputError, quote
from readers.problem import Problem

_OBJECTIVE = re.compile(r"(?:=obj=|# *Objective value *=)\s*(\S+)")


def read(problem: Problem, text: str) -> Answer:
    known = column_names(problem)
    like_comments = {name for name in known if name.startswith("#")}
    names, values, lines = [], [], []
    status = objective = None
    for n, line in content_lines(text):
        words = line.rsplit(maxsplit=1)
        if stated := _OBJECTIVE.fullmatch(line):
            objective = number(stated[1], n)
        elif line == "=infeas=":
            status = Status.PRIMAL_INFEASIBLE
        elif not line.startswith("#") or words[0] in like_comments:
            if len(words) != 2:
                raise InputError(f"expected a name and a value, found {quote(line)}", line=n)
            names.append(words[0])
            values.append(number(words[1], n))
            lines.append(n)
    if objective is None and not names:
        return Answer(status=status)
    x = scattered(values, positions("column", known, names, lines), len(known))
    return Answer(x, status=status, objective=objective)
