"""The raw solution file of HiGHS, which it writes dense or sparse."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator

from ipmcli.formats.basis import for_highs
from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import Kind, content_lines, number, positions, require_count, scattered
from ipmcli.formats.text import lines
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import column_names, row_names, without_blanks
from ipmcli.model.views.values import Numbers, values_of
from readers.errors import InputError, quote
from readers.problem import Problem

_WORDS = {
    Status.OPTIMAL: "Optimal",
    Status.PRIMAL_INFEASIBLE: "Infeasible",
    Status.DUAL_INFEASIBLE: "Unbounded",
    Status.ITERATION_LIMIT: "Iteration limit reached",
    Status.TIME_LIMIT: "Time limit reached",
    Status.INTERRUPTED: "Interrupted by user",
}
_FEASIBLE = 1e-7  # HiGHS's own tolerance for calling a part feasible
_STATUS = {word: status for status, word in _WORDS.items() if status.proved}
_PARTS = ("# Primal solution values", "# Dual solution values")
_TABLE = re.compile(r"# (Columns|Rows) +(-?)([0-9]{1,18})( +sparse)?")
_IGNORED = re.compile(r"Model status|None|Feasible|Infeasible|\w+ +\S+")  # the last, as in "MIP_rel_gap 0"


def objection(problem: Problem) -> str | None:
    if problem.format not in ("mps", "lp") and problem.has_cones:
        return "is for MPS and LP models and models without cones"
    return None


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    columns, rows = without_blanks(column_names(problem)), without_blanks(row_names(problem))
    values = values_of(problem, solution)

    def verdict(error: float | None) -> str:
        feasible = solution.status == Status.OPTIMAL or (error is not None and error <= _FEASIBLE)
        return "Feasible\n" if feasible else "Infeasible\n"

    def part(column_values: Numbers, row_values: Numbers) -> Iterator[str]:
        yield f"# Columns {len(columns)}\n"
        yield from lines("%s %s\n", columns, values.spelled(column_values))
        yield f"# Rows {len(rows)}\n"
        yield from lines("%s %s\n", rows, values.spelled(row_values))

    yield f"Model status\n{_WORDS.get(solution.status, 'Unknown')}\n\n# Primal solution values\n"
    if values.x is None:
        yield "None\n"
    else:
        yield f"{verdict(solution.errors.primal)}Objective {values.spelled(values.objective)}\n"
        yield from part(values.x, values.activity)
    yield "\n# Dual solution values\n"
    if values.y is None or values.z is None:
        yield "None\n"
    else:
        yield verdict(solution.errors.dual)
        yield from part(values.z, values.y)
    yield "\n# Basis\n"
    yield from for_highs(problem, solution.basis)


def read(problem: Problem, text: str, kind: Kind) -> SolutionFile:
    entries = deque(content_lines(text))
    known = {"Columns": column_names(problem), "Rows": row_names(problem)}
    tables: dict[tuple[str, str], Numbers] = {}
    part = status = objective = None
    while entries:
        n, line = entries.popleft()
        if line == "# Basis":
            break
        if line in _PARTS:
            part = line
        elif part is None:
            status = _STATUS.get(line, status)
        elif header := _TABLE.fullmatch(line):
            if (part, header[1]) in tables:
                raise InputError(f"a second table of {header[1].lower()}", line=n)
            tables[part, header[1]] = _table(entries, header, known[header[1]], n, kind)
            if entries and not entries[0][1].startswith("#"):
                raise InputError(
                    f"more {header[1].lower()} than the {header[3]} declared", line=entries[0][0]
                )
        elif line.startswith("Objective "):
            objective = number(line.split(maxsplit=1)[1], n, kind)
        elif not _IGNORED.fullmatch(line):
            raise InputError(f"unexpected line {quote(line)}", line=n)
    if part is None:
        raise InputError(f"there is no line {quote(_PARTS[0])}")
    (x, activity), (z, y) = ([tables.get((part, what)) for what in known] for part in _PARTS)
    if z is not None and y is None:
        raise InputError("the dual values lack their rows: the file may be cut off")
    return SolutionFile(x, y, z, activity, status=status, objective=objective)


def _table(
    entries: deque[tuple[int, str]], header: re.Match[str], known: list[str], line: int, kind: Kind
) -> Numbers:
    """A sparse table has a negative count, and an index after each value."""
    what, count, fields = header[1].lower(), int(header[3]), 3 if header[2] or header[4] else 2
    if fields == 2:
        require_count(what, count, len(known), line)
    if count > len(entries):
        raise InputError(f"the file ends within these {what}: it may be cut off", line=line)
    names, values, line_numbers = [], [], []
    for n, text in (entries.popleft() for _ in range(count)):
        words = text.rsplit(maxsplit=fields - 1)
        if len(words) != fields:
            raise InputError(f"expected a name and a value, found {quote(text)}", line=n)
        names.append(words[0])
        values.append(number(words[1], n, kind))
        line_numbers.append(n)
    return scattered(values, positions(what[:-1], known, names, line_numbers), len(known), kind)


FORMAT = SolutionFormat(
    write,
    read,
    objection,
    signature=r"\A\s*(Model status|# Primal solution values)[ \t]*$",
    default_for=("mps", "lp"),
)
