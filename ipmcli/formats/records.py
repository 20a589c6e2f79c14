"""Flat records as lines of CSV or JSON, for traces and result tables."""

from __future__ import annotations

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from readers.errors import InputError

_JSON_LINES = (".jsonl", ".ndjson")
# A spreadsheet may run a cell that starts with one of these. An apostrophe in front marks it as text.
_RISKY = tuple("=+-@' \t\r\n")


class RecordFormat:
    """The columns of a file, and its format as its extension gives it. Each record takes one line."""

    def __init__(self, path: str, columns: Sequence[str] = ()) -> None:
        extension = os.path.splitext(path)[1].lower()
        if extension not in (".csv", *_JSON_LINES):
            raise InputError("the name must end in .csv or .jsonl, which selects the format", path)
        self.is_json, self.columns = extension in _JSON_LINES, columns

    def header(self) -> str:
        return "" if self.is_json else csv_line(self.columns)

    def line(self, record: Mapping[str, Any]) -> str:
        values = [record.get(column) for column in self.columns]
        if self.is_json:
            return (
                json.dumps(dict(zip(self.columns, map(_plain, values), strict=True)), allow_nan=False) + "\n"
            )
        return csv_line(values)


def unguard(cell: str) -> str:
    """A CSV cell without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and cell.startswith(_RISKY, 1) else cell


def _plain(value: Any) -> Any:
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_line(values: Iterable[Any]) -> str:
    line = io.StringIO()
    cells = (
        f"'{value}" if isinstance(value, str) and value.startswith(_RISKY) else _plain(value)
        for value in values
    )
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()
