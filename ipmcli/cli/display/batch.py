"""What `ipm batch` shows: a row per model above a progress bar, then the summary."""

from __future__ import annotations

import textwrap
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ipmcli.batch.references import References
from ipmcli.batch.results import Row
from ipmcli.batch.scoring import SHIFT, Score, Tally
from ipmcli.batch.tables import QUANTITIES
from ipmcli.cli.display.printing import count, note, safe, warn
from ipmcli.cli.display.screen import Screen, shorten
from ipmcli.cli.display.wide_table import show_table
from ipmcli.formats.printable import digits, listing
from ipmcli.model.views.answer_table import COARSEST, SPREAD, supported
from ipmcli.model.views.patterns import matching

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE = 2.0  # seconds after which a log names the model that is running
MOST_MATCHED = 40  # names on the screen
FINEST_SHOWN = 1e-9  # a smaller error would only widen their table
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
        self._screen.row(
            [
                (shorten(row.name, self._name_width).ljust(self._name_width), ""),
                (
                    row.status.ljust(17),
                    "" if row.answer.conclusive and row.verified is not False else "yellow",
                ),
                (f"{objective:>15} {iterations:>4} {seconds:>8}", ""),
                (
                    "-" if row.verdict == Score.UNSUPPORTED else row.verdict,
                    _COLORS.get(Score(row.verdict), "dim"),
                ),
            ]
        )
        interval = ""
        if row.lower_bound is not None or row.upper_bound is not None:
            interval = f"[{digits(row.lower_bound) or '-inf'}, {digits(row.upper_bound) or 'inf'}]"
        for remark in ("" if row.precise_objective is None else row.precise_objective, interval, row.message):
            for line in textwrap.wrap(safe(remark), max(20, self._screen.width - 2), break_on_hyphens=False):
                self._screen.row([(f"  {line}", "dim")])


def bounded(rows: Sequence[Row]) -> int:
    """How many have both bounds, or a certified infeasibility."""
    return sum(bool(row.certified) or None not in (row.lower_bound, row.upper_bound) for row in rows)


def matched_record(rows: Sequence[Row]) -> dict[str, dict[str, dict[str, float]]]:
    """For each model, what `ipm solve --json` has as `matched`."""
    record: dict[str, dict[str, dict[str, float]]] = {}
    for row in sorted(rows, key=lambda row: row.name):
        record[row.name] = {quantity: {} for quantity in QUANTITIES.values()}
        for title, number in row.matched.items():
            word, _, name = title.partition(":")
            record[row.name][QUANTITIES[word]][name] = number
    return record


def note_unmatched(rows: Sequence[Row], patterns: Sequence[str]) -> None:
    names = [*{title.partition(":")[2] for row in rows for title in row.matched}]
    for pattern in patterns:
        if any(row.objective is not None for row in rows) and not matching(names, [pattern]):
            warn(f"no name matches {pattern!r}; a pattern must cover the whole name, as in 'flow*'")


def show_matched(rows: Sequence[Row]) -> None:
    """The values of the columns and the duals of the rows, with the digits that the errors support."""
    rows = sorted(rows, key=lambda row: row.name)
    present = dict.fromkeys(title for row in rows for title in row.matched)
    titles = [title for word in ("value:", "dual:") for title in present if title.startswith(word)]
    if not titles:
        return

    def cell(row: Row, number: float | None) -> str:
        error = max(row.primal_error or 0, row.dual_error or 0, row.gap or 0, FINEST_SHOWN)
        return (
            "-" if number is None else supported(number, SPREAD * min(error, COARSEST) * max(1, abs(number)))
        )

    def outcome(row: Row) -> str:
        if row.verified is False:
            return "unverified"
        return cell(row, row.objective) if row.status == "optimal" else row.status

    groups = [[["", "objective", *map(outcome, rows)]]]
    for title in titles[:MOST_MATCHED]:
        word, _, name = title.partition(":")
        groups.append([[word, shorten(name, 32), *(cell(row, row.matched.get(title)) for row in rows)]])
    show_table(["", "model", *(row.name for row in rows)], groups)
    if len(titles) > MOST_MATCHED:
        note(f"note: {len(titles) - MOST_MATCHED:,} more names match; -o FILE.csv has them all")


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
