"""What `ipm batch` shows: a row per model above a progress bar, then the summary."""

from __future__ import annotations

import textwrap
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ipmcli.batch.references import References
from ipmcli.batch.results import Row
from ipmcli.batch.scoring import SHIFT, Score, Tally
from ipmcli.cli.display.bounds import interval
from ipmcli.cli.display.printing import count, note, safe
from ipmcli.cli.display.screen import Screen, shorten
from ipmcli.formats.printable import listing

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE = 2.0  # seconds after which a log names the model that is running
_COLORS = {
    Score.RIGHT: "green",
    Score.FALSE: "bold red",
    Score.WRONG_REFERENCE: "bold red",
    Score.UNSOLVED: "yellow",
}
_HEADING = f"{'status':17} {'objective':>15} {'iter':>4} {'seconds':>8} verdict"


class RowDisplay:
    def __init__(self, done: int, total: int, quiet: bool) -> None:
        self._screen = None if quiet or done == total else Screen(stderr=True)
        self._done, self._total = done, total
        self._bar: Progress | None = None
        self._running: dict[str, threading.Timer] = {}
        self._lock = threading.Lock()

    def __enter__(self) -> RowDisplay:
        if self._screen is None:
            return self
        self._name_width = min(48, max(12, self._screen.width - len(_HEADING) - 2))
        self._screen.row([("model".ljust(self._name_width), "bold"), (_HEADING, "bold")])
        if self._screen.console:
            from rich import progress

            names = progress.TextColumn("{task.description}", style="dim", markup=False)
            columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn(), names
            self._bar = progress.Progress(
                *columns, console=self._screen.console, transient=True, refresh_per_second=4
            )
            self._task = self._bar.add_task("", total=self._total, completed=self._done)
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        for timer in self._running.values():
            timer.cancel()
        if self._bar:
            self._bar.stop()
        if self._screen:
            note()

    def start(self, name: str) -> None:
        """A terminal shows what is running beside the bar. A log gets a line once a model takes long."""
        with self._lock:
            self._running[name] = timer = threading.Timer(PATIENCE, note, [f"running {name}"])
            if self._screen and not self._bar:
                timer.start()
            self._name_running()

    def _name_running(self) -> None:
        if self._bar:
            self._bar.update(self._task, description=shorten(listing([*self._running], 3), 40))

    def add(self, row: Row) -> None:
        if self._screen is None:
            return
        with self._lock:
            if timer := self._running.pop(row.name, None):
                timer.cancel()
            self._name_running()
        if self._bar:
            self._bar.advance(self._task)
        objective = "-" if row.objective is None else f"{row.objective:.8e}"
        seconds = "-" if row.seconds is None else f"{row.seconds:.3f}"
        iterations = "-" if row.iterations is None else row.iterations
        doubtful = not row.answer.conclusive or row.verified is False
        verdict = "-" if row.verdict == Score.UNSUPPORTED else row.verdict
        self._screen.row(
            [
                (shorten(row.name, self._name_width).ljust(self._name_width), ""),
                (row.status.ljust(17), "yellow" if doubtful else ""),
                (f"{objective:>15} {iterations:>4} {seconds:>8}", ""),
                (verdict, _COLORS.get(Score(row.verdict), "dim")),
            ]
        )
        bounds = row.lower_bound, row.upper_bound
        precise = "" if row.precise_objective is None else row.precise_objective
        for remark in (precise, "" if bounds == (None, None) else interval(*bounds), row.message):
            for line in textwrap.wrap(safe(remark), max(20, self._screen.width - 2), break_on_hyphens=False):
                self._screen.row([(f"  {line}", "dim")])


def bounded(rows: Sequence[Row]) -> int:
    """How many have both bounds, or a certified infeasibility."""
    return sum(bool(row.certified) or None not in (row.lower_bound, row.upper_bound) for row in rows)


def show_summary(
    rows: Sequence[Row], figures: Tally, total: int, references: References | None, holds: bool, certify: bool
) -> None:
    def named(verdict: Score) -> str:
        names = [row.name for row in rows if row.verdict == verdict]
        return f"{len(names):,}: {listing(names)}" if names else "0"

    solver = next((row.version or row.solver for row in rows if row.solver), None)
    facts = [("Claimed" if solver else "Proved", f"{figures.conclusive:,} of {count(total, 'model')}")]
    if solver:
        failed = [row.name for row in rows if row.verified is False]
        verified = f"{figures.conclusive - len(failed):,}" + f"; not {listing(failed)}" * bool(failed)
        facts = [("Solver", solver), *facts, ("Verified", verified)]
    if certify:
        facts.append(("Certified", f"{bounded(rows):,}"))
    if figures.unsupported:
        facts.append(("Unsupported", named(Score.UNSUPPORTED)))
    if len(rows) < total:
        facts.append(("Not run", f"{total - len(rows):,}"))
    if references:
        facts += [("Right", f"{figures.right:,}"), ("False", named(Score.FALSE))]
    if references and certify:
        facts.append(("Wrong references", named(Score.WRONG_REFERENCE)))
    facts.append(("Unsolved", named(Score.UNSOLVED)))
    if references and figures.unscored:
        facts.append(("Unscored", named(Score.UNSCORED)))
    if references:
        matched = f"{len(references.by_name):,} matched, {len(references.unused):,} unused"
        if references.ambiguous:
            matched += f", ambiguous for {count(len(references.ambiguous), 'model')}"
        facts.append(("References", matched))
    if figures.mean_seconds is not None:
        mean = f"shifted geometric mean {figures.mean_seconds:.3f} s (shift {SHIFT} s)"
        facts.append(("Time", f"{figures.total_seconds:.2f} s in all, {mean}"))
    Screen().panel(facts, "green" if holds else "red" if figures.false else "yellow")
