"""The six DIMACS error measures, as other conic solvers report them. They decide nothing here.

An SDPA model is DIMACS's dual problem: b = c, C = -F₀, X = Y, and Z is the slack. Any conic model is read
the same way, with every limit on a row or a column as one more constraint on a free x.

    1, 2   ‖(⟨Fᵢ,Y⟩ - cᵢ)ᵢ‖₂ and max(0, -λmin(Y)), over 1 + ‖c‖∞
    3, 4   Σ of the blocks' ‖ΣxᵢFᵢ - F₀ - Z‖, and max(0, -λmin(Z)), over 1 + max|F₀|
    5, 6   p - d and ⟨Z,Y⟩, for p = cᵀx and d = ⟨F₀,Y⟩, over 1 + |p| + |d|
"""

from __future__ import annotations

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check import Checker
from ipmcli.model.structure.triangles import SdpaBlocks, dual_scale, off_diagonal
from readers.problem import Problem, Vector


def is_conic(problem: Problem) -> bool:
    has_cones = problem.has_cones or problem.format in ("sdpa", "cbf")
    return bool(has_cones) and problem.Q is None and not problem.quadratic_rows


def measures(checker: Checker, x: Vector, y: Vector, slack: Vector | None) -> tuple[float, ...]:
    """`slack` is Z as a file states it. Otherwise Z follows from x, and only equations have residuals."""
    p = checker.problem
    activity, y, z = p.A @ x, p.sense * y, p.sense * (p.c - p.A.T @ y)
    values = activity if slack is None or not np.isfinite(slack).all() else slack + p.row_lower
    dual_residual, residual = 0.0, _sum_of_block_norms(p, activity - values)
    dual_distance = distance = bound = product = 0.0
    for side, lower, upper, value, dual in (
        (checker.rows, p.row_lower, p.row_upper, values, y),
        (checker.columns, p.lower, p.upper, x, z),
    ):
        free, equation = np.isinf(lower) & np.isinf(upper), lower == upper
        excess = side.violation(side.slack(DoubleDouble(value)))
        dual_excess = side.dual_violation(DoubleDouble(dual))
        limit = side.support(dual)
        dual_residual = np.hypot(dual_residual, np.linalg.norm(dual_excess[free]))
        dual_distance = dual_excess[~free].max(initial=dual_distance)
        residual += np.linalg.norm(excess[equation])
        distance = excess[~equation].max(initial=distance)
        bound += float(limit @ dual)
        product += float(np.where(free | equation, 0.0, value - limit) @ dual)
    cost = p.sense * (p.c @ x)
    cost_scale = 1 + np.abs(p.c / (1 + off_diagonal(p.column_cones, len(x)))).max(initial=0.0)
    limit_scale, gap_scale = 1 + checker.limit_norm, 1 + abs(cost) + abs(bound)
    return (
        float(dual_residual / cost_scale),
        float(dual_distance / cost_scale),
        float(residual / limit_scale),
        float(distance / limit_scale),
        float((cost - bound) / gap_scale),
        float(product / gap_scale),
    )


def _sum_of_block_norms(problem: Problem, residual: Vector) -> float:
    """The sum of the blocks' Frobenius norms, in which off-diagonal entries count twice."""
    if not problem.blocks:
        return 0.0
    squares = residual**2 * dual_scale(problem)
    return float(np.sqrt(np.add.reduceat(squares, SdpaBlocks(problem.blocks).start)).sum())
