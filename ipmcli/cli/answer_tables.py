"""Tables of an answer's columns and rows, by name."""

from __future__ import annotations

from collections.abc import Sequence

from ipmcli.cli.printing import result
from ipmcli.cli.screen import shorten
from ipmcli.model.solution import Solution
from ipmcli.model.vertex import Interval, Ranges
from readers.problem import Problem

MOST_LINES = 40
NAME_WIDTH = 32


def show_ranging(problem: Problem, solution: Solution) -> None:
    assert solution.ranging and solution.basis
    ranging, basis = solution.ranging, solution.basis
    sides = (
        ("Column", ranging.columns, basis.columns, problem.lower, problem.upper),
        ("Row", ranging.rows, basis.rows, problem.row_lower, problem.row_upper),
    )
    for title, named, places, lower, upper in sides:
        lines = []
        for k, (name, ranges) in zip(range(MOST_LINES), named.items(), strict=False):
            cost = [f"{problem.c[k]:.10g}", _interval(ranges.cost)] if ranges.cost else []
            lines.append([name, places[k], *cost, *_limit(ranges, places[k], lower[k], upper[k])])
        heading = [title, "status", *["cost", "its range"] * (title == "Column"), "limit", "its range"]
        _table(heading, lines, len(named) - len(lines), "-o FILE.json has them all")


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


def _table(heading: Sequence[str], lines: Sequence[Sequence[str]], left_out: int, advice: str) -> None:
    if not lines and not left_out:
        return
    lines = [heading, *([shorten(name, NAME_WIDTH), *rest] for name, *rest in lines)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    result()
    for name, *cells in lines:
        result("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())
    if left_out:
        result(f"{left_out:,} more; {advice}")
