"""`ipm explain`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ipmcli.cli.base import PATH, Command, Exit, about, exit_for, format_option, json_option, read_model
from ipmcli.cli.printing import count, note, print_json, result, warn
from ipmcli.cli.solve_options import solve_options
from ipmcli.model.options import Options
from ipmcli.model.status import Status

if TYPE_CHECKING:
    from ipmcli.model.conflict import Explanation

MOST_SHOWN = 20  # of the variables that run away


@click.command(
    "explain", cls=Command, examples=["ipm explain model.mps", "ipm explain model.mps -o conflict.mps --json"]
)
@click.argument("file", type=PATH)
@click.option("-o", "--output", type=PATH, metavar="MODEL", help="Save the conflict as a model of its own.")
@solve_options("tol", "time_limit", "threads", "relax", "maximize", "minimize")
@format_option
@json_option
def command(file: str, output: str | None, options: Options, format: str | None, as_json: bool) -> Exit:
    """Say why the model in FILE is infeasible or unbounded.

    For an infeasible model, list rows and bounds that conflict, and would not without any one of them, and
    exit 3. For an unbounded one, name the variables that run away, and exit 4. Exits 0 with an optimum.
    """
    from ipmcli.analysis.explain import explain
    from ipmcli.formats.destination import check_destination
    from ipmcli.formats.models import model_format, write_model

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
        )
    for warning in found.warnings:
        warn(warning)
    try:  # the file first: a closed pipe must not cost it, nor a failed write the explanation
        if output is not None:
            for text in write_model(found.model, output) if found.model else ["there is no conflict to save"]:
                note(f"note: {text}")
    finally:
        if not as_json:
            _show(found)
    if as_json:
        print_json(
            {
                "file": file,
                "status": found.status,
                "conflict": [{"kind": m.kind, "name": m.name, "side": m.side} for m in found.conflict],
                "inequalities": [member.text for member in found.conflict],
                "irreducible": found.irreducible,
                "direction": found.direction,
                "warnings": [*problem.warnings, *found.warnings],
            }
        )
    return exit_for(found.status)


def _show(found: Explanation) -> None:
    if found.conflict:
        rows = sum(member.kind == "row" for member in found.conflict)
        members = f"{count(rows, 'row')} and {count(len(found.conflict) - rows, 'bound')}"
        result(f"The model is infeasible, with a conflict of {members}.")
        if found.irreducible:
            result("Without any one of them, the others can be met.")
        result()
        width = min(max(len(member.name) for member in found.conflict), 30)
        for member in found.conflict:
            result(f"  {'row' if member.kind == 'row' else 'bound':5}  {member.name:{width}}  {member.text}")
    elif found.status == Status.DUAL_INFEASIBLE:
        result("The objective improves for ever as these variables move together, at these rates:")
        result()
        shown = list(found.direction.items())[:MOST_SHOWN]
        for name, rate in shown:
            result(f"  {name:{max(len(name) for name, _ in shown)}}  {rate:+.6g}")
        if len(found.direction) > len(shown):
            result(f"  and {len(found.direction) - len(shown):,} more, which --json lists")
    elif found.status == Status.OPTIMAL:
        result("The model is feasible and has an optimum, so nothing conflicts.")
    else:
        result(f"There is nothing proved to explain: the solve ended {found.status}.")
