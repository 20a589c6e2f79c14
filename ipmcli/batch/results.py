"""The results file: one row per model, saved as it finishes, and read back to resume."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Any, BinaryIO

from ipmcli import __version__
from ipmcli.batch.scoring import MARGIN, Outcome, score
from ipmcli.batch.tables import SCHEMA, Record, Table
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
    solver: str = ""
    verified: bool | None = None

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
        )

    def scored(self, reference: Outcome | None) -> Row:
        objective = reference.objective if reference and reference.conclusive else None
        return replace(self, verdict=str(score(self.answer, reference)), reference_objective=objective)


COLUMNS = tuple(field.name for field in fields(Row))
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
        if foreign := [column for column in table.columns if column not in COLUMNS]:
            raise InputError(f"the column {foreign[0]!r} is not one of ours, and would be lost")
        return rows


def _row(table: Table, record: Record) -> Row:
    if not record["schema"]:
        raise InputError("this row is incomplete; delete it", line=record.line)
    values: dict[str, Any] = {}
    for field in fields(Row):
        if field.type == "str":
            values[field.name] = record[field.name]
        elif field.name == "verified":
            values[field.name] = table.flag(record, field.name)
        elif (number := table.decimal(record, field.name)) is not None:
            kind = {"int": int, "float": float, "Decimal": Decimal}[str(field.type).split()[0]]
            values[field.name] = kind(number)
    return Row(**values)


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
        self._layout.columns = [column for column in COLUMNS if column in {*USUAL_COLUMNS, *columns, *filled}]

    def _line(self, row: Row) -> str:
        text = (str, Decimal) if self._layout.is_json else str  # JSON's readers round a number to a double
        cells = {key: safe(value) if isinstance(value, text) else value for key, value in vars(row).items()}
        if row.verified is not None and not self._layout.is_json:
            cells["verified"] = str(row.verified).lower()
        return self._layout.line(cells)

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
