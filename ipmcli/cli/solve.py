"""`ipm solve`."""

from __future__ import annotations

import sys
import time
from contextlib import nullcontext, redirect_stdout
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import click

import ipmcli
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
from ipmcli.cli.display.bounds import bounds_record
from ipmcli.cli.display.iteration_table import IterationTable
from ipmcli.cli.display.printing import note, print_json, warn
from ipmcli.cli.display.screen import Screen
from ipmcli.cli.display.theory_report import show_theory, theory_records, warn_of_theory
from ipmcli.cli.solve_options import solve_options
from ipmcli.cli.solve_outputs import Outputs
from ipmcli.formats import SOLUTION_FORMATS
from ipmcli.formats.printable import ratio
from ipmcli.model.options import DEFAULT_ALGORITHM, Options
from ipmcli.model.precise import DOUBLE_TOLERANCE

if TYPE_CHECKING:
    from ipmcli.model.solution import Iteration, Solution
    from readers.problem import Problem


class _SolveCommand(Command):
    def failure_record(self, ctx: click.Context, status: str, message: str) -> dict[str, Any]:
        """Has every field of a result, so that scripts need no second case."""
        algorithm = ctx.params.get("algorithm")
        return {
            **super().failure_record(ctx, status, message),
            "objective": None,
            "dual_objective": None,
            "iterations": 0,
            "algorithm": algorithm if isinstance(algorithm, str) else None,
            "errors": {"primal": None, "dual": None, "gap": None},
            "violation": None,
            "violated": None,
            "reason": None,
            "basic": False,
            "seconds": {"read": None, "solve": None},
            "relaxed": False,
            "warnings": [],
            "version": ipmcli.__version__,
            **(bounds_record(None, Options.tol) if ctx.params.get("certify") is True else {}),
        }


@click.command(
    "solve",
    cls=_SolveCommand,
    examples=[
        "ipm solve model.lp --show",
        "ipm solve model.dat-s.gz -o model.sol --time-limit 60",
        "ipm solve model.cbf --json --quiet",
        "ipm solve model.mps --trace iterations.csv --plot convergence.png",
    ],
)
@click.argument("file", type=PATH)
@click.option("--show", is_flag=True, help="Print the variables and rows by name.")
@click.option(
    "--match", multiple=True, metavar="PATTERN", help="Show the names that match, as in 'flow*'. Repeatable."
)
@click.option(
    "-o", "--output", type=PATH, help="Write the solution or the proof: .csv, .json, or - to print it."
)
@solve_options()
@click.option(
    "--start", type=PATH, metavar="SOLUTION", help="Start from a solution of nearly the same model."
)
@format_option
@choice_option(
    "--solution-format",
    SOLUTION_FORMATS,
    "The format for -o",
    any_case=True,
    show_default="by the name, else the model's own",
)
@click.option("--basis", type=PATH, help="Write the optimal basis for HiGHS, or in MPS form for a .bas path.")
@click.option("--trace", type=PATH, help="Save the iterations as .csv or .jsonl.")
@click.option("--plot", type=PATH, help="Draw the convergence as .png, .svg or .pdf.")
@json_option
@click.option("-q", "--quiet", is_flag=True, help="Show no progress: only warnings and the result.")
def command(
    file: str,
    show: bool,
    match: tuple[str, ...],
    options: Options,
    start: str | None,
    format: str | None,
    output: str | None,
    solution_format: str | None,
    basis: str | None,
    trace: str | None,
    plot: str | None,
    as_json: bool,
    quiet: bool,
) -> Exit:
    """Solve the MPS, LP, SDPA or CBF model in FILE, which may be compressed, or - for standard input.

    Exits 0 if optimal, 3 if infeasible, 4 if unbounded, 5 without a proof, 1 on an error, and 130 after
    Ctrl-C, which still writes the best iterate.
    """
    from ipmcli.driver.solve import require_linear  # loads the solver, before any clock runs

    outputs = Outputs(file, output, solution_format, basis, trace, plot)
    outputs.check_paths()
    if output == "-" and as_json:
        raise click.UsageError("-o - and --json both need standard output")
    if file == start == "-":
        raise click.UsageError("FILE and --start cannot both be standard input")
    if start is not None and options.algorithm != DEFAULT_ALGORITHM:
        raise click.UsageError(f"--start applies to {DEFAULT_ALGORITHM} only")
    started = time.perf_counter()
    problem = options.directed(read_model(file, format))
    read_seconds = time.perf_counter() - started
    if output is not None:
        from ipmcli.formats.solutions import check_solution_path

        check_solution_path(problem, output, solution_format, model_path=file)
    with about(file):
        for name in ["basis"] * (basis is not None) + options.vertex_options:
            require_linear(problem, f"--{name}")
    options = replace(options, crossover=options.crossover or basis is not None)

    solution, iterations = _solve(file, problem, options, start, quiet, keep_iterations=bool(trace or plot))

    # Files first: a closed pipe must not cost the solution.
    failures = outputs.save(problem, solution, iterations, options.tol)
    if as_json:
        record = _record(file, problem, solution, options, read_seconds)
        if match:
            from ipmcli.model.views.patterns import matched

            record["matched"] = matched(problem, solution, match)
        if failures:
            record |= {"status": "error", "message": "; ".join(failures), "solve_status": solution.status}
        if solution.reason:
            note(f"no proof: {solution.reason}", "yellow")
        print_json(record)
    show = show or bool(match)
    with redirect_stdout(sys.stderr) if as_json or output == "-" else nullcontext():
        if not as_json:
            _show_summary(problem, solution, read_seconds, options.check_theory)
        if show or (solution.ranging and not as_json):
            from ipmcli.cli.display.answer_tables import show_answer, show_ranging

            if show:
                show_answer(problem, solution, match)
            if solution.ranging:
                show_ranging(problem, solution, match)
    for failure in failures:
        note(f"error: {failure}", "red")
    return Exit.ERROR if failures else exit_for(solution.status)


