"""Takes a method's iterates back to the original problem, checks the promising ones, and keeps the best."""

from __future__ import annotations

import math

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
RAY_NEAR = 1e-4
INACCURATE = 1e-4  # a method that stalls with larger errors has met a numerical error


class Termination:
    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol, self.checker = problem, tol, Checker(problem, tol)
        self.best: tuple[Chain, Point] | None = None
        self.best_error = math.inf
        self.tried: dict[tuple[int, Status], tuple[float, float]] = {}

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
            error = report.worst
        if error < self.best_error or self.best is None:
            self.best, self.best_error = (chain, iterate.point), error
        ratio = iterate.point.tau / (iterate.point.kappa or 1.0)
        for status, ray_error in (
            (Status.PRIMAL_INFEASIBLE, iterate.infeasibility),
            (Status.DUAL_INFEASIBLE, iterate.unboundedness),
        ):
            last = self.tried.get((id(chain), status), (math.inf, math.inf))
            if ray_error <= RAY_NEAR and (ray_error < last[0] / 10 or ratio < last[1] / 1e3):
                self.tried[id(chain), status] = ray_error, ratio
                if proof := self._prove_ray(chain.undo(status, iterate.point)):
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

    def _prove_ray(self, claim: Claim) -> Solution | None:
        rays, height = self.checker.rays, len(claim.y)
        if claim.status == Status.DUAL_INFEASIBLE:
            x = rays.unboundedness(claim.x, RAY_NEAR).ray
            if x is None:
                return None
            return Solution(claim.status, x, None, None, None, None, rays.unboundedness(x, -1).errors)
        ray = rays.infeasibility(claim.y, claim.x, RAY_NEAR).ray
        if ray is None:
            return None
        y, x = ray[:height], ray[height:] if self.problem.quadratic_rows else None
        report = rays.infeasibility(y, x, -1)
        return Solution(claim.status, x, y, report.z, None, None, report.errors)


def _solution(status: Status, claim: Claim, report: Report) -> Solution:
    return Solution(
        status,
        claim.x,
        claim.y,
        report.z,
        report.objective,
        report.dual_objective,
        report.errors,
        violation=report.violation,
        violated=report.violated,
    )
