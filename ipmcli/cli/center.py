"""`ipm center`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ipmcli.cli.base import (
    PATH,
    Command,
    Exit,
    about,
    choice_option,
    exit_for,
    format_option,
    json_option,
    read_model,
)
from ipmcli.cli.display.iteration_table import IterationTable
from ipmcli.cli.display.printing import note, print_json, result
from ipmcli.cli.display.screen import Screen
from ipmcli.cli.display.theory_report import show_theory, theory_records, warn_of_theory
from ipmcli.model.options import DIRECTIONS, LINE_SEARCHES, CentreOptions

if TYPE_CHECKING:
    from ipmcli.analysis.analytic_centre import Centre
    from readers.problem import Problem

_DEFAULT = CentreOptions()
_TABLE_WIDTH = 48  # leaves no room for the columns of objectives and errors, which are empty here
_MEANINGS = {
    "centered": "the Newton decrement is within the tolerance",
    "empty": "no interior: no point meets the constraints",
    "no_interior": "some limit holds with equality at every feasible point",
    "unbounded": "the region contains the ray below, and has no centre",
}


@click.command(
    "center",
    cls=Command,
    examples=[
        "ipm center model.mps",
        "ipm center model.mps --direction gradient",
        "ipm center model.dat-s --line-search exact --json --quiet",
    ],
)
@click.argument("file", type=PATH)
@click.option(
    "--direction",
    type=click.Choice(DIRECTIONS),
    default=_DEFAULT.direction,
    help="Newton's method, or gradient descent for comparison.",
)
@choice_option(
    "--line-search",
    LINE_SEARCHES,
    "The step length",
    "RULE",
    show_default="damped; for the gradient, backtracking",
)
@click.option("--tol", type=float, metavar="TOL", default=_DEFAULT.tol, help="Stop at this Newton decrement.")
@click.option("--max-iter", type=int, metavar="N", default=_DEFAULT.max_iter, help="Stop after N steps.")
@click.option("--time-limit", type=float, metavar="S", show_default="none", help="Stop after S seconds.")
@click.option("--relax", is_flag=True, help="Treat integer variables as continuous.")
@click.option("--check-theory", is_flag=True, help="Test each step's gain, and quadratic convergence.")
@format_option
@json_option
@click.option("-q", "--quiet", is_flag=True, help="Show no progress: only warnings and the result.")
def command(file: str, format: str | None, as_json: bool, quiet: bool, **settings: Any) -> Exit:
    """Find the analytic centre of the feasible region of the model in FILE. Its objective plays no part.

    Exits 0 with the centre, 3 if the region has no interior, 4 if it is unbounded, and 5 without an answer.
    """
    try:
        options = CentreOptions(**settings)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    from ipmcli.analysis.analytic_centre import center

    problem, screen = read_model(file, format), Screen(stderr=True)
    table = IterationTable(screen.row, min(screen.width, _TABLE_WIDTH), options.tol)
    with about(file):
        centre = center(problem, None if quiet else table.add, **settings)
    if not quiet:
        table.finish()
        note()

    code = exit_for(centre.status)
    warn_of_theory(centre.theory)
    if as_json:
        record = {**vars(centre), "reason": centre.reason or None, "theory": theory_records(centre.theory)}
        print_json({"file": file, "direction": options.direction, **record})
    else:
        Screen().panel(_facts(centre), "green" if code == Exit.OK else "yellow")
        if options.check_theory:
            show_theory(centre.theory)
        _print_vector(problem, centre)
    return code


def _facts(centre: Centre) -> list[tuple[str, str]]:
    meaning = _MEANINGS.get(centre.status, centre.reason or "no centre found")
    facts = [("Status", f"{centre.status} ({meaning})")]
    if centre.decrement is not None:
        facts.append(("Decrement", f"{centre.decrement:.1e}"))
    return [*facts, ("Iterations", f"{centre.iterations:,}"), ("Time", f"{centre.seconds:.3f} s")]


def _print_vector(problem: Problem, centre: Centre) -> None:
    vector = centre.x if centre.ray is None else centre.ray
    if vector is None or not len(vector):
        return
    names = [problem.column_name(j) for j in range(len(vector))]
    width = max(map(len, names))
    result()
    for name, value in zip(names, vector.tolist(), strict=True):
        result(f"{name:<{width}}  {value + 0.0:.12g}")
