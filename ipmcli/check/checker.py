"""The check that alone decides a status. docs/methods.md states its measures for users.

Rows and columns are treated alike: each is a side with values (Ax, or x), limits and duals (y, or the
reduced costs z). The duals of the columns are always computed from y, never taken on trust.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ipmcli.check.cones import ConeGeometry
from ipmcli.model.solution import Errors
from readers.problem import Cones, Problem, Vector

ROUNDING = 64 * np.finfo(float).eps  # a sum below this share of its terms may be rounding alone
LOOSE_LIMIT = 1e4  # a limit that zero satisfies may stand for "no limit", and sets no larger scale than this
FAR, NOISE = 1e6, 1e-12  # a dual below NOISE times its terms does not point to a limit FAR times its value
BLUR = 1e-17  # the share of its terms by which a computed value is typically off
CONE_REACH = 1e7  # a cone's distance is known only to rounding, which a ray's gain must far outweigh
UNCANCELLED = 0.02  # residuals of opposite signs may excuse each other, but not below this share


@dataclass(frozen=True, eq=False)
class Report:
    """The outcome of one check. The four vectors hold relative errors; a cone's is at its first member."""

    errors: Errors
    objective: float | None = None
    dual_objective: float | None = None
    z: Vector | None = None
    row_primal: Vector | None = None
    column_primal: Vector | None = None
    row_dual: Vector | None = None
    column_dual: Vector | None = None

    def passes(self, tol: float) -> bool:
        return self.errors.worst <= tol


class _Side:
    """The limits on the rows, or on the columns."""

    def __init__(self, lower: Vector, upper: Vector, cones: Cones) -> None:
        self.length, self.offset, self.start = len(lower), lower, cones.start
        self.geometry = ConeGeometry(cones) if len(cones) else None
        self.linear = np.flatnonzero(~cones.mask(len(lower))) if len(cones) else slice(None)
        self.lower, self.upper = lower[self.linear], upper[self.linear]
        self.has_lower, self.has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        self.finite_lower = np.where(self.has_lower, self.lower, 0.0)
        self.finite_upper = np.where(self.has_upper, self.upper, 0.0)
        self.norm = max(_largest(self.finite_lower), _largest(self.finite_upper))
        self.forced = max(self.finite_lower.max(initial=0.0), -self.finite_upper.min(initial=0.0))
        if self.geometry:
            self.forced = max(self.forced, self.geometry.largest(np.abs(lower)).max())
            self.norm = max(self.norm, self.forced)

    def violation(self, values: Vector, ray: bool = False) -> Vector:
        """How far the values lie outside their limits, which for a ray are moved to zero."""
        v, result = values[self.linear], np.zeros(self.length)
        below = np.where(self.has_lower, -v, 0.0) if ray else self.lower - v
        above = np.where(self.has_upper, v, 0.0) if ray else v - self.upper
        result[self.linear] = np.maximum(np.maximum(below, above), 0.0)
        if self.geometry:
            result[self.start] = self.geometry.distance(values if ray else values - self.offset, dual=False)
        return result

    def dual_violation(self, duals: Vector) -> Vector:
        """The part of each dual that points to a missing limit, or lies outside the dual cone."""
        d, result = duals[self.linear], np.zeros(self.length)
        result[self.linear] = np.where(np.where(d > 0, self.has_lower, self.has_upper), 0.0, np.abs(d))
        if self.geometry:
            result[self.start] = self.geometry.distance(duals, dual=True)
        return result

    def support(self, duals: Vector) -> Vector:
        """The limit that each dual points to; its product with the duals enters the dual objective."""
        result = self.offset.copy()
        result[self.linear] = np.where(duals[self.linear] > 0, self.finite_lower, self.finite_upper)
        return result

    def effect(self, violation: Vector, partner: Vector, below: NDArray[np.bool_]) -> float:
        """|partnerᵀresidual|: how far the violations, negative where `below`, can move the objective."""
        terms = violation[self.linear] * partner[self.linear]
        total = max(abs(np.where(below, -terms, terms).sum()), UNCANCELLED * np.abs(terms).sum())
        if self.geometry:
            total += violation[self.start] @ self.geometry.trace(partner)
        return float(total)

    def missed(self, values: Vector) -> Vector:
        """For each linear member, the size of the limit that its value would miss."""
        return np.abs(np.where(values[self.linear] < self.lower, self.finite_lower, self.finite_upper))

    def relative(self, violation: Vector, terms: Vector, cap: float, own: Vector | float = 0.0) -> Vector:
        """Each violation over 1 + its terms, which count for no more than `cap` and its `own` limit."""
        result, linear = np.zeros(self.length), self.linear
        result[linear] = violation[linear] / (1 + np.minimum(terms[linear], cap + own))
        if self.geometry:
            result[self.start] = violation[self.start] / (1 + np.minimum(self.geometry.largest(terms), cap))
        return result

    def spread(self, u: Vector, graded: bool = True) -> Vector:
        return self.geometry.spread(np.abs(u), graded) if self.geometry else np.abs(u)


