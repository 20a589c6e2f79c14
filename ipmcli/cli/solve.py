"""`ipm solve`."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import click

import ipmcli
from ipmcli import formats
from ipmcli.cli.base import PATH, Command, Exit, format_option, json_option, read_model
from ipmcli.cli.printing import note, print_json, result, safe, warn
from ipmcli.cli.solve_options import solve_options
from ipmcli.formats import SOLUTION_FORMATS
from ipmcli.model.options import Options
from ipmcli.model.status import Status

if TYPE_CHECKING:
    from ipmcli.model.solution import Iteration, Solution
    from readers.problem import Problem

_EXITS = {
    Status.OPTIMAL: Exit.OK,
    Status.PRIMAL_INFEASIBLE: Exit.PRIMAL_INFEASIBLE,
    Status.DUAL_INFEASIBLE: Exit.DUAL_INFEASIBLE,
    Status.INTERRUPTED: Exit.INTERRUPTED,
}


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
            "seconds": {"read": None, "solve": None},
            "relaxed": False,
            "warnings": [],
            "version": ipmcli.__version__,
        }


@click.command(
    "solve",
    cls=_SolveCommand,
    examples=[
        "ipm solve model.mps",
        "ipm solve model.dat-s.gz -o model.sol --time-limit 60",
        "ipm solve model.cbf --json --quiet",
        "ipm solve model.mps --trace iterations.csv --plot convergence.png",
    ],
)
@click.argument("file", type=PATH)
@solve_options
@format_option
@click.option("-o", "--output", type=PATH, help="Write the solution, or the ray that is the proof.")
@click.option(
    "--solution-format",
    type=click.Choice(SOLUTION_FORMATS, case_sensitive=False),
    metavar="NAME",
    show_default="json for .json, else the model's own",
    help=f"The format for -o: {', '.join(SOLUTION_FORMATS)}.",
)
@click.option("--trace", type=PATH, help="Save the iterations as .csv or .jsonl.")
@click.option("--plot", type=PATH, help="Draw the convergence as .png, .svg or .pdf.")
@json_option
@click.option("-q", "--quiet", is_flag=True, help="Show no progress: only warnings and the result.")
def command(
    file: str,
    options: Options,
    format: str | None,
    output: str | None,
    solution_format: str | None,
    trace: str | None,
    plot: str | None,
    as_json: bool,
    quiet: bool,
) -> Exit:
    """Solve the MPS, SDPA or CBF model in FILE, which may be compressed, or - for standard input.

    Exits 0 if optimal, 3 if infeasible, 4 if unbounded, 5 without a proof, 1 on an error, and 130 after
    Ctrl-C, which still writes the best iterate.
    """
    from ipmcli.driver.solve import solve  # loaded here, so that it counts neither as reading nor as solving
    from readers.errors import InputError

    outputs = _Outputs(file, output, solution_format, trace, plot)
    outputs.check_paths()
    started = time.perf_counter()
    problem = read_model(file, format)
    read_seconds = time.perf_counter() - started
    if output is not None:
        formats.check_solution_path(problem, output, solution_format, model_path=file)

    iterations: list[Iteration] = []
    listeners: list[Callable[[Iteration], None]] = [iterations.append] if trace or plot else []
    if not quiet:
        from ipmcli.cli.iteration_table import IterationTable
        from ipmcli.cli.screen import Screen
        from ipmcli.cli.solve_display import problem_facts

        screen = Screen(stderr=True)
        screen.panel(problem_facts(file, problem, options))
        note()
        table = IterationTable(screen.row, screen.width, options.tol)
        listeners.append(table.add)

    def report(iteration: Iteration) -> None:
        for listener in listeners:
            listener(iteration)

    try:
        solution = solve(problem, callback=report if listeners else None, **asdict(options))
    except InputError as error:
        raise InputError(
            error.cause, error.file or ("standard input" if file == "-" else file), error.line
        ) from None
    if not quiet:
        table.finish()
        note()
    for warning in solution.warnings:
        if warning not in problem.warnings:
            warn(warning)
    if violated := [each.name for each in solution.theory if each.verdict == "violated"]:
        warn(f"guarantees violated: {'; '.join(violated)}")

    # Files first: a closed pipe must not cost the solution.
    failures = outputs.save(problem, solution, iterations, options.tol)
    if as_json:
        record = _record(file, problem, solution, read_seconds)
        if options.check_theory:
            record["theory"] = [{**asdict(each), "verdict": each.verdict} for each in solution.theory]
        if failures:
            record |= {"status": "error", "message": "; ".join(failures), "solve_status": solution.status}
        if solution.reason:
            note(f"no proof: {solution.reason}", "yellow")
        print_json(record)
    else:
        from ipmcli.cli.screen import Screen
        from ipmcli.cli.solve_display import solution_facts, status_color, theory_facts

        Screen().panel(solution_facts(problem, solution, read_seconds), status_color(solution.status))
        if options.check_theory:
            result()
            Screen().panel(theory_facts(solution.theory), "red" if violated else "green")
    for failure in failures:
        note(f"error: {failure}", "red")
    return Exit.ERROR if failures else _EXITS.get(solution.status, Exit.NO_PROOF)


def _record(file: str, problem: Problem, solution: Solution, read_seconds: float) -> dict[str, Any]:
    return {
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
        "seconds": {"read": read_seconds, "solve": solution.seconds},
        "relaxed": len(problem.integers) > 0,
        "warnings": list(dict.fromkeys((*problem.warnings, *solution.warnings))),
        "version": ipmcli.__version__,
    }


@dataclass(frozen=True)
class _Outputs:
    """The files that one solve is asked to write."""

    model: str
    solution: str | None
    solution_format: str | None
    trace: str | None
    plot: str | None

    def check_paths(self) -> None:
        context = click.get_current_context()
        if self.solution_format and self.solution is None:
            raise click.UsageError("--solution-format needs -o PATH", context)
        paths = [os.path.realpath(path) for path in (self.solution, self.trace, self.plot) if path]
        if len(set(paths)) < len(paths):
            raise click.UsageError("-o, --trace and --plot need different paths", context)
        if self.trace is not None:
            from ipmcli.formats.trace import check_trace_path

            check_trace_path(self.trace, self.model)
        if self.plot is not None:
            from ipmcli.cli.plots import check_plot_path

            check_plot_path(self.plot, self.model)

    def save(
        self, problem: Problem, solution: Solution, iterations: list[Iteration], tol: float
    ) -> list[str]:
        """Write each file even if another fails, and return the failures."""
        from readers.errors import InputError

        failures = []
        if self.solution is not None:
            try:
                for remark in formats.write_solution(problem, solution, self.solution, self.solution_format):
                    note(f"note: {remark}")
            except InputError as error:
                failures.append(str(error))
        if self.trace is not None:
            from ipmcli.formats.trace import write_trace

            try:
                write_trace(self.trace, iterations)
            except InputError as error:
                failures.append(str(error))
        if self.plot is not None:
            from ipmcli.cli import plots

            title = f"{safe(os.path.basename(self.model))}: {solution.status}"
            try:
                plots.save(plots.convergence(iterations, title, tol), self.plot)
            except InputError as error:
                failures.append(str(error))
        return failures
