"""Tables of answers as people save them: CSV from any spreadsheet, or JSON Lines."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import cached_property

from ipmcli.formats.records import unguard
from readers.errors import InputError

SCHEMA = 1  # of the result files that this release writes, and the newest that it reads

# Other titles for the columns that matter, in order of preference.
_TITLES = {
    "name": (
        *("name", "file", "filename", "file_name", "instance", "problem", "model", "path"),
        *("instance_name", "problem_name", "model_name"),
    ),
    "status": ("status",),
    "objective": (
        *("objective", "objective_value", "optimal_value", "optimal_objective"),
        *("optimum", "obj", "value"),
    ),
    "seconds": ("seconds", "solve_seconds", "time", "time_s", "solve_time", "runtime"),
    "iterations": ("iterations", "iters", "iter"),
    "tolerance": ("tolerance", "tol"),
}
# A matched name's column is titled such as value:NAME. The words stand for these fields of the JSON line.
QUANTITIES = {"value": "values", "reduced_cost": "reduced_costs", "activity": "activities", "dual": "duals"}
_USUAL_MARKS = {",": ".", ";": ",", "\t": ".", "|": "."}  # the decimal mark that goes with each delimiter
_MAX_TITLE_LINES = 50  # searched for the header, so that a large file of another kind is refused at once
# Full-width forms, and the typographic minus.
PLAIN_CHARACTERS = {**{code + 0xFEE0: code for code in range(0x21, 0x7F)}, ord("−"): ord("-")}
_NO_NUMBER = frozenset(("", "-", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null"))
_LONG_COLUMNS = "precise_objective", "lower_bound", "upper_bound"  # may lie beyond the range of doubles
_MOST_EXPONENT = 100_000  # of those, so that `Decimal` can compute with them
_FLAGS = {"": None, "true": True, "false": False, "1": True, "0": False}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}([{groups}]\d{{3}})+|\d+|(?=[{mark}]\d))([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for mark, groups in ((".", ", '’"), (",", ". '’"))
}


@dataclass(frozen=True)
class Record:
    line: int
    cells: dict[str, str]  # by column title, in lower case

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")


class Table:
    """Records with a name, and an objective or a status. Raises InputError, to which callers add the file."""

    def __init__(self, text: str) -> None:
        self.delimiter: str | None = None
        self.columns: list[str] = []
        self.records = list(
            self._json_records(text) if text.lstrip().startswith("{") else self._csv_records(text)
        )
        for last in self.records[-1:]:
            if last["name"].lower() in ("total", "sum") and "status" in self.columns and not last["status"]:
                self.records.pop()
        for record in self.records:
            if not record["name"]:
                raise InputError("this row has no name", line=record.line)
            if "version" in record.cells and (self.number(record, "schema") or 0) > SCHEMA:
                raise InputError(
                    "a newer release of ipm wrote this row; upgrade to read it", line=record.line
                )

    def flag(self, record: Record, column: str) -> bool | None:
        """None for an empty cell. A spreadsheet may have put the word in capitals."""
        if record[column].lower() not in _FLAGS:
            raise InputError(f"{column} must be true or false, not {record[column]!r}", line=record.line)
        return _FLAGS[record[column].lower()]

    def number(self, record: Record, column: str) -> float | None:
        value = self.decimal(record, column)
        return None if value is None else float(value)

    def decimal(self, record: Record, column: str) -> Decimal | None:
        """The cell's value with all its digits. None for an empty cell, a placeholder or an infinity."""
        cell = record[column]
        if cell.lower() in _NO_NUMBER or cell.lower().lstrip("+-") in ("inf", "infinity"):
            return None
        readings = _readings(cell)
        if self.delimiter is None:
            readings.pop(",", None)
        if len(set(readings.values())) > 1:  # such as 1.234, where the point may group thousands
            mark = self._decimal_mark or _USUAL_MARKS[self.delimiter or ","]
            if mark not in cell and not self._decimal_mark:
                first, second = map(float, readings.values())
                cause = f"the {column} {cell} may mean {first:g} or {second:g}"
                raise InputError(
                    f"{cause}: add a zero to the decimals, or remove the thousands mark", line=record.line
                )
            return readings[mark]
        for value in readings.values():
            if math.isfinite(value) or (column in _LONG_COLUMNS and value.adjusted() < _MOST_EXPONENT):
                return value
        raise InputError(f"the {column} {cell!r} is not a number", line=record.line)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the unambiguous numbers use, if they agree on one."""
        columns = ("objective", "seconds", "tolerance")
        all_readings = (_readings(record[column]) for record in self.records for column in columns)
        marks = {mark for readings in all_readings if len(readings) == 1 for mark in readings}
        return marks.pop() if len(marks) == 1 else None

    def _csv_records(self, text: str) -> Iterator[Record]:
        lines = io.StringIO(text).readlines()
        skipped, self.delimiter, titles = _find_header(lines)
        self.columns = [title for title in titles if title]
        for title in _TITLES:
            if titles.count(title) > 1 and title != "iterations":
                raise InputError(f"two columns have the title {title!r}", line=skipped)
        reader = csv.reader(lines[skipped:], delimiter=self.delimiter, skipinitialspace=True)
        line = skipped + 1
        try:
            for row in reader:
                cells = [unguard(cell.strip()) for cell in row]
                start, line = line, skipped + reader.line_num + 1
                if not any(cells) or (cells[0].startswith(("#", "```")) and not any(cells[1:])):
                    continue
                if any("\n" in cell for cell in row) and "".join(lines[start - 1 : line - 1]).count('"') % 2:
                    raise InputError("a quotation mark is never closed", line=start)
                # Where files were joined, a header comes again, perhaps with other columns.
                if cells[:1] == titles[:1] and _is_header(again := _titles(cells)):
                    titles = again
                    self.columns = [*dict.fromkeys(filter(None, self.columns + titles))]
                    continue
                if any(cells[len(titles) :]):
                    cause = "this row has more cells than the header; put quotes around a cell that holds"
                    raise InputError(f"{cause} {self.delimiter!r}", line=start)
                record = Record(start, dict(zip(titles, cells, strict=False)))
                if record["name"].lower() not in _TITLES["name"] or _titles(cells) != titles:
                    yield record  # otherwise the same header, in its own spelling
        except csv.Error as error:
            raise InputError(f"this is not valid CSV: {error}", line=line) from None

    def _json_records(self, text: str) -> Iterator[Record]:
        for line, content in enumerate(text.split("\n"), start=1):
            if not content.strip():
                continue
            try:
                fields = json.loads(content, parse_float=str)  # keeps every digit
            except (ValueError, RecursionError):
                fields = None
            if not isinstance(fields, dict):
                raise InputError("expected one whole JSON object on this line", line=line)
            if isinstance(fields.get("seconds"), dict):  # a line from `ipm solve --json`
                fields["seconds"] = fields["seconds"].get("solve")
            titles = _titles(list(fields))
            if not _is_header(titles):
                raise InputError("expected a name, and an objective or a status", line=line)
            self.columns = [*dict.fromkeys(self.columns + titles)]
            cells = ("" if value is None else str(value) for value in fields.values())
            yield Record(line, dict(zip(titles, cells, strict=True)))


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and titles. Whatever stands above it is a title."""
    for number, line in enumerate(lines[:_MAX_TITLE_LINES], start=1):
        for delimiter in _USUAL_MARKS:
            start = line[:10_000]  # `csv` raises an error on a very long cell
            titles = _titles(next(csv.reader([start], delimiter=delimiter, skipinitialspace=True), []))
            if _is_header(titles):
                with suppress(csv.Error):
                    titles = _titles(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
                return number, delimiter, titles
    raise InputError("found no header with the columns name (or file), and objective or status")


def is_matched(title: str) -> bool:
    quantity, _, name = title.partition(":")
    return quantity in QUANTITIES and bool(name)


def _titles(cells: list[str]) -> list[str]:
    titles = [re.sub(r"[\W_]+", "_", cell.translate(PLAIN_CHARACTERS).lower()).strip("_") for cell in cells]
    titles = [cell if is_matched(cell) else title for cell, title in zip(cells, titles, strict=True)]
    for column, spellings in _TITLES.items():
        if found := next((spelling for spelling in spellings if spelling in titles), None):
            titles = [column if title == found else title for title in titles]
    return titles


def _is_header(titles: list[str]) -> bool:
    return "name" in titles and ("objective" in titles or "status" in titles)


def _readings(cell: str) -> dict[str, Decimal]:
    """The cell's value under each decimal mark for which it is a well-formed number."""
    cell = cell.translate(PLAIN_CHARACTERS).lower().removeprefix("'")
    try:
        return {
            mark: Decimal(re.sub(rf"[^\de+\-{mark}]", "", cell).replace(mark, "."))
            for mark, pattern in _NUMBER.items()
            if pattern.fullmatch(cell)
        }
    except InvalidOperation:  # an exponent of many digits
        return {}
