"""A `Problem`'s rows and columns: their names, their limits, and their values at a point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from readers.errors import InputError
from readers.problem import Mask, Problem, Vector


def column_names(problem: Problem) -> list[str]:
    return [problem.column_name(j) for j in range(len(problem.c))]


def row_names(problem: Problem) -> list[str]:
    return [problem.row_name(i) for i in range(len(problem.row_lower))]


def fixed_at_whole(problem: Problem) -> Mask:
    """The columns that their bounds fix at a whole number."""
    return (problem.lower == problem.upper) & (problem.lower == np.round(problem.lower))


def loose_integers(problem: Problem) -> int:
    """How many integer columns a continuous solve would relax."""
    return int(np.count_nonzero(~fixed_at_whole(problem)[problem.integers]))


def without_blanks(names: Sequence[str]) -> list[str]:
    """Blanks become underscores, as in HiGHS. A name that this would duplicate gets more of them."""
    result, taken = list(names), set(names)
    for k, name in enumerate(names):
        if " " in name or "\t" in name:
            result[k] = unused(name.replace(" ", "_").replace("\t", "_"), taken)
    return result


def unused(name: str, taken: set[str]) -> str:
    """The name, lengthened until it is not among those taken, which it then joins."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def activity(problem: Problem, x: Vector) -> Vector:
    """The values of the rows, with their quadratic terms."""
    values = problem.A @ x
    for i, Qi in problem.quadratic_rows.items():
        values[i] += 0.5 * Qi.data @ (x[Qi.row] * x[Qi.col])
    return values


def objective(problem: Problem, x: Vector) -> float:
    return float(problem.c @ x + (0.0 if problem.Q is None else 0.5 * x @ (problem.Q @ x)) + problem.constant)


def row_sign(problem: Problem, row: int) -> float:
    """+1 for a quadratic row that is limited above, -1 for one limited below, 0 for a free one."""
    above, below = problem.row_upper[row] < np.inf, problem.row_lower[row] > -np.inf
    if above and below:
        raise InputError(f"quadratic row {problem.row_name(row)} has two limits, which is non-convex")
    return float(above) - float(below)
