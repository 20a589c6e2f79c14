"""What `ipm solve` says about the problem before the solve, and about the answer after it."""

from __future__ import annotations

from collections import Counter

from ipmcli.analysis.ray_weights import moving_columns, rows_and_bounds
from ipmcli.cli.display.bounds import bounds_facts
from ipmcli.cli.display.printing import count, violation
from ipmcli.cli.display.screen import Unbroken
from ipmcli.formats.printable import digits, ratio
from ipmcli.model.options import Options
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import loose_integers
from ipmcli.model.views.answer_table import FINEST, relative_error, rounded_to
from readers.problem import ConeKind, Problem

Facts = list[tuple[str, str]]

_LONGEST_FRACTION = 120  # characters: two lines of the panel
_MEANINGS = {
    Status.OPTIMAL: "checked on the original data",
    Status.PRIMAL_INFEASIBLE: "proved: no point meets the constraints",
    Status.DUAL_INFEASIBLE: "proved: unbounded, if any point is feasible",
    Status.INACCURATE: "no proof: stalled short of the tolerance",
    Status.ITERATION_LIMIT: "no proof: this is the best iterate",
    Status.TIME_LIMIT: "no proof: this is the best iterate",
    Status.NUMERICAL_ERROR: "no proof: this is the best iterate",
    Status.INTERRUPTED: "no proof: this is the best iterate",
}


def problem_facts(file: str, problem: Problem, options: Options) -> Facts:
    rows, columns = problem.A.shape
    objective = "linear" if problem.Q is None else f"quadratic, {count(problem.Q.nnz, 'nonzero')}"
    facts = [
        ("Model", "standard input" if file == "-" else file),
        ("Size", f"{count(rows, 'row')}, {count(columns, 'column')}, {count(problem.A.nnz, 'nonzero')}"),
        ("Maximise" if problem.maximize else "Minimise", objective),
    ]
    kinds = Counter(problem.row_cones.kind.tolist() + problem.column_cones.kind.tolist())
    cones = [f"{n:,} {ConeKind(kind).name.lower().replace('_', ' ')}" for kind, n in sorted(kinds.items())]
    if problem.quadratic_rows:
        cones.append(count(len(problem.quadratic_rows), "quadratic row"))
    if cones:
        facts.append(("Cones", ", ".join(cones)))
    return [*facts, ("Method", f"{options.algorithm}, tolerance {options.tol:g}")]


def solution_facts(problem: Problem, solution: Solution, read_seconds: float) -> Facts:
    meaning = _MEANINGS[solution.status] if solution.reductions is None else "proved by facial reduction"
    if solution.exact:
        meaning = "proved in exact arithmetic"
    elif not solution.status.proved and solution.objective is None:
        meaning = "no proof, and no point"
    facts = [("Status", f"{solution.status} ({meaning})")]
    if solution.reason:
        facts.append(("Reason", solution.reason))
    for label, value in (("Objective", solution.objective), ("Dual objective", solution.dual_objective)):
        if label == "Objective" and solution.precise and (text := digits(solution.precise.objective)):
            facts.append((label, Unbroken(text)))
        elif value is not None:
            facts.append(
                (label, rounded_to(value, max(FINEST, relative_error(solution)) * max(1.0, abs(value))))
            )
    if solution.bounds:
        facts += bounds_facts(solution.bounds)
    if text := ratio(solution.exact.objective if solution.exact else None):
        if len(text) > _LONGEST_FRACTION:
            text = f"a fraction of {len(text) - 1:,} digits; see --json"
        facts.append(("Exactly", text))
    if solution.basis:
        basic = solution.basis.columns.count("basic")
        facts.append(("Basis", f"a vertex, with {count(basic, 'basic column')}"))
    if loose_integers(problem):
        facts.append(("Relaxed", f"{count(loose_integers(problem), 'integer column')} taken as continuous"))
    errors = [f"{name} {error:.1e}" for name, error in vars(solution.errors).items() if error is not None]
    if errors:
        facts.append(("Errors", ", ".join(errors)))
    if solution.violation is not None:
        facts.append(("Violation", violation(solution.violation, solution.violated)))
    parts = *rows_and_bounds(problem, solution), moving_columns(problem, solution)
    labels = "Rows in proof", "Bounds in proof", "Columns in ray"
    for label, (shares, others) in zip(labels, parts, strict=True):
        if shares:
            names = ", ".join(f"{name} ({share:.0%})" for name, share in shares)
            facts.append((label, f"{names} and {others:,} more" if others else names))
    if solution.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
        facts.append(("Next", "`ipm explain` narrows this down to what is needed"))
    facts.append(("Iterations", f"{solution.iterations:,}"))
    return [*facts, ("Time", f"{solution.seconds:.3f} s to solve, {read_seconds:.3f} s to read")]


def status_color(status: Status) -> str:
    return "green" if status is Status.OPTIMAL else "cyan" if status.proved else "yellow"