def _solve(
    file: str, problem: Problem, options: Options, start: str | None, quiet: bool, keep_iterations: bool
) -> tuple[Solution, list[Iteration]]:
    """Solve, showing the progress and then the warnings."""
    iterations: list[Iteration] = []
    if not quiet:
        from ipmcli.cli.display.solve import problem_facts

        screen = Screen(stderr=True)
        screen.panel(problem_facts(file, problem, options))
        note()
        table = IterationTable(screen.row, screen.width, options.tol)

    def report(iteration: Iteration) -> None:
        if keep_iterations:
            iterations.append(replace(iteration))  # without its iterate
        if not quiet:
            table.add(iteration)

    callback = report if keep_iterations or not quiet else None
    with about(file):
        solution = ipmcli.solve(problem, callback=callback, start=start, **asdict(options))
    if not quiet:
        table.finish()
        note()
    for warning in solution.warnings:
        if warning not in problem.warnings:
            warn(warning)
    warn_of_theory(solution.theory)
    return solution, iterations


def _show_summary(problem: Problem, solution: Solution, read_seconds: float, with_theory: bool) -> None:
    from ipmcli.cli.display.solve import solution_facts, status_color

    Screen().panel(solution_facts(problem, solution, read_seconds), status_color(solution.status))
    if with_theory:
        show_theory(solution.theory)


def _record(
    file: str, problem: Problem, solution: Solution, options: Options, read_seconds: float
) -> dict[str, Any]:
    from ipmcli.model.structure.indexing import loose_integers

    record: dict[str, Any] = {
        "file": file,
        "status": solution.status,
        "objective": solution.objective,
        "dual_objective": solution.dual_objective,
        "iterations": solution.iterations,
        "algorithm": solution.algorithm,
        "errors": asdict(solution.errors),
        "violation": solution.violation,
        "violated": solution.violated,
        "reason": solution.reason or None,
        "basic": solution.basic,
        "seconds": {"read": read_seconds, "solve": solution.seconds},
        "relaxed": loose_integers(problem) > 0,
        "warnings": list(dict.fromkeys((*problem.warnings, *solution.warnings))),
        "version": ipmcli.__version__,
    }
    if options.check_theory:
        record["theory"] = theory_records(solution.theory)
    if solution.precise or options.tol < DOUBLE_TOLERANCE:
        record["precise_objective"] = solution.precise and solution.precise.objective
    if options.certify:
        record |= bounds_record(solution.bounds, options.tol)
    if options.exact:
        record["exact_objective"] = ratio(solution.exact.objective if solution.exact else None)
    return record
