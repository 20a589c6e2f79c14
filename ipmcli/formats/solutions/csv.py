"""The table of `--show` with every digit, for spreadsheets."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator

from ipmcli.formats.records import csv_line, unguard
from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import number, positions, require_count, scattered
from ipmcli.model.answer import Answer
from ipmcli.model.answer_table import AnswerTable
from ipmcli.model.indexing import column_names, row_names
from ipmcli.model.solution import Solution
from readers.errors import InputError
from readers.problem import Problem, Vector

HEADING = "kind", "name", "value", "lower", "upper", "slack", "dual", "binds"


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    yield csv_line(HEADING)
    if solution.x is not None:
        for table in AnswerTable.both(problem, solution):
            numbers = (
                each.tolist() for each in (table.value, table.lower, table.upper, table.slack, table.dual)
            )
            for line in zip(table.names, *numbers, table.binds.tolist(), strict=True):
                yield csv_line((table.kind, *line))


def read(problem: Problem, text: str) -> Answer:
    lines = csv.reader(io.StringIO(text))
    try:
        records = [(lines.line_num, cells) for cells in lines if any(cells)][1:]
    except csv.Error as error:
        raise InputError(f"this is not valid CSV: {error}", line=lines.line_num) from None
    for n, cells in records:
        if len(cells) != len(HEADING) or cells[0] not in ("column", "row"):
            raise InputError(f"expected the cells {', '.join(HEADING)}", line=n)
    if not records:
        return Answer()
    vectors: list[Vector | None] = []
    for kind, known in (("column", column_names(problem)), ("row", row_names(problem))):
        own = [(n, cells) for n, cells in records if cells[0] == kind]
        require_count(f"{kind}s", len(own), len(known), None)
        where = positions(kind, known, [unguard(cells[1]) for _, cells in own], [n for n, _ in own])
        for place in (HEADING.index("value"), HEADING.index("dual")):
            vectors.append(
                scattered([number(cells[place] or "nan", n) for n, cells in own], where, len(known))
            )
    x, z, activity, y = vectors
    has_duals = any(cells[HEADING.index("dual")] for _, cells in records)
    return Answer(x, y, z, activity) if has_duals else Answer(x, activity=activity)


FORMAT = SolutionFormat(write, read, signature=r"\Akind,name,value,", extension=".csv")
