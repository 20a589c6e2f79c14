"""The results file: one row per model, saved as it finishes, and read back to resume."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from typing import Any, BinaryIO

from ipmcli import __version__
from ipmcli.batch.scoring import MARGIN, Outcome, score
from ipmcli.batch.tables import SCHEMA, Record, Table, is_matched
from ipmcli.formats.destination import check_destination, write_text
from ipmcli.formats.printable import safe
from ipmcli.formats.records import RecordFormat
from ipmcli.model.precise import DOUBLE_TOLERANCE
from readers.errors import InputError
from readers.text import naming, read_text


@dataclass(frozen=True)
class Row:
    """The fields are the file's columns, which docs/batch.md describes."""

    name: str
    status: str
    verdict: str = ""
    objective: float | None = None
    dual_objective: float | None = None
    reference_objective: float | None = None
    primal_error: float | None = None
    dual_error: float | None = None
    gap: float | None = None
    iterations: int | None = None
    seconds: float | None = None
    read_seconds: float | None = None
    peak_memory_mb: float | None = None
    threads: int | None = None
    message: str = ""
    file: str = ""
    fingerprint: str = ""
    options: str = ""
    version: str = __version__
    schema: int = SCHEMA
    # A file has these columns only if its batch calls for them.
    precise_objective: Decimal | None = None
    lower_bound: Decimal | None = None
    upper_bound: Decimal | None = None
    certified: str = ""
    solver: str = ""
    verified: bool | None = None
    matched: Mapping[str, float] = field(default_factory=dict)  # further columns, such as value:NAME

    @property
    def answer(self) -> Outcome:
        precise, demand = self.precise_objective, demand_of(self.options, self.solver)
        return Outcome(
            self.name,
            self.status,
            self.objective,
            self.seconds,
            precise=precise,
            demand=demand,
            verified=self.verified,
            lower=self.lower_bound,
            upper=self.upper_bound,
            certified=self.certified,
        )

    def scored(self, reference: Outcome | None) -> Row:
        objective = reference.objective if reference and reference.conclusive else None
        return replace(self, verdict=str(score(self.answer, reference)), reference_objective=objective)


_KINDS = {each.name: str(each.type).split()[0] for each in fields(Row) if each.name != "matched"}
COLUMNS = tuple(_KINDS)
USUAL_COLUMNS = COLUMNS[: COLUMNS.index("schema") + 1]


def demand_of(options: str, solver: str) -> float | None:
    """From these two cells of a row: how near its objective must be, if ipm was asked for many digits."""
    try:
        tol = float(json.loads(options)["tol"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
    return MARGIN * tol if 0 < tol < DOUBLE_TOLERANCE and not solver else None


def read_rows(path: str) -> list[Row]:
    """The rows of a results file of ours, without a last line that was cut short."""
    if os.path.getsize(path) == 0:
        return []
    with naming(path):
        text = read_text(path)
        whole, _, last = text.rpartition("\n")
        starts = ",".join(USUAL_COLUMNS), '{"name": '
        if not whole and any(start.startswith(last[: len(start)]) for start in starts):
            return []  # cut within its first line
        table = Table(whole or last)
        if "fingerprint" not in table.columns:
            raise InputError("this is not a results file of `ipm batch`")
        rows = [_row(table, record) for record in table.records]
        if foreign := [column for column in table.columns if not (column in COLUMNS or is_matched(column))]:
            raise InputError(f"the column {foreign[0]!r} is not one of ours, and would be lost")
        return rows


def _row(table: Table, record: Record) -> Row:
    if not record["schema"]:
        raise InputError("this row is incomplete; delete it", line=record.line)
    values: dict[str, Any] = {}
    for column, kind in _KINDS.items():
        if kind == "str":
            values[column] = record[column]
        elif kind == "bool":
            values[column] = table.flag(record, column)
        elif (number := table.decimal(record, column)) is not None:
            values[column] = {"int": int, "float": float, "Decimal": Decimal}[kind](number)
    numbers = {title: table.number(record, title) for title in record.cells if is_matched(title)}
    return Row(**values, matched={title: number for title, number in numbers.items() if number is not None})


class ResultsFile:
    """A results file, open for adding rows, and locked against a second run. `rows` are those it had."""

    def __init__(self, path: str, resume: bool) -> None:
        self.path, self._layout = path, RecordFormat(path, USUAL_COLUMNS)
        if os.path.lexists(path) and not resume:
            raise InputError("this file exists: add --resume to continue it, or choose another name", path)
        check_destination(path)
        self._file = self._open("ab" if resume else "xb")
        try:
            self.rows = read_rows(path)
        except BaseException:
            self._file.close()
            raise

    @property
    def archive_path(self) -> str:
        return f"{self.path}.replaced"

    def start(self, kept: Sequence[Row], replaced: Sequence[Row] = (), columns: Sequence[str] = ()) -> None:
        """Leave only the `kept` rows in the file. The `replaced` ones are first added to the archive.

        `columns` are those that the coming rows need beyond the usual ones.
        """
        if replaced:
            self._lay_out(replaced)
            with open(self.archive_path, "a+", encoding="utf-8", errors="replace") as archive:
                archive.seek(0)
                headers = [line for line in archive if line.startswith(",".join(USUAL_COLUMNS))]
                archive.write("" if headers[-1:] == [self._layout.header()] else self._layout.header())
                archive.writelines(map(self._line, replaced))
        self._lay_out(kept, columns)
        self._saved = [*kept]
        text = "".join([self._layout.header(), *map(self._line, kept)])
        with open(self.path, "rb") as file:
            data, present = text.encode(), file.read()
        if data.startswith(present):
            self._append(data[len(present) :])
            return
        self._file.close()  # Windows cannot replace an open file
        write_text(self.path, [text])
        self._file = self._open("ab")

    def add(self, row: Row) -> None:
        if not self._layout.is_json and not row.matched.keys() <= {*self._layout.columns}:
            self.start([*self._saved], columns=[*self._layout.columns, *row.matched])
        self._saved.append(row)
        self._append(self._line(row).encode())

    def _append(self, data: bytes) -> None:
        """One unbuffered write, so that a kill at any moment leaves whole rows."""
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise InputError(f"cannot write: {error.strerror}", self.path) from None

    def close(self) -> None:
        self._file.close()

    def _lay_out(self, rows: Sequence[Row], columns: Sequence[str] = ()) -> None:
        filled = {column for row in rows for column, value in vars(row).items() if value not in (None, "")}
        named = [column for column in COLUMNS if column in {*USUAL_COLUMNS, *columns, *filled}]
        self._layout.columns = [
            *dict.fromkeys([*named, *(title for row in rows for title in row.matched), *columns])
        ]

    def _line(self, row: Row) -> str:
        text = (str, Decimal) if self._layout.is_json else str  # JSON's readers round a number to a double
        cells = {key: safe(value) if isinstance(value, text) else value for key, value in vars(row).items()}
        if self._layout.is_json:  # a line names its own columns, and so stays as it is when others come
            own = [column for column in self._layout.columns if column in COLUMNS]
            return RecordFormat(self.path, [*own, *row.matched]).line({**cells, **row.matched})
        cells["verified"] = "" if row.verified is None else str(row.verified).lower()
        return self._layout.line({**cells, **row.matched})

    def _open(self, mode: str) -> BinaryIO:
        file: Any = open(self.path, mode, buffering=0)  # noqa: SIM115
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                raise InputError("another batch is writing this file", self.path) from None
            except OSError:
                pass  # a file system without locks
        return file