class Checker:
    """Checks points and rays against one convex problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rows = _Side(problem.row_lower, problem.row_upper, problem.row_cones)
        self.columns = _Side(problem.lower, problem.upper, problem.column_cones)
        A = problem.A
        self.abs_A = type(A)((np.abs(A.data), A.indices, A.indptr), shape=A.shape)
        self.transpose, self.abs_transpose = A.T, self.abs_A.T
        self.limit_norm = max(self.rows.norm, self.columns.norm)
        self.limit_scale = max(self.rows.forced, self.columns.forced, min(self.limit_norm, LOOSE_LIMIT))
        self.cost_norm = _largest(problem.c)
        if problem.Q is not None:
            self.abs_Q = abs(problem.Q)
            self.cost_norm = max(self.cost_norm, _largest(problem.Q.data) * (1 + self.limit_scale))

    def point(self, x: Vector, y: Vector | None = None) -> Report:
        """The errors of x and y as an optimal pair; without y, of x as a feasible point."""
        if not _finite(x, y):
            return Report(Errors(math.inf, math.inf, math.inf))
        with np.errstate(all="ignore"):
            return self._point(np.ascontiguousarray(x), y)

    def _point(self, x: Vector, y: Vector | None) -> Report:
        p, rows, columns, size = self.problem, self.rows, self.columns, np.abs(x)
        Qx = np.zeros(len(x)) if p.Q is None else p.Q @ x
        objective = float(p.c @ x + 0.5 * (x @ Qx) + p.constant)
        activity, terms = p.A @ x, self.abs_A @ size
        for i, Qi in p.quadratic_rows.items():
            products = 0.5 * Qi.data * x[Qi.row] * x[Qi.col]
            activity[i] += products.sum()
            terms[i] += np.abs(products).sum()
        row_excess, column_excess = rows.violation(activity), columns.violation(x)
        row_primal = rows.relative(row_excess, terms, self.limit_scale, rows.missed(activity))
        column_primal = columns.relative(column_excess, size, self.limit_scale, columns.missed(x))
        primal = _worst(row_primal, column_primal)
        if y is None:
            return Report(Errors(primal), objective, row_primal=row_primal, column_primal=column_primal)

        pull, pull_terms, curvature = self._pull(y, x)
        z = p.c + Qx - pull
        blur = _blur(terms, y)
        terms = np.abs(p.c) + pull_terms + (0.0 if p.Q is None else self.abs_Q @ size)
        signed_y, signed_z = (-y, -z) if p.maximize else (np.ascontiguousarray(y), z)
        y_excess, z_excess = rows.dual_violation(signed_y), columns.dual_violation(signed_z)
        row_dual = rows.relative(y_excess, np.abs(y), self.cost_norm)
        column_dual = columns.relative(z_excess, terms, self.cost_norm)
        column_limits = columns.support(signed_z)
        if self.limit_norm > FAR:
            idle = (np.abs(z) <= NOISE * terms) & (np.abs(column_limits) > FAR * (1 + size))
            column_limits[idle] = x[idle]
        bound = rows.support(signed_y) @ y + column_limits @ z
        dual_objective = float(bound + curvature - 0.5 * (x @ Qx) + p.constant)

        slack = blur + _blur(terms, x)
        slack += rows.effect(row_excess, y, activity[rows.linear] < rows.lower)
        slack += columns.effect(column_excess, z, x[columns.linear] < columns.lower)
        slack += rows.effect(y_excess, activity, y[rows.linear] < 0)
        slack += columns.effect(z_excess, x, z[columns.linear] < 0)
        gap = (abs(objective - dual_objective) + slack) / max(1.0, min(abs(objective), abs(dual_objective)))
        errors = Errors(primal, _worst(row_dual, column_dual), gap if gap >= 0 else math.inf)
        return Report(errors, objective, dual_objective, z, row_primal, column_primal, row_dual, column_dual)

    def infeasibility(self, y: Vector, x: Vector | None = None) -> Report:
        """The error of y as a proof that no point is feasible. Quadratic rows are linearised at x."""
        p, rows, columns = self.problem, self.rows, self.columns
        x = np.zeros(len(p.c)) if x is None else x
        if not _finite(x, y):
            return Report(Errors(dual=math.inf))
        with np.errstate(all="ignore"):
            pull, terms, curvature = self._pull(y, x)
            signed_y, signed_z = p.sense * y, -p.sense * pull
            if self._limits_cross:
                return Report(Errors(dual=0.0), z=-pull)
            row_limits, column_limits = rows.support(signed_y), columns.support(signed_z)
            gain = row_limits @ signed_y + column_limits @ signed_z + p.sense * curvature
            noise = np.abs(row_limits) @ np.abs(y) + np.abs(column_limits) @ terms + abs(curvature)
            if not gain > ROUNDING * noise:
                return Report(Errors(dual=math.inf), z=-pull)
            reach, size = float((1 + self.limit_scale) / gain), rows.spread(y, graded=False)
            terms = np.maximum(terms, self.abs_transpose @ size)
            row_dual = _ray_error(rows, rows.dual_violation(signed_y), size, reach)
            column_dual = _ray_error(columns, columns.dual_violation(signed_z), terms, reach)
        errors = Errors(dual=_worst(row_dual, column_dual))
        return Report(errors, z=-pull, row_dual=row_dual, column_dual=column_dual)

    def unboundedness(self, x: Vector) -> Report:
        """The error of x as a direction that improves the objective for ever within the limits."""
        p, rows, columns = self.problem, self.rows, self.columns
        with np.errstate(all="ignore"):
            gain = -p.sense * (p.c @ x)
            if not (_finite(x) and gain > ROUNDING * (np.abs(p.c) @ np.abs(x))):
                return Report(Errors(primal=math.inf))
            reach, size = float((1 + _largest(p.c)) / gain), columns.spread(x, graded=False)
            row_primal = _ray_error(rows, rows.violation(p.A @ x, ray=True), self.abs_A @ size, reach)
            column_primal = _ray_error(columns, columns.violation(np.array(x), ray=True), size, reach)
            worst = _worst(row_primal, column_primal)
            for Q in [*p.quadratic_rows.values(), *([] if p.Q is None else [p.Q])]:
                bend = np.abs(Q.tocsr() @ x)  # any curvature along x would end the descent
                worst = max(worst, _worst(bend * reach, bend / (_TINY + abs(Q) @ size)))
        return Report(Errors(primal=worst), row_primal=row_primal, column_primal=column_primal)

    @cached_property
    def _limits_cross(self) -> bool:
        """A lower limit above its upper limit is a proof by itself, which no single dual can express."""
        return any((side.lower > side.upper).any() for side in (self.rows, self.columns))

    def _pull(self, y: Vector, x: Vector) -> tuple[Vector, Vector, float]:
        """Σyᵢ∇rᵢ(x), the size of its terms, and Σyᵢ·½x'Qᵢx."""
        pull, terms, curvature = self.transpose @ y, self.abs_transpose @ np.abs(y), 0.0
        for i, Qi in self.problem.quadratic_rows.items():
            products = y[i] * Qi.data * x[Qi.col]
            np.add.at(pull, Qi.row, products)
            np.add.at(terms, Qi.row, np.abs(products))
            curvature += 0.5 * float(products @ x[Qi.row])
        return pull, terms, curvature


