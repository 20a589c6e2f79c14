"""The iterations of a solve as a file: CSV, or JSON Lines for a .jsonl path."""

from __future__ import annotations

from collections.abc import Sequence

from ipmcli.formats import records
from ipmcli.formats.destination import check_destination, write_text
from ipmcli.model.solution import Iteration

SCHEMA = 1
_FIGURES = ("objective", "dual_objective", "primal_error", "dual_error", "gap", "step", "seconds")
COLUMNS = ("schema", "iteration", "phase", *_FIGURES)


def check_trace_path(path: str, model_path: str) -> None:
    """Raise InputError, before the solve, if the trace could not be saved."""
    records.RecordFormat(path)
    check_destination(path, model_path)


def write_trace(path: str, iterations: Sequence[Iteration]) -> None:
    """A method's own quantities follow the standard columns, each named `method.` and its name."""
    rows = [
        {
            "schema": SCHEMA,
            "iteration": iteration.number,
            "phase": iteration.phase,
            **{name: getattr(iteration, name) for name in _FIGURES},
            **{f"method.{name}": value for name, value in iteration.quantities.items()},
        }
        for iteration in iterations
    ]
    layout = records.RecordFormat(
        path, list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)]))
    )
    write_text(path, [layout.header(), *map(layout.line, rows)])
