"""What `ipm batch --match` reports: chosen values and duals, model by model."""

from __future__ import annotations

from collections.abc import Sequence

from ipmcli.batch.results import Row
from ipmcli.batch.tables import QUANTITIES
from ipmcli.cli.display.printing import no_match, note, warn
from ipmcli.cli.display.screen import shorten
from ipmcli.cli.display.wide_table import show_table
from ipmcli.model.views.answer_table import COARSEST, SPREAD, rounded_to
from ipmcli.model.views.patterns import matching

MOST_MATCHED = 40  # names on the screen
FINEST_SHOWN = 1e-9  # a smaller error would only widen the table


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
            warn(no_match(pattern))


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
            "-" if number is None else rounded_to(number, SPREAD * min(error, COARSEST) * max(1, abs(number)))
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