_TINY = 1e-300


def _ray_error(side: _Side, violation: Vector, terms: Vector, reach: float) -> Vector:
    """A violation must be small beside the ray's gain, and beside the terms that should have cancelled.

    The first alone would only prove that solutions are large. With the second, the ray is exact for a
    matrix whose entries differ from the model's by the tolerance, relatively.
    """
    errors = violation * np.maximum(reach, 1 / (_TINY + terms))
    if side.geometry:
        errors[side.start] = violation[side.start] * np.maximum(
            reach, 1 / (_TINY + side.geometry.resolution(terms))
        )
        errors[side.start[side.geometry.largest(terms) * reach > CONE_REACH]] = math.inf
    return errors


def _blur(terms: Vector, partner: Vector) -> float:
    """How far rounding in computed values, which no residual shows, can move the objective."""
    return BLUR * float(np.linalg.norm(terms * partner))


def _largest(u: Vector) -> float:
    return float(max(u.max(initial=0.0), -u.min(initial=0.0)))


def _worst(*errors: Vector) -> float:
    largest = [float(e.max(initial=0.0)) for e in errors]
    return math.inf if any(map(math.isnan, largest)) else max(largest)


def _finite(*vectors: Vector | None) -> bool:
    return all(np.isfinite(u).all() for u in vectors if u is not None)
