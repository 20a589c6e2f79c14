"""`ipm verify`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import click

from ipmcli.cli.base import PATH, Command, Exit, format_option, json_option, read_model
from ipmcli.cli.display.bounds import bounds_facts, bounds_record
from ipmcli.cli.display.printing import print_json, result, violation
from ipmcli.cli.solve_options import solve_options
from ipmcli.formats import SOLUTION_FORMATS
from ipmcli.formats.printable import digits
from ipmcli.model.options import Options

if TYPE_CHECKING:
    from ipmcli.check.verdict import Verdict

_WORDING = {"feasible": "only feasible", "unbounded": "unbounded, if any point is feasible"}


@click.command(
    "verify",
    cls=Command,
    examples=["ipm verify model.mps model.sol", "ipm verify model.dat-s csdp.sol --tol 1e-7 --json"],
)
@click.argument("model", type=PATH)
@click.argument("solution", type=PATH)
@click.option(
    "--tol", type=float, default=1e-6, help="The largest relative error that passes, down to 1e-300."
)
@solve_options("maximize", "minimize", "certify")
@format_option
@click.option(
    "--solution-format",
    type=click.Choice(SOLUTION_FORMATS, case_sensitive=False),
    show_default="from the content",
    help="The solution's format.",
)
@json_option
def command(
    model: str,
    solution: str,
    tol: float,
    format: str | None,
    solution_format: str | None,
    as_json: bool,
    options: Options,
) -> Exit:
    """Check any solver's SOLUTION against MODEL, and say what it proves.

    Everything is recomputed from the model: no status or objective in the file is trusted. The exit code
    is 0 if the solution passes, 6 if it fails, and 1 if a file cannot be read.
    """
    if not 0 < tol < 1:
        raise click.BadParameter("it must lie between 0 and 1", param_hint="'--tol'")
    if model == solution == "-":
        raise click.UsageError("MODEL and SOLUTION cannot both be standard input")
    from ipmcli.driver.verify import verify

    problem = options.directed(read_model(model, format))
    verdict = verify(problem, solution, tol, format=solution_format, certify=options.certify)
    outcome = "passed" if verdict.passed else "failed"
    if as_json:
        record = asdict(replace(verdict, bounds=None))
        del record["bounds"]
        record |= bounds_record(verdict.bounds, tol) if options.certify else {}
        print_json({"file": model, "solution": solution, "status": outcome, "tol": tol, **record})
    else:
        standard = "in exact arithmetic" if verdict.exact else f"at tolerance {tol:g}"
        for label, text in _table(verdict, tol):
            result(f"{label:<16}{text}")
        result(f"{'Result':<16}{outcome} {standard}", "green" if verdict.passed else "red")
    return Exit.OK if verdict.passed else Exit.CHECK_FAILED


def _table(verdict: Verdict, tol: float) -> Iterator[tuple[str, str]]:
    def error(value: float) -> str:
        return f"{value:.1e}" if value <= tol else f"{value:.1e}  too large"

    yield "Format", str(verdict.solution_format)
    for label, value in (("Objective", verdict.objective), ("Dual objective", verdict.dual_objective)):
        if label == "Objective" and (text := digits(verdict.precise_objective)):
            yield label, text
        elif value is not None:
            yield label, f"{value:.12g}"
    yield from bounds_facts(verdict.bounds) if verdict.bounds else ()
    errors = verdict.errors
    for label, value in (
        ("Primal error", errors.primal),
        ("Dual error", errors.dual),
        ("Gap", errors.gap),
        ("Integrality", verdict.integrality),
    ):
        if value is not None:
            yield label, error(value)
    if verdict.violation is not None:
        yield "Violation", violation(verdict.violation, verdict.violated)
    if verdict.dimacs:
        yield "DIMACS errors", "  ".join(f"{measure:.1e}" for measure in verdict.dimacs)
    for label, faults in (("Worst rows", verdict.worst_rows), ("Worst columns", verdict.worst_columns)):
        width = max((len(fault.name) for fault in faults), default=0)
        for k, fault in enumerate(faults):
            yield "" if k else label, f"{fault.name:<{width}}  {fault.kind:<6}  {error(fault.error)}"
    for text in verdict.notes:
        yield "Note", text
    scope = ", for the continuous relaxation only" if verdict.relaxation else ""
    yield "Proved", _WORDING.get(verdict.proved, verdict.proved) + scope
