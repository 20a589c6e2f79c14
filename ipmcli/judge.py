"""Takes a method's iterates back to the original problem, checks the promising ones, and keeps the best."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.check import Checker, Report
from ipmcli.form import Point
from ipmcli.methods.iterate import Iterate
from ipmcli.solution import Errors, Solution
from ipmcli.status import Status
from ipmcli.transform.chain import Chain
from ipmcli.transform.step import Claim
from readers.problem import Problem, Vector

NEAR = 30.0  # an iterate is checked once its estimated errors are within this factor of the tolerance
RAY_NEAR = 1e-6
RAY_CUTOFFS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)  # entries below this share of a ray's largest are noise
INACCURATE = 1e-4  # a method that stalls with larger errors has met a numerical error


class Judge:
    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol, self.checker = problem, tol, Checker(problem)
        self.best: tuple[Chain, Point] | None = None
        self.best_error = math.inf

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
        if error < self.best_error or self.best is None:
            self.best, self.best_error = (chain, iterate.point), error
        for status, ray_error in (
            (Status.PRIMAL_INFEASIBLE, iterate.infeasibility),
            (Status.DUAL_INFEASIBLE, iterate.unboundedness),
        ):
            if ray_error <= max(tol, RAY_NEAR) and (
                proof := self._prove_ray(chain.undo(status, iterate.point))
            ):
                return proof
        return None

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
        """Interior iterates leave dust where a ray has zeros, so it is also tried without that."""
        infeasible = claim.status == Status.PRIMAL_INFEASIBLE
        ray, side = (claim.y, self.checker.rows) if infeasible else (claim.x, self.checker.columns)
        ray = ray / (np.abs(ray).max(initial=0.0) or 1.0)
        sizes, support = side.spread(ray), -1
        for cutoff in RAY_CUTOFFS:
            kept = sizes > cutoff
            if kept.sum() == support:
                continue
            clean: Vector = np.where(kept, ray, 0.0)
            support = kept.sum()
            report = (
                self.checker.infeasibility(clean, claim.x)
                if infeasible
                else self.checker.unboundedness(clean)
            )
            if report.passes(self.tol):
                x = clean if not infeasible else claim.x if self.problem.quadratic_rows else None
                return Solution(
                    claim.status, x, clean if infeasible else None, report.z, None, None, report.errors
                )
        return None


def _solution(status: Status, claim: Claim, report: Report) -> Solution:
    return Solution(
        status, claim.x, claim.y, report.z, report.objective, report.dual_objective, report.errors
    )
