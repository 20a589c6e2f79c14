"""The table of iterations: which columns fit the width, and which rows are worth showing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ipmcli.cli.display.printing import safe
from ipmcli.model.solution import Iteration

Cell = tuple[str, str]  # text and style

EVERY_ROW_UNTIL = 200  # rows; the default method seldom needs more
PATIENCE = 2.0  # seconds after which a row is shown whatever its number


@dataclass(frozen=True)
class _Column:
    title: str
    width: int
    spec: str


# By field of Iteration.
_STANDARD = {
    "objective": _Column("objective", 15, ".8e"),
    "dual_objective": _Column("dual objective", 15, ".8e"),
    "primal_error": _Column("primal", 8, ".1e"),
    "dual_error": _Column("dual", 8, ".1e"),
    "gap": _Column("gap", 8, ".1e"),
    "step": _Column("step", 6, ".3f"),
    "seconds": _Column("seconds", 7, ".2f"),
}
_ERRORS = ("primal_error", "dual_error", "gap")
# In the order in which they are dropped for lack of room.
_GIVE_WAY = ("seconds", "dual_objective", "dual_error", "step", "primal_error", "gap", "objective")


class IterationTable:
    """Prints a row per iteration, thinning out in long runs. The heading is repeated when the columns change.

    A new phase gets a line; phases that take turns get a column. That column and a method's own quantities
    push standard columns out, first those that the method leaves empty.
    """

    def __init__(self, emit: Callable[[list[Cell]], None], width: int, tol: float) -> None:
        self._emit, self._width, self._tol = emit, width, tol
        self._phases: list[str] = []  # in order of appearance
        self._phases_recur = False
        self._quantities: dict[str, _Column] = {}
        self._filled: set[str] = set()
        self._heading = ""
        self._count = 0
        self._shown_at = 0.0
        self._held_back: Iteration | None = None

    def add(self, iteration: Iteration) -> None:
        self._count += 1
        self._phases_recur |= iteration.phase in self._phases[:-1]
        stride = 10 ** max(0, len(str(iteration.number)) - 2)  # 90 rows for each power of ten
        if (
            self._count <= EVERY_ROW_UNTIL
            or iteration.number % stride == 0
            or iteration.phase not in self._phases
            or iteration.seconds - self._shown_at >= PATIENCE
        ):
            self._show(iteration)
        else:
            self._held_back = iteration

    def finish(self) -> None:
        if self._held_back is not None:
            self._show(self._held_back)

    def _show(self, iteration: Iteration) -> None:
        self._held_back, self._shown_at = None, iteration.seconds
        if iteration.phase not in self._phases:
            self._phases.append(iteration.phase)
            self._quantities, self._filled = {}, set()
            if iteration.phase and not self._phases_recur:
                label = "precision" if is_precision(iteration.phase) else "phase"
                self._emit([(f"{label}: {safe(iteration.phase)}", "cyan")])
        for name in iteration.quantities:
            self._quantities.setdefault(name, _Column(safe(name), max(11, len(safe(name)) + 1), ".4e"))
        self._filled.update(name for name in _STANDARD if getattr(iteration, name) is not None)

        heading, row = ["iter".rjust(5)], [(f"{iteration.number:5d}", "dim")]
        if self._phases_recur:
            heading.append("phase".ljust(max(len(safe(phase)) for phase in self._phases)))
            row.append((safe(iteration.phase).ljust(len(heading[-1])), "cyan"))
        standard, own = self._fit(self._width - len(" ".join(heading)) - max(0, len(row[0][0]) - 5))
        for name, column in standard.items():
            value = getattr(iteration, name)
            met = name in _ERRORS and value is not None and abs(value) <= self._tol
            heading.append(column.title.rjust(column.width))
            row.append((_number(value, column), "green" if met else ""))
        for name, column in own.items():
            heading.append(column.title.rjust(column.width))
            row.append((_number(iteration.quantities.get(name), column), ""))
        if " ".join(heading) != self._heading:
            self._heading = " ".join(heading)
            self._emit([(self._heading, "bold")])
        self._emit(row)

    def _fit(self, room: int) -> tuple[dict[str, _Column], dict[str, _Column]]:
        standard, own = dict(_STANDARD), dict(self._quantities)
        next_to_go = sorted(_GIVE_WAY, key=lambda name: name in self._filled)
        while sum(column.width + 1 for column in (*standard.values(), *own.values())) > max(room, 0):
            if len(standard) > 1 or not own:
                del standard[next_to_go.pop(0)]
            else:
                own.popitem()
        return standard, own


def is_precision(phase: str) -> bool:
    """Whether the phase is one of long arithmetic, such as "128 bits"."""
    return phase.endswith(" bits")


def _number(value: float | None, column: _Column) -> str:
    text = "-" if value is None else format(value, "d" if type(value) is int else column.spec)
    if value and (len(text) > column.width or (column.title == "step" and abs(value) < 1e-3)):
        digits = max(0, column.width - 8)  # leaves room for a sign and a three-digit exponent
        text = format(value, f".{digits}e")
    return text.rjust(column.width)
