"""Takes a method's iterates back to the original problem, checks the promising ones, and keeps the best."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from ipmcli.check import Checker, Report
from ipmcli.cones.form import Point
from ipmcli.methods.iterate import Iterate
from ipmcli.model.solution import Errors, Solution
from ipmcli.model.status import Status
from ipmcli.transform.chain import Chain
from ipmcli.transform.step import Claim
from readers.problem import Problem, Vector

NEAR = 30.0  # an iterate is checked once its estimated errors are within this factor of the tolerance
RAY_NEAR = 1e-6
# With cones or curvature, an optimum that is 1/δ times the data looks like a ray with error δ. So there a ray
# must be clear, as it must against a point that has passed as feasible. A looser tolerance loosens neither.
PLAIN_RAY, CLEAR_RAY = 1e-8, 1e-13
COLLAPSED = 1e-22  # with τ/κ below this no optimum is in sight, and a ray's error is only rounding
RAY_CUTOFFS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)  # entries below this share of a ray's largest are noise
INACCURATE = 1e-4  # a method that stalls with larger errors has met a numerical error


class Termination:
    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol, self.checker = problem, tol, Checker(problem)
        self.best: tuple[Chain, Point] | None = None
        self.best_error = math.inf
        has_cones = len(problem.row_cones) or len(problem.column_cones) or problem.quadratic_rows
        self._curved = {
            Status.PRIMAL_INFEASIBLE: bool(has_cones),
            Status.DUAL_INFEASIBLE: bool(has_cones) or problem.Q is not None,
        }
        self._contradicted: set[Status] = set()

    def crossed_limits(self) -> Solution | None:
        p = self.problem
        if not ((p.lower > p.upper).any() or (p.row_lower > p.row_upper).any()):
            return None
        return self._prove_ray(
            Claim(Status.PRIMAL_INFEASIBLE, np.zeros(len(p.c)), np.zeros(len(p.row_lower)))
        )

    def consider(self, chain: Chain, iterate: Iterate) -> Solution | None:
        """A proved answer, if this iterate gives one."""
        error, tol = iterate.error, self.tol
        if chain.seeks_ray:
            ready = min(iterate.primal_error, iterate.dual_error) <= RAY_NEAR
            return self._prove_ray(chain.undo(Status.OPTIMAL, iterate.point)) if ready else None
        if iterate.gap <= tol and error <= NEAR * NEAR * tol and iterate.effect <= NEAR * tol:
            claim = chain.undo(Status.OPTIMAL, iterate.point)
            report = self.checker.point(claim.x, claim.y)
            if report.passes(tol):
                return _solution(Status.OPTIMAL, claim, report)
            error = report.errors.worst
            if (report.errors.primal or 0.0) <= tol:
                self._contradicted.add(Status.PRIMAL_INFEASIBLE)
            if (report.errors.dual or 0.0) <= tol:
                self._contradicted.add(Status.DUAL_INFEASIBLE)
        if error < self.best_error or self.best is None:
            self.best, self.best_error = (chain, iterate.point), error
        collapsed = iterate.point.tau < COLLAPSED * iterate.point.kappa
        for status, ray_error in (
            (Status.PRIMAL_INFEASIBLE, iterate.infeasibility),
            (Status.DUAL_INFEASIBLE, iterate.unboundedness),
        ):
            if ray_error <= RAY_NEAR and (
                proof := self._prove_ray(chain.undo(status, iterate.point), collapsed)
            ):
                return proof
        return None

    def best_x(self) -> Vector | None:
        x = self.best[0].undo(Status.OPTIMAL, self.best[1]).x if self.best else None
        return x if x is not None and np.isfinite(x).all() else None

    def settle(self, status: Status) -> Solution:
        """The best iterate, for a run that ended with this status; the check may yet prove it optimal."""
        if self.best is None:
            return Solution(status, None, None, None, None, None, Errors())
        claim = self.best[0].undo(Status.OPTIMAL, self.best[1])
        report = self.checker.point(claim.x, claim.y)
        if report.z is None or not math.isfinite(report.errors.worst):
            status = Status.NUMERICAL_ERROR if status == Status.INACCURATE else status
            return Solution(status, None, None, None, None, None, Errors())
        if report.passes(self.tol) and status != Status.INTERRUPTED:
            status = Status.OPTIMAL
        elif status == Status.INACCURATE and report.errors.worst > max(INACCURATE, 100 * self.tol):
            status = Status.NUMERICAL_ERROR
        return _solution(status, claim, report)

    def _prove_ray(self, claim: Claim, collapsed: bool = False) -> Solution | None:
        """Interior iterates leave small entries where a ray has zeros, so it is also tried without those."""
        infeasible = claim.status == Status.PRIMAL_INFEASIBLE
        ray, side = (claim.y, self.checker.rows) if infeasible else (claim.x, self.checker.columns)
        ray = ray / (np.abs(ray).max(initial=0.0) or 1.0)
        doubtful = claim.status in self._contradicted or (self._curved[claim.status] and not collapsed)
        tol = min(self.tol, CLEAR_RAY if doubtful else PLAIN_RAY)
        for clean in _without_small_entries(ray, (side.spread(ray), side.spread(ray, graded=False))):
            report = (
                self.checker.infeasibility(clean, claim.x)
                if infeasible
                else self.checker.unboundedness(clean)
            )
            if report.passes(tol):
                x = clean if not infeasible else claim.x if self.problem.quadratic_rows else None
                y = clean if infeasible else None
                return Solution(claim.status, x, y, report.z, None, None, report.errors)
        return None


def _without_small_entries(ray: Vector, ways_to_size: Iterable[Vector]) -> Iterator[Vector]:
    seen = set()
    for sizes, cutoff in product(ways_to_size, RAY_CUTOFFS):
        kept = sizes > cutoff
        if (key := np.packbits(kept).tobytes()) not in seen:
            seen.add(key)
            yield np.where(kept, ray, 0.0)


def _solution(status: Status, claim: Claim, report: Report) -> Solution:
    return Solution(
        status, claim.x, claim.y, report.z, report.objective, report.dual_objective, report.errors
    )
