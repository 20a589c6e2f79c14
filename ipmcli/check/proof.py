"""The rows and columns that weigh most in a certificate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.problem import Problem


def heaviest_rows(problem: Problem, solution: Solution, count: int = 5) -> list[tuple[str, float]]:
    """Names and shares, falling, of the rows in a proof of infeasibility; empty for any other status.

    A row weighs |yᵢ| times its largest number, so rescaling a row changes nothing. Limits that cross
    are the proof by themselves: then their rows or columns are named instead.
    """
    if solution.status != Status.PRIMAL_INFEASIBLE or solution.y is None:
        return []
    crossed = _shares(problem.row_lower > problem.row_upper, problem.row_name, count)
    if crossed := crossed or _shares(problem.lower > problem.upper, problem.column_name, count):
        return crossed
    limit = np.where(problem.sense * solution.y > 0, problem.row_lower, problem.row_upper)
    size = np.where(np.isfinite(limit), np.abs(limit), 0.0)
    np.maximum.at(size, problem.A.indices, np.abs(problem.A.data))
    for i, Qi in problem.quadratic_rows.items():
        size[i] = np.abs(Qi.data).max(initial=size[i])
    return _shares(np.abs(solution.y) * size, problem.row_name, count)


def heaviest_columns(problem: Problem, solution: Solution, count: int = 5) -> list[tuple[str, float]]:
    """Likewise the columns that move along an unbounded ray, each weighing |xⱼ| times its largest number."""
    if solution.status != Status.DUAL_INFEASIBLE or solution.x is None:
        return []
    size = np.abs(problem.c)
    np.maximum.at(size, np.repeat(np.arange(len(size)), np.diff(problem.A.indptr)), np.abs(problem.A.data))
    return _shares(np.abs(solution.x) * size, problem.column_name, count)


def _shares(weights: np.ndarray, name: Callable[[int], str], count: int) -> list[tuple[str, float]]:
    total = weights.sum()
    heaviest = np.argsort(-1.0 * weights, kind="stable")[:count]
    return [(name(int(k)), float(weights[k] / total)) for k in heaviest if weights[k] > 0]
