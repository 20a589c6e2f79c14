"""The table of `--show` with every digit, for spreadsheets."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ipmcli.formats.records import csv_line, unguard
from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import Kind, line_at, number, positions, require_count, scattered
from ipmcli.model.answer import Answer
from ipmcli.model.answer_table import AnswerTable
from ipmcli.model.indexing import column_names, row_names
from ipmcli.model.solution import Solution
from ipmcli.model.values import Numbers, values_of
from ipmcli.model.vertex import Ranges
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


@dataclass(frozen=True)
class _Record:
    line: int
    kind: str
    name: str
    value: str
    dual: str


def read(problem: Problem, text: str, kind: Kind) -> Answer:
    if not (records := _records(text)):
        return Answer()
    mark = _decimal_mark(records)

    def parsed(cell: str, line: int) -> Any:
        cell = unguard(cell).replace("\N{MINUS SIGN}", "-") or "nan"
        return number(cell.replace(mark, ".") if cell.count(mark) == 1 else cell, line, kind)

    vectors: list[Numbers] = []
    for what, known in (("column", column_names(problem)), ("row", row_names(problem))):
        own = [record for record in records if record.kind == what]
        require_count(f"{what}s", len(own), len(known), None)
        where = positions(what, known, _names(own, known), [record.line for record in own])
        for field in ("value", "dual"):
            cells = [parsed(getattr(record, field), record.line) for record in own]
            vectors.append(scattered(cells, where, len(known), kind))
    x, z, activity, y = vectors
    return Answer(x, y, z, activity) if any(r.dual for r in records) else Answer(x, activity=activity)


def _records(text: str) -> list[_Record]:
    """The lines below the heading, which tells the separator and the order of the cells."""
    if not (heading := re.search(_HEADING_LINE, text, re.MULTILINE)):
        raise InputError(f"expected a heading with the cells {', '.join(HEADING)}", line=1)
    above = line_at(text, heading.start()) - 1
    lines = csv.reader(io.StringIO(text[heading.start() :]), delimiter=heading[1])
    try:
        (_, titles), *rows = [(above + lines.line_num, cells) for cells in lines if "".join(cells).strip()]
    except csv.Error as error:
        raise InputError(f"this is not valid CSV: {error}", line=above + lines.line_num) from None
    titles = [title.strip(' "').lower() for title in titles]
    for title in ("kind", "name", "value", "dual"):
        if titles.count(title) > 1 or (title not in titles and title != "dual"):
            raise InputError(f"the heading must have one cell {quote(title)}", line=above + 1)
    records = []
    for n, cells in rows:
        cell = dict(zip(titles, cells, strict=False))
        kind, value, dual = (cell.get(title, "").strip() for title in ("kind", "value", "dual"))
        if "".join(cells[len(titles) :]).strip():
            raise InputError("there are more cells than the heading has", line=n)
        if kind.lower() not in ("column", "row") or not cell.keys() >= {"name", "value"}:
            raise InputError("expected the kind 'column' or 'row', a name and a value", line=n)
        records.append(_Record(n, kind.lower(), unguard(cell["name"]), value, dual))
    return records


def _decimal_mark(records: list[_Record]) -> str:
    """A file has one. Where both occur, either could be a thousands separator."""
    cells = [(record.line, cell) for record in records for cell in (record.value, record.dual)]
    comma, point = (next((each for each in cells if mark in each[1]), None) for mark in ",.")
    if comma and point:
        raise InputError(
            f"{quote(comma[1])} has a comma, but {quote(point[1])} on line {point[0]} has a point: "
            "save the numbers with one decimal mark and no thousands separators",
            line=comma[0],
        )
    return "," if comma else "."


def _names(records: list[_Record], known: list[str]) -> list[str]:
    """A spreadsheet respells names that look like numbers: 007 becomes 7. They are known by their place."""

    def as_number(name: str) -> float:
        try:
            return float(name.replace(",", "."))
        except ValueError:
            return math.nan

    pairs = zip((record.name for record in records), known, strict=True)
    return [own if name == own or as_number(name) == as_number(own) else name for name, own in pairs]


FORMAT = SolutionFormat(write, read, holds_ranges=True, signature=_HEADING_LINE, extension=".csv")
