"""The table of `--show` with every digit, for spreadsheets."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator
from itertools import compress
from typing import Any, NamedTuple

from ipmcli.formats.records import csv_line, unguard
from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import Kind, line_at, number, positions, require_count, scattered
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.structure.indexing import column_names, row_names
from ipmcli.model.vertex import Ranges
from ipmcli.model.views.answer_table import AnswerTable
from ipmcli.model.views.values import Numbers, values_of
from readers.errors import InputError, quote
from readers.problem import Problem

HEADING = "kind", "name", "value", "lower", "upper", "slack", "dual", "binds"
RANGES = "cost_from", "cost_to", "lower_from", "lower_to", "upper_from", "upper_to"
# A line with the cells kind, name and value. The group is the separator.
_HEADING_LINE = (
    r"""(?i)^(?=(?:.*[,;\t|])? *"?kind"? *[,;\t|]|.*[,;\t|] *"?kind"? *$)(?=.*\bname\b)(?=.*\bvalue\b)"""
    r"[^,;\t|\n]*([,;\t|])"
)


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    ranging = solution.ranging
    yield csv_line(HEADING + RANGES if ranging else HEADING)
    if solution.x is None:
        return
    values = values_of(problem, solution)
    for t in AnswerTable.both(values):
        numbers = (values.spelled(each).tolist() for each in (t.value, t.lower, t.upper, t.slack, t.dual))
        named = ranging and (ranging.columns if t.kind == "column" else ranging.rows)
        for name, *cells in zip(t.names, *numbers, t.binds.tolist(), strict=True):
            yield csv_line((t.kind, name, *cells, *(_ends(named[name]) if named else ())))


def _ends(ranges: Ranges) -> tuple[float | None, ...]:
    return *(ranges.cost or (None, None)), *ranges.lower, *ranges.upper


class _Table(NamedTuple):
    """The cells that are read, by their titles, and the lines on which they stand."""

    kind: list[str]
    name: list[str]
    value: list[str]
    dual: list[str]
    line: list[int]


def read(problem: Problem, text: str, kind: Kind) -> SolutionFile:
    table = _table(text)
    if not table.line:
        return SolutionFile()
    _require_one_decimal_mark(table)

    def parsed(cell: str, line: int) -> Any:
        if ("," in cell or not cell.isascii()) and cell.count(",") < 2:
            cell = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        return number(cell.removeprefix("'") or "nan", line, kind)

    vectors: list[Numbers] = []
    for what, known in (("column", column_names(problem)), ("row", row_names(problem))):
        own = [each == what for each in table.kind]
        names, values, duals = ([*compress(cells, own)] for cells in (table.name, table.value, table.dual))
        lines = [*compress(table.line, own)]
        require_count(f"{what}s", len(names), len(known), None)
        where = positions(what, known, _names(names, known), lines)
        vectors += (scattered([*map(parsed, u, lines)], where, len(known), kind) for u in (values, duals))
    x, z, activity, y = vectors
    return SolutionFile(x, y, z, activity) if any(table.dual) else SolutionFile(x, activity=activity)


def _table(text: str) -> _Table:
    """The lines below the heading, which tells the separator and the order of the cells."""
    if not (heading := re.search(_HEADING_LINE, text, re.MULTILINE)):
        raise InputError(f"expected a heading with the cells {', '.join(HEADING)}", line=1)
    above = line_at(text, heading.start()) - 1
    rows = csv.reader(io.StringIO(text[heading.start() :]), delimiter=heading[1])
    table = _Table([], [], [], [], [])
    try:
        titles = [title.strip(' "').lower() for title in next(rows)]
        for title in table._fields[:4]:
            if titles.count(title) > 1 or (title not in titles and title != "dual"):
                raise InputError(f"the heading must have one cell {quote(title)}", line=above + 1)
        kind, name, value, dual = map([*titles, "dual"].index, table._fields[:4])
        for cells in rows:
            if not "".join(cells).strip():
                continue
            n, missing = above + rows.line_num, len(titles) + 1 - len(cells)
            if "".join(cells[len(titles) :]).strip():
                raise InputError("there are more cells than the heading has", line=n)
            cells += [""] * missing
            table.kind.append(cells[kind].strip().lower())
            if table.kind[-1] not in ("column", "row"):
                raise InputError(f"expected the kind 'column' or 'row', found {quote(cells[kind])}", line=n)
            table.name.append(unguard(cells[name]))
            table.value.append(cells[value].strip())
            table.dual.append(cells[dual].strip())
            table.line.append(n)
    except csv.Error as error:
        raise InputError(f"this is not valid CSV: {error}", line=above + rows.line_num) from None
    return table


def _require_one_decimal_mark(table: _Table) -> None:
    """Where a comma and a point both occur, either could be a thousands separator."""

    def first_with(mark: str) -> tuple[int, str] | None:
        cells = zip(table.line * 2, table.value + table.dual, strict=True)
        return next(((line, cell) for line, cell in cells if mark in cell), None)

    if (comma := first_with(",")) and (point := first_with(".")):
        raise InputError(
            f"{quote(comma[1])} has a comma, but {quote(point[1])} on line {point[0]} has a point: "
            "save the numbers with one decimal mark and no thousands separators",
            line=comma[0],
        )


def _names(names: list[str], known: list[str]) -> list[str]:
    """A spreadsheet respells names that look like numbers: 007 becomes 7. They are known by their place."""

    def as_number(name: str) -> float:
        try:
            return float(name.replace(",", "."))
        except ValueError:
            return math.nan

    pairs = zip(names, known, strict=True)
    return [own if name == own or as_number(name) == as_number(own) else name for name, own in pairs]


FORMAT = SolutionFormat(write, read, holds_ranges=True, signature=_HEADING_LINE, extension=".csv")
