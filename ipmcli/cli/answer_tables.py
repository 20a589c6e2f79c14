"""Tables of an answer's columns and rows, by name."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Sequence

import numpy as np

from ipmcli.cli.printing import note, result
from ipmcli.cli.screen import shorten
from ipmcli.model.answer_table import COARSEST, SPREAD, AnswerTable, relative_error, supported
from ipmcli.model.faces import Mask
from ipmcli.model.solution import Solution
from ipmcli.model.vertex import Interval, Ranges
from readers.problem import Problem

MOST_LINES = 40
NAME_WIDTH = 32
ADVICE = "--match PATTERN chooses among them, and -o FILE.{} has them all"


def show_answer(problem: Problem, solution: Solution, pattern: str | None) -> None:
    """Of a large model, the first lines that say something: nonzero columns, and rows that bind."""
    if solution.objective is None:
        note("note: there is no point to show" + "; try `ipm explain`" * solution.status.proved)
        return
    tables, error = AnswerTable.both(problem, solution), relative_error(solution)
    # What an interior point keeps from the limits that bind shows how far its other values may be off.
    for t in tables:
        off = (t.slack / (1 + np.abs(t.value)))[np.isin(t.binds, ("lower", "upper"))]
        error = max(error, min(np.abs(off).max(initial=0.0), COARSEST) / SPREAD)

    def shown(value: float, scale: float = 0.0) -> str:
        return supported(value, SPREAD * error * max(1.0, abs(value), scale))

    for t in tables:
        value = np.select(
            [t.binds == "upper", np.isin(t.binds, ("lower", "both"))], [t.upper, t.lower], t.value
        )
        value = value if solution.status.proved else t.value
        telling = (
            np.abs(value) > SPREAD * error
            if t.kind == "column"
            else (t.binds != "") & (np.abs(t.dual) > error)
        )
        chosen, left_out = _choose(t.names, pattern, telling)
        lines = []
        for k in chosen:
            limits = (
                "" if t.binds[k] == "cone" else f"{limit + 0.0:.12g}" for limit in (t.lower[k], t.upper[k])
            )
            exact = t.binds[k] in ("lower", "upper", "both") and solution.status.proved
            slack = "0" if exact else shown(t.slack[k], abs(value[k]))
            dual = "0" if solution.status.proved and not t.binds[k] else shown(t.dual[k])
            lines.append(
                [
                    t.names[k],
                    f"{value[k] + 0.0:.12g}" if exact else shown(value[k]),
                    *limits,
                    slack,
                    dual,
                    t.binds[k],
                ]
            )
        dual_title = "reduced cost" if t.kind == "column" else "dual"
        _table(
            [t.kind.title(), "value", "lower", "upper", "slack", dual_title, "binds"], lines, left_out, "csv"
        )


def _choose(names: Sequence[str], pattern: str | None, first: Mask) -> tuple[list[int], int]:
    """Those to show, and how many more there are. Square brackets in a pattern stand for themselves."""
    if pattern is not None:
        matches = re.compile(fnmatch.translate(pattern.replace("[", "[[]"))).match
        return [k for k, name in enumerate(names) if matches(name)], 0
    if len(names) <= MOST_LINES:
        return [*range(len(names))], 0
    return np.argsort(~first, kind="stable")[:MOST_LINES].tolist(), len(names) - MOST_LINES


def show_ranging(problem: Problem, solution: Solution, pattern: str | None) -> None:
    assert solution.ranging and solution.basis
    ranging, basis = solution.ranging, solution.basis
    sides = (
        ("Column", ranging.columns, basis.columns, problem.lower, problem.upper),
        ("Row", ranging.rows, basis.rows, problem.row_lower, problem.row_upper),
    )
    for title, named, places, lower, upper in sides:
        lines, names = [], [*named]
        chosen, left_out = _choose(
            names, pattern, (np.array(places, dtype=str) == "basic") == (title == "Column")
        )
        for k in chosen:
            name, ranges = names[k], named[names[k]]
            cost = [f"{problem.c[k]:.10g}", _interval(ranges.cost)] if ranges.cost else []
            lines.append([name, places[k], *cost, *_limit(ranges, places[k], lower[k], upper[k])])
        heading = [title, "status", *["cost", "its range"] * (title == "Column"), "limit", "its range"]
        _table(heading, lines, left_out, "json")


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


def _table(heading: Sequence[str], lines: Sequence[Sequence[str]], left_out: int, extension: str) -> None:
    if not lines:
        return
    lines = [heading, *([shorten(name, NAME_WIDTH), *rest] for name, *rest in lines)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    result()
    for name, *cells in lines:
        result("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())
    if left_out:
        result(f"{left_out:,} more; {ADVICE.format(extension)}")
