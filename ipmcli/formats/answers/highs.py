"""The raw solution file of HiGHS, dense or sparse."""

from __future__ import annotations

import re
from collections import deque

from ipmcli.formats.solutions.parsing import content_lines, number, positions, require_count, scattered
from ipmcli.model.answer import Answer
from ipmcli.model.indexing import column_names, row_names
from ipmcli.model.status import Status
from readers.errors import InputError, quote
from readers.problem import Problem, Vector

_STATUS = {
    "Optimal": Status.OPTIMAL,
    "Infeasible": Status.PRIMAL_INFEASIBLE,
    "Unbounded": Status.DUAL_INFEASIBLE,
}
_PARTS = ("# Primal solution values", "# Dual solution values")
_TABLE = re.compile(r"# (Columns|Rows) +(-?)([0-9]{1,18})( +sparse)?")
_IGNORED = re.compile(r"Model status|None|Feasible|Infeasible|\w+ +\S+")  # the last, as in "MIP_rel_gap 0"


def read(problem: Problem, text: str) -> Answer:
    lines = deque(content_lines(text))
    known = {"Columns": column_names(problem), "Rows": row_names(problem)}
    tables: dict[tuple[str, str], Vector] = {}
    part = status = objective = None
    while lines:
        n, line = lines.popleft()
        if line == "# Basis":
            break
        if line in _PARTS:
            part = line
        elif part is None:
            status = _STATUS.get(line, status)
        elif header := _TABLE.fullmatch(line):
            if (part, header[1]) in tables:
                raise InputError(f"a second table of {header[1].lower()}", line=n)
            tables[part, header[1]] = _table(lines, header, known[header[1]], n)
            if lines and not lines[0][1].startswith("#"):
                raise InputError(f"more {header[1].lower()} than the {header[3]} declared", line=lines[0][0])
        elif line.startswith("Objective "):
            objective = number(line.split(maxsplit=1)[1], n)
        elif not _IGNORED.fullmatch(line):
            raise InputError(f"unexpected line {quote(line)}", line=n)
    if part is None:
        raise InputError(f"there is no line {quote(_PARTS[0])}")
    (x, activity), (z, y) = ([tables.get((part, what)) for what in known] for part in _PARTS)
    if z is not None and y is None:
        raise InputError("the dual values lack their rows: the file may be cut off")
    return Answer(x, y, z, activity, status=status, objective=objective)


def _table(lines: deque[tuple[int, str]], header: re.Match[str], known: list[str], line: int) -> Vector:
    """A sparse table has a negative count, and an index after each value."""
    what, count, fields = header[1].lower(), int(header[3]), 3 if header[2] or header[4] else 2
    if fields == 2:
        require_count(what, count, len(known), line)
    if count > len(lines):
        raise InputError(f"the file ends within these {what}: it may be cut off", line=line)
    names, values, line_numbers = [], [], []
    for n, text in (lines.popleft() for _ in range(count)):
        words = text.rsplit(maxsplit=fields - 1)
        if len(words) != fields:
            raise InputError(f"expected a name and a value, found {quote(text)}", line=n)
        names.append(words[0])
        values.append(number(words[1], n))
        line_numbers.append(n)
    return scattered(values, positions(what[:-1], known, names, line_numbers), len(known))
