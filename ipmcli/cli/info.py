"""`ipm info`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import click

from ipmcli.cli.base import PATH, Command, format_option, json_option, read_model
from ipmcli.cli.display.printing import print_json, result, warn

_LIMITS = {
    "equal": "equal to a value",
    "lower": "limited below",
    "upper": "limited above",
    "both": "limited on both sides",
    "free": "free",
    "conic": "in cones",
}


@click.command("info", cls=Command, examples=["ipm info model.mps.gz", "ipm info model.cbf --json"])
@click.argument("file", type=PATH)
@format_option
@json_option
def command(file: str, format: str | None, as_json: bool) -> None:
    """Describe the model in FILE without solving it: sizes, cones, coefficient ranges and scaling."""
    from ipmcli.model.views.summary import summarize

    problem = read_model(file, format)
    summary = summarize(problem)
    if as_json:
        print_json({"file": file, "status": "ok", **summary})
    else:
        for label, text in _table(summary):
            result(f"{label:<12}{text}")
    for warning in summary["warnings"][len(problem.warnings) :]:  # the reader's are shown already
        warn(warning)


def _table(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Model", f"{summary['name'] or 'unnamed'} ({summary['format'].upper()})"
    constant = f", with the constant {summary['constant']:.10g}" if summary["constant"] else ""
    yield "Objective", summary["sense"] + constant
    for side in ("row", "column"):
        kinds = ", ".join(f"{n:,} {_LIMITS[kind]}" for kind, n in summary[f"{side}_limits"].items() if n)
        yield f"{side.title()}s", f"{summary[f'{side}s']:,}" + (f": {kinds}" if kinds else "")
    if summary["integers"]:
        yield "Integers", f"{summary['integers']:,}"
    yield "Nonzeros", f"{summary['nonzeros']:,}"
    if summary["quadratic_nonzeros"]:
        rows = f"; quadratic rows: {summary['quadratic_rows']:,}" if summary["quadratic_rows"] else ""
        yield "Quadratic", f"{summary['quadratic_nonzeros']:,} nonzeros{rows}"
    for k, (kind, cones) in enumerate(summary["cones"].items()):
        sizes = " to ".join(f"{size:,}" for size in sorted({cones["smallest"], cones["largest"]}))
        measure = "order" if kind == "semidefinite" else "size"
        yield "" if k else "Cones", f"{cones['count']:,} {kind.replace('_', '-')} of {measure} {sizes}"
    ranges = {part: extremes for part, extremes in summary["ranges"].items() if extremes}
    for k, (part, (least, greatest)) in enumerate(ranges.items()):
        yield "" if k else "Ranges", f"{part:<11}{least:.1e} to {greatest:.1e}"
