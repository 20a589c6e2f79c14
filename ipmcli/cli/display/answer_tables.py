"""Tables of an answer's columns and rows, by name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ipmcli.cli.display.printing import no_match, note, result
from ipmcli.cli.display.screen import shorten
from ipmcli.model.solution import Solution
from ipmcli.model.vertex import Interval, Ranges
from ipmcli.model.views.answer_table import COARSEST, FINEST, SPREAD, AnswerTable, relative_error, rounded_to
from ipmcli.model.views.patterns import matching
from ipmcli.model.views.values import doubles, values_of
from readers.problem import Mask, Problem

MOST_LINES = 40  # of each table: about a screenful
NAME_WIDTH = 32  # leaves the numbers more than half of 80 columns


def show_answer(problem: Problem, solution: Solution, patterns: Sequence[str]) -> None:
    """Of a large model, the first lines that say something: nonzero columns, and rows that bind."""
    if solution.objective is None:
        note("note: there is no point to show" + "; try `ipm explain`" * solution.status.proved)
        return
    tables, error = AnswerTable.both(values_of(problem, solution)), relative_error(solution)
    proved = solution.status.proved
    # What an interior point keeps from the limits that bind shows how far its other values may be off.
    for t in tables:
        binding = np.isin(t.binds, ("lower", "upper"))
        off = doubles(t.slack[binding]) / (1 + np.abs(doubles(t.value[binding])))
        error = max(error, min(np.abs(off).max(initial=0.0), COARSEST) / SPREAD)

    for t in tables:
        if t.kind == "column":
            at_limit = [t.binds == "upper", np.isin(t.binds, ("lower", "both"))]
            value = np.select(at_limit, [t.upper, t.lower], t.value) if proved else t.value
            telling = np.abs(doubles(value)) > SPREAD * error
        else:
            telling = (t.binds != "") & (np.abs(doubles(t.dual)) > error)
        chosen, left_out = _choose(t.names, patterns, telling)
        dual = "reduced cost" if t.kind == "column" else "dual"
        heading = [t.kind.title(), "value", "lower", "upper", "slack", dual, "binds"]
        _table(heading, [_line(t, k, error, proved) for k in chosen], left_out)
    for pattern in patterns:
        if not any(matching(t.names, [pattern]) for t in tables):
            note(f"note: {no_match(pattern)}")


def _line(t: AnswerTable, k: int, error: float, proved: bool) -> list[str]:
    """In an optimum, a value whose limit binds is shown at that limit, and any other has no dual."""

    def rounded(number: Any, scale: Any = 0.0) -> str:
        return rounded_to(number, SPREAD * error * max(1.0, *np.abs(doubles(np.array([number, scale])))))

    def limit(number: Any) -> str:
        if isinstance(number, float):
            return f"{number + 0.0:.12g}"
        return rounded_to(number, min(error, FINEST) * abs(float(number)))

    binds = t.binds[k]
    lower, upper = ("" if binds == "cone" else limit(side) for side in (t.lower[k], t.upper[k]))
    if proved and binds in ("lower", "upper", "both"):
        value, slack = upper if binds == "upper" else lower, "0"
    else:
        value, slack = rounded(t.value[k]), rounded(t.slack[k], abs(t.value[k]))
    dual = "0" if proved and not binds else rounded(t.dual[k])
    return [t.names[k], value, lower, upper, slack, dual, binds]


def _choose(names: Sequence[str], patterns: Sequence[str], first: Mask) -> tuple[list[int], int]:
    """Those to show, and how many more there are."""
    if patterns:
        return matching(names, patterns), 0
    if len(names) <= MOST_LINES:
        return [*range(len(names))], 0
    return np.argsort(~first, kind="stable")[:MOST_LINES].tolist(), len(names) - MOST_LINES


def show_ranging(problem: Problem, solution: Solution, patterns: Sequence[str]) -> None:
    assert solution.ranging and solution.basis
    ranging, basis = solution.ranging, solution.basis
    sides = (
        ("Column", ranging.columns, basis.columns, problem.lower, problem.upper),
        ("Row", ranging.rows, basis.rows, problem.row_lower, problem.row_upper),
    )
    for title, named, places, lower, upper in sides:
        lines, names = [], [*named]
        basic = np.array(places, dtype=str) == "basic"
        chosen, left_out = _choose(names, patterns, basic if title == "Column" else ~basic)
        for k in chosen:
            name, ranges = names[k], named[names[k]]
            cost = [f"{problem.c[k]:.10g}", _interval(ranges.cost)] if ranges.cost else []
            lines.append([name, places[k], *cost, *_limit(ranges, places[k], lower.item(k), upper.item(k))])
        heading = [title, "status", *["cost", "its range"] * (title == "Column"), "limit", "its range"]
        _table(heading, lines, left_out)


def _limit(ranges: Ranges, place: str, lower: float, upper: float) -> list[str]:
    """The limit that binds, or else the nearer one."""
    at_upper = place == "upper" or (place != "lower" and upper - ranges.upper[0] < ranges.lower[1] - lower)
    limit = upper if at_upper else lower
    if abs(limit) == float("inf"):
        return ["", ""]
    relation = "=" if lower == upper else "<=" if at_upper else ">="
    return [f"{relation} {limit:.10g}", _interval(ranges.upper if at_upper else ranges.lower)]


def _interval(interval: Interval) -> str:
    return "{:.10g} to {:.10g}".format(*interval)


def _table(heading: Sequence[str], lines: Sequence[Sequence[str]], left_out: int) -> None:
    if not lines:
        return
    lines = [heading, *([shorten(name, NAME_WIDTH), *rest] for name, *rest in lines)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    result()
    for name, *cells in lines:
        result("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())
    if left_out:
        result(f"{left_out:,} more; --match PATTERN chooses among them, and -o FILE.csv has them all")
