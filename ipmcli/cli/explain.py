"""`ipm explain`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ipmcli.cli.base import PATH, Command, Exit, about, exit_for, format_option, json_option, read_model
from ipmcli.cli.display.printing import note, print_json, result, warn
from ipmcli.cli.solve_options import solve_options
from ipmcli.model.options import Options

if TYPE_CHECKING:
    from ipmcli.model.conflict import Explanation
    from ipmcli.model.solution import Iteration

PATIENCE = 2.0  # seconds between two lines of progress
_STAGES = {
    "solve": "solving the model",
    "repair": "seeking the least repair",
    "conflict": "narrowing the conflict",
    "direction": "narrowing the direction",
}


@click.command(
    "explain",
    cls=Command,
    examples=[
        "ipm explain model.mps",
        "ipm explain model.mps -o conflict.mps --json",
        "ipm explain model.mps --repair --keep 'demand*' -o mended.mps",
    ],
)
@click.argument("file", type=PATH)
@click.option("--repair", is_flag=True, help="Also find the least change of limits that makes it feasible.")
@click.option(
    "--keep",
    multiple=True,
    metavar="PATTERN",
    help="Repair without moving the limits of these names, as in 'demand*'. May be repeated.",
)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="MODEL",
    help="Save the conflict as a model of its own, or with --repair the mended model.",
)
@solve_options("tol", "time_limit", "threads", "relax", "maximize", "minimize")
@format_option
@json_option
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def command(
    file: str,
    repair: bool,
    keep: tuple[str, ...],
    output: str | None,
    options: Options,
    format: str | None,
    as_json: bool,
    quiet: bool,
) -> Exit:
    """Say why the model in FILE is infeasible or unbounded.

    For an infeasible model, list rows and bounds that conflict, and would not without any one of them, and
    exit 3. For an unbounded one, name the variables that run away, and exit 4. Exits 0 with an optimum.
    """
    from ipmcli.analysis.explain import explain
    from ipmcli.formats.destination import check_destination
    from ipmcli.formats.models import model_format
    from ipmcli.model.conflict import report

    repair = repair or bool(keep)
    if output is not None:
        check_destination(output, file)
        model_format(output)
    problem = options.directed(read_model(file, format))
    with about(file):
        found = explain(
            problem,
            tol=options.tol,
            time_limit=options.time_limit,
            threads=options.threads,
            relax=options.relax,
            repair=repair,
            keep=keep,
            callback=None if quiet else _Progress(),
        )
    for warning in found.warnings:
        warn(warning)
    try:  # the file first: a closed pipe must not cost it, nor a failed write the explanation
        if output is not None:
            for text in _save(found, output, repair):
                note(f"note: {text}")
    finally:
        if not as_json:
            for line in report(found):
                result(line)
    if as_json:
        changes = None if found.repair is None else [vars(change) for change in found.repair]
        print_json(
            {
                "file": file,
                "status": found.status,
                "conflict": [{"kind": m.kind, "name": m.name, "side": m.side} for m in found.conflict],
                "inequalities": [member.text for member in found.conflict],
                "irreducible": found.irreducible,
                "direction": found.direction,
                **({"repair": changes} if repair else {}),
                "warnings": [*problem.warnings, *found.warnings],
            }
        )
    return exit_for(found.status)


def _save(found: Explanation, output: str, repair: bool) -> list[str]:
    from ipmcli.formats.models import write_model

    if model := found.mended if repair else found.model:
        return write_model(model, output)
    return [f"there is no {'mended model' if repair else 'conflict'} to save"]


class _Progress:
    """A plain line now and then, which suits a log as well as a terminal. A short run prints none."""

    def __init__(self) -> None:
        self.shown_at = 0.0

    def __call__(self, row: Iteration) -> None:
        if row.seconds - self.shown_at < PATIENCE:
            return
        self.shown_at = row.seconds
        counts = row.quantities
        left = [f"{counts[noun]:,} {noun} left" for noun in ("limits", "variables") if noun in counts]
        step = f"{counts['pivots']:,} pivots" if "pivots" in counts else f"iteration {row.number}"
        note(f"{row.seconds:5.0f} s  {_STAGES[row.phase]}: {', '.join([*left, step])}")
