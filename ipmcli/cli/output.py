"""What `ipm solve` and `ipm batch` need to save an answer. Importing this does not load NumPy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ipmcli import formats
from ipmcli.formats import SOLUTION_FORMATS

if TYPE_CHECKING:
    from ipmcli.formats.destination import PathLike
    from ipmcli.model.solution import Solution
    from readers.problem import Problem

__all__ = ["SOLUTION_FORMATS", "check_output", "heaviest_columns", "heaviest_rows", "save_output"]


def check_output(problem: Problem, model_path: PathLike | None, path: PathLike, format: str | None) -> None:
    """Raise InputError, before the solve, if its answer could not be saved."""
    formats.check_solution_path(problem, path, format, model_path=model_path)


def save_output(problem: Problem, solution: Solution, path: PathLike, format: str | None) -> list[str]:
    """Write the answer, and return notes to show. Raises InputError if the write fails."""
    return formats.write_solution(problem, solution, path, format)


def heaviest_rows(problem: Problem, solution: Solution, count: int = 5) -> list[tuple[str, float]]:
    """(name, share of 1) for the rows that weigh most in a proof of infeasibility; otherwise empty."""
    from ipmcli.check import proof

    return proof.heaviest_rows(problem, solution, count)


def heaviest_columns(problem: Problem, solution: Solution, count: int = 5) -> list[tuple[str, float]]:
    """(name, share of 1) for the columns that weigh most in an unbounded ray; otherwise empty."""
    from ipmcli.check import proof

    return proof.heaviest_columns(problem, solution, count)
