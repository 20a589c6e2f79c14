"""The raw solution file of HiGHS."""

from __future__ import annotations

from collections.abc import Iterator

from ipmcli.formats.text import lines
from ipmcli.model.indexing import activity, column_names, objective, row_names, without_blanks
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.problem import Problem, Vector

_STATUS = {
    Status.OPTIMAL: "Optimal",
    Status.PRIMAL_INFEASIBLE: "Infeasible",
    Status.DUAL_INFEASIBLE: "Unbounded",
    Status.ITERATION_LIMIT: "Iteration limit reached",
    Status.TIME_LIMIT: "Time limit reached",
    Status.INTERRUPTED: "Interrupted by user",
}
_FEASIBLE = 1e-7  # HiGHS's own tolerance for calling a part feasible


def objection(problem: Problem) -> str | None:
    if problem.format != "mps" and (len(problem.row_cones) or len(problem.column_cones)):
        return "is for MPS models and models without cones"
    return None


def text(problem: Problem, solution: Solution) -> Iterator[str]:
    columns, rows = without_blanks(column_names(problem)), without_blanks(row_names(problem))

    def verdict(error: float | None) -> str:
        feasible = solution.status == Status.OPTIMAL or (error is not None and error <= _FEASIBLE)
        return "Feasible\n" if feasible else "Infeasible\n"

    def part(column_values: Vector, row_values: Vector) -> Iterator[str]:
        yield f"# Columns {len(columns)}\n"
        yield from lines("%s %r\n", columns, column_values)
        yield f"# Rows {len(rows)}\n"
        yield from lines("%s %r\n", rows, row_values)

    yield f"Model status\n{_STATUS.get(solution.status, 'Unknown')}\n\n# Primal solution values\n"
    if solution.x is None:
        yield "None\n"
    else:
        yield f"{verdict(solution.errors.primal)}Objective {objective(problem, solution.x)!r}\n"
        yield from part(solution.x, activity(problem, solution.x))
    yield "\n# Dual solution values\n"
    if solution.y is None or solution.z is None:
        yield "None\n"
    else:
        yield verdict(solution.errors.dual)
        yield from part(solution.z, solution.y)
    yield "\n# Basis\nHiGHS_basis_file v2\nNone\n"
