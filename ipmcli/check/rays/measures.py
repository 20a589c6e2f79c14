"""Checks proofs of infeasibility and of unboundedness.

A ray passes if an exact one lies beside it. Its errors say only how good the given digits are: each is a
violation over the size that its terms would have if all the ray's entries were as large as its largest.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.points.limits import Limits, largest
from ipmcli.check.rays.equations import RayEquations, infeasibility_equations, unboundedness_equations
from ipmcli.check.rays.search import exact_ray
from ipmcli.check.rays.underflow import lost_entries
from ipmcli.check.report import Report, worst
from ipmcli.model.solution import Errors
from readers.problem import Indices, Problem, Vector


class Rays:
    """An exact ray is sought only beside one whose errors are `within` the given bound, if there is one."""

    def __init__(self, problem: Problem, rows: Limits, columns: Limits) -> None:
        self.problem, self.rows, self.columns = problem, rows, columns

    @cached_property
    def dual(self) -> RayEquations:
        return infeasibility_equations(self.problem)

    @cached_property
    def primal(self) -> RayEquations:
        return unboundedness_equations(self.problem)

    def infeasibility(self, y: Vector, x: Vector | None = None, within: float | None = 1e-6) -> Report:
        """y as a proof that no point is feasible. Quadratic rows are linearised at x; it ends the `ray`."""
        p, eq, size = self.problem, self.dual, largest(y)
        point = (np.zeros(len(p.c)) if x is None else x) if p.quadratic_rows else np.zeros(0)
        # A lower limit above its upper limit is a proof by itself, which no single dual can express.
        if any((side.lower > side.upper).any() for side in (self.rows, self.columns)):
            return Report(Errors(dual=0.0), z=np.zeros(len(p.c)), ray=np.append(np.zeros(len(y)), point))
        if not (0 < size < math.inf and np.isfinite(point).all()):
            return Report(Errors(dual=math.inf))
        with np.errstate(all="ignore"):
            unit = p.sense * _unit(size)
            w = eq.complete(y / unit, point)
            if not _is_moderate(w):
                return Report(Errors(dual=math.inf))
            duals, z = w[: len(y)], w[eq.images]
            terms = eq.row_norms
            if p.quadratic_rows:  # a coordinate of the point counts as its largest, as those of y do
                terms = abs(eq.G[:, : len(y)]).sum(axis=1) + np.bincount(
                    eq.products.equation, np.abs(eq.products.value) * (largest(point) or 1.0), len(terms)
                )
            row_dual = self.rows.dual_violation(duals)
            column_dual = self.columns.dual_violation(z) / np.maximum(self.columns.spread(terms), 1e-300)
            errors = Errors(dual=worst(row_dual, column_dual))
            ray = self._exact(eq, w, point) if within and errors.worst <= within else None
            reduced_costs = unit * z.high
        return Report(
            errors,
            z=reduced_costs,
            row_dual=row_dual,
            column_dual=column_dual,
            strain=math.inf if ray is None else 0.0,
            ray=None if ray is None else np.append(p.sense * ray[: len(y)], ray[eq.images.stop :]),
        )

    def unboundedness(self, x: Vector, within: float | None = 1e-6) -> Report:
        """x as a direction that improves the objective for ever within the limits."""
        eq, size, height = self.primal, largest(x), self.rows.length
        if not 0 < size < math.inf:
            return Report(Errors(primal=math.inf))
        with np.errstate(all="ignore"):
            w = eq.complete(x / _unit(size))
            if not _is_moderate(w):
                return Report(Errors(primal=math.inf))
            row_primal = self.rows.violation(w[len(x) : len(x) + height], ray=True)
            row_primal /= self.rows.spread(eq.row_norms[:height])
            column_primal = self.columns.violation(w[: len(x)], ray=True)
            bend = np.abs(w.high[len(x) + height :]) / eq.row_norms[height:]
            errors = Errors(primal=worst(row_primal, column_primal, bend))
            ray = self._exact(eq, w, None) if within and errors.worst <= within else None
        return Report(
            errors,
            row_primal=row_primal,
            column_primal=column_primal,
            strain=math.inf if ray is None else 0.0,
            ray=None if ray is None else ray[: len(x)],
        )

    def _exact(self, eq: RayEquations, w: DoubleDouble, point: Vector | None) -> Vector | None:
        length = eq.images.start
        if lift := eq.lift(w.high[:length]):
            w = eq.complete(np.ldexp(w.high[:length], lift), point)
        if not _is_moderate(w) or (ray := exact_ray(eq, w)) is None:
            return None
        ray[: eq.images.stop] = np.ldexp(ray[: eq.images.stop], -lift)
        meets_lost = ray[:length][self._lost[point is None]].any()
        return ray if ray[:length].any() and not meets_lost else None

    @cached_property
    def _lost(self) -> tuple[Indices, Indices]:
        return lost_entries(self.problem)


def _is_moderate(w: DoubleDouble) -> bool:
    """Whether a few of its members can be added without overflow."""
    return bool((np.abs(w.high) < 1e305).all())


def _unit(size: float) -> float:
    """The power of two nearest to the size: dividing by it loses no digit."""
    return 2.0 ** min(round(math.log2(size)), 1023)
