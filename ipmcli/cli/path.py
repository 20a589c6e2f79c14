"""`ipm path`."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING

import click

from ipmcli.cli.base import PATH, Command, Exit, about, exit_for, format_option, json_option, read_model
from ipmcli.cli.display.printing import print_json, result, safe
from ipmcli.cli.display.screen import Screen
from ipmcli.cli.solve_options import solve_options
from ipmcli.model.options import Options

if TYPE_CHECKING:
    from ipmcli.analysis.central_path import PathPoint
    from ipmcli.analysis.own_region import OwnRegion
    from ipmcli.model.solution import Iteration
    from readers.problem import Problem, Vector

SMOOTHNESS = 8  # points that a plot has for each doubling of t, up to a tenfold growth
_MEANINGS = {
    "centered": "each point lies on the central path",
    "empty": "no path: no point meets the constraints",
    "no_interior": "no path: some limit holds with equality at every feasible point",
    "unbounded": "no path: the objective is unbounded",
}


@click.command(
    "path",
    cls=Command,
    examples=[
        "ipm path model.lp",
        "ipm path model.lp --plot path.png --algorithm long-step",
        "ipm path model.mps --plot path.svg --variables bread cake",
    ],
)
@click.argument("file", type=PATH)
@click.option(
    "--plot", type=PATH, help="Draw the region, the path and a method's iterates: .png, .svg or .pdf."
)
@click.option("--variables", nargs=2, metavar="X Y", show_default="the first two", help="The plot's axes.")
@click.option("--growth", type=float, metavar="FACTOR", default=10.0, help="From one t to the next.")
@click.option("--tol", type=float, metavar="TOL", default=1e-6, help="Stop at this relative gap.")
@solve_options("algorithm", "time_limit", "relax", "maximize", "minimize")
@format_option
@json_option
def command(
    file: str,
    plot: str | None,
    variables: tuple[str, str] | None,
    growth: float,
    tol: float,
    options: Options,
    format: str | None,
    as_json: bool,
) -> Exit:
    """Follow the central path of the model in FILE, as it is written. On the path, t times the gap is nu.

    Exits 0 at the end of the path, 3 if the region has no interior, 4 if unbounded, and otherwise 5.
    """
    if not (1 < growth < math.inf and 0 < tol < 1):
        raise click.UsageError("--growth must be above 1, and --tol between 0 and 1")
    if variables and not plot:
        raise click.UsageError("--variables needs --plot PATH")
    from ipmcli.analysis.central_path import follow_own_path
    from ipmcli.analysis.own_region import OwnRegion
    from ipmcli.cli.display.plots import check_plot_path

    if plot is not None:
        check_plot_path(plot, file)
    problem = options.directed(read_model(file, format))
    points: list[PathPoint] = []
    between = math.ceil(SMOOTHNESS * math.log2(min(growth, 10.0))) if plot else 1

    def report(point: PathPoint) -> None:
        if not as_json and not points:
            result(f"{'t':>12} {'objective':>16} {'gap':>12} {'t * gap':>12}")
        if not as_json and len(points) % between == 0:
            result(f"{point.t:12.4e} {point.objective:16.8e} {point.gap:12.4e} {point.t * point.gap:12.6g}")
        points.append(point)

    with about(file):
        columns = _columns(problem, variables) if plot else None
        own = OwnRegion(problem, options.relax, options.time_limit)
        with own.searching():
            follow_own_path(own, growth, tol, report, between)
        if plot and columns and points:
            _draw(own, points, columns, options, plot, safe(os.path.basename(file)))

    code, meaning = exit_for(own.status), _MEANINGS.get(own.status, own.reason or "stopped early")
    nu = own.region.degree if points else None
    if as_json:
        rows = [{"t": p.t, "objective": p.objective, "gap": p.gap, "x": p.x} for p in points[::between]]
        print_json(
            {"file": file, "status": own.status, "reason": own.reason or None, "nu": nu, "points": rows}
        )
    else:
        facts = [("Status", f"{own.status} ({meaning})"), *[("nu", f"{nu}")] * bool(points)]
        Screen().panel(facts, "green" if code == Exit.OK else "yellow")
    return code


def _columns(problem: Problem, variables: tuple[str, str] | None) -> tuple[int, int]:
    from readers.errors import InputError

    names = [problem.column_name(j) for j in range(len(problem.c))]
    for name in variables or ():
        if name not in names:
            raise InputError(f"there is no variable named {name!r}")
    first, second = (names.index(name) for name in variables) if variables else (0, 1)
    if len(names) < 2 or first == second:
        raise InputError("a plot needs two different variables")
    return first, second


def _draw(
    own: OwnRegion, points: list[PathPoint], columns: tuple[int, int], options: Options, path: str, title: str
) -> None:
    from ipmcli.cli.display import plots
    from ipmcli.cli.display.path_plot import path_figure
    from ipmcli.driver.solve import solve

    iterates: list[Vector] = []

    def keep(row: Iteration) -> None:
        if row.x is not None:
            iterates.append(row.x[list(columns)])

    solve(
        own.problem,
        keep,
        algorithm=options.algorithm,
        tol=1e-6,  # later iterates would all be drawn on one spot
        time_limit=options.time_limit,
        relax=True,
        presolve=False,  # the iterates must be those of the region that is drawn
    )
    plots.save(path_figure(own, points, columns, iterates, options.algorithm, title), path)
