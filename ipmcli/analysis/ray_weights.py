"""The rows, bounds and columns that weigh most in a certificate."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipmcli.linalg.entries import entry_columns
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.faces import CANCELLED
from readers.problem import Problem, Vector

SHOWN = 5


class Heaviest(NamedTuple):
    shares: list[tuple[str, float]]  # names, with falling shares of 1
    others: int  # how many more take part


def rows_and_bounds(problem: Problem, solution: Solution) -> tuple[Heaviest, Heaviest]:
    """Those in a proof of infeasibility. Limits that cross are the proof by themselves.

    A row weighs |yᵢ| times its largest number, so rescaling it changes nothing. A bound weighs |zⱼ|.
    """
    p, z = problem, solution.z
    if solution.status != Status.PRIMAL_INFEASIBLE or (y := solution.y) is None or z is None:
        return Heaviest([], 0), Heaviest([], 0)
    rows, bounds = (p.row_lower > p.row_upper).astype(float), (p.lower > p.upper).astype(float)
    if not (rows.any() or bounds.any()):
        limit = np.where(p.sense * y > 0, p.row_lower, p.row_upper)
        size = np.where(np.isfinite(limit), np.abs(limit), 0.0)
        np.maximum.at(size, p.A.indices, np.abs(p.A.data))
        for i, Qi in p.quadratic_rows.items():
            size[i] = np.abs(Qi.data).max(initial=size[i])
        bound = np.where((p.sense * z > 0) | p.column_cones.mask(len(z)), p.lower, p.upper)
        real = np.isfinite(bound) & (np.abs(z) > CANCELLED * (np.abs(y) @ abs(p.A)))
        rows, bounds = np.abs(y) * size, np.abs(z) * real

    def bound_name(j: int) -> str:
        name, lower, upper = p.column_name(j), p.lower[j] + 0.0, p.upper[j] + 0.0
        if lower > upper:
            return f"{lower:g} <= {name} <= {upper:g}"
        if p.column_cones.mask(len(bounds))[j]:
            return f"{name} in its cone"
        return f"{name} >= {lower:g}" if p.sense * z[j] > 0 else f"{name} <= {upper:g}"

    return _heaviest(rows, p.row_name), _heaviest(bounds, bound_name)


def moving_columns(problem: Problem, solution: Solution) -> Heaviest:
    """Those that move along an unbounded ray, each weighing |xⱼ| times its largest number."""
    if solution.status != Status.DUAL_INFEASIBLE or solution.x is None:
        return Heaviest([], 0)
    size = np.abs(problem.c)
    np.maximum.at(size, entry_columns(problem.A), np.abs(problem.A.data))
    return _heaviest(np.abs(solution.x) * size, problem.column_name)


def _heaviest(weights: Vector, name: Callable[[int], str]) -> Heaviest:
    count, total = np.count_nonzero(weights), weights.sum()
    first = np.argsort(-weights, kind="stable")[: min(SHOWN, count)].tolist()
    return Heaviest([(name(k), float(weights[k] / total)) for k in first], int(count) - len(first))
