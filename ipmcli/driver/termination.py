"""Takes a method's iterates back to the original problem, checks the promising ones, and keeps the best."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ipmcli.check import Checker, Report
from ipmcli.cones.form import Point
from ipmcli.driver.doubts import with_dual_violation
from ipmcli.methods.iterate import Iterate
from ipmcli.model.solution import WEAK, Errors, Solution
from ipmcli.model.status import Status
from ipmcli.transform.chain import Chain
from ipmcli.transform.scaling.recentre import Recentred
from ipmcli.transform.step import Claim
from readers.problem import Problem, Vector

NEAR = 30.0  # an iterate is checked once its estimated errors are within this factor of the tolerance
# The estimated error at which a ray is checked. A linear ray soon stands clear of its noise, which makes the
# check cheap. With cones the estimate may level off early. Another try needs a ray that is BETTER_RAY times
# better, or an embedding that has gone that much further, squared.
LINEAR_RAY, CONIC_RAY, BETTER_RAY = 1e-6, 1e-4, 30.0
INACCURATE = 1e-4  # a method that stalls with larger errors has met a numerical error
AGREEMENT = 1e-6  # of an objective with the optimum on a face, which is known to about this accuracy
ROUNDING = 2e-15  # of the terms of a row
RAYS = Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE


@dataclass(frozen=True, eq=False)
class Checked:
    claim: Claim
    x: Vector  # in the original problem
    report: Report
    chain: Chain | None  # that led to it


class Termination:
    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol, self.checker = problem, tol, Checker(problem, tol)
        self.best: Checked | None = None
        self.optimum: float | None = None  # if known from a facial reduction; no other value is accepted
        self.provisional: Solution | None = None  # a proof that stands unless a better one is found in time
        self.saw_ray = False  # one that had no exact one beside it
        self.shown: int | None = None  # how many of the variables are the caller's, if not all
        self.origin: Recentred | None = None
        self._attained = math.inf  # the least objective, as a minimisation, of a point that broke nothing
        self._start_run()

    def around(self, x: Vector) -> Termination:
        """One whose `problem` and claims are relative to x, though its check is on the original.

        Violations then have no large values to blame, so they are allowed only what rounding x explains.
        """
        moved = Termination(self.problem, self.tol)
        moved.origin = Recentred(self.problem, Claim(Status.OPTIMAL, x, np.zeros(self.problem.A.shape[0])))
        moved.problem, moved.shown = moved.origin.problem, self.shown
        moved._attained = self._attained
        moved.checker.relative = min(moved.checker.relative, ROUNDING / self.tol)
        return moved

    def _start_run(self) -> None:
        self._unchecked: tuple[float, Chain, Point] | None = None  # the run's best iterate, by its estimate
        self._lowest: tuple[float, Chain, Point] | None = None  # its feasible one with the least objective
        self._tried = dict.fromkeys(RAYS, (math.inf, math.inf))  # each ray's error and τ/κ when last checked

    @property
    def best_error(self) -> float:
        return self.best.report.worst if self.best else math.inf

    def locate(self, chain: Chain, point: Point) -> Vector:
        with np.errstate(all="ignore"):
            claim = chain.undo(Status.OPTIMAL, point)
        return (self.origin.undo(claim) if self.origin else claim).x[: self.shown]

    def crossed_limits(self) -> Solution | None:
        p = self.problem
        if not ((p.lower > p.upper).any() or (p.row_lower > p.row_upper).any()):
            return None
        return self.prove(Claim(Status.PRIMAL_INFEASIBLE, np.zeros(len(p.c)), np.zeros(len(p.row_lower))))

    def consider(self, chain: Chain, iterate: Iterate) -> Solution | None:
        """A proved answer, if this iterate gives one."""
        error, tol, point = iterate.error, self.tol, iterate.point
        if chain.seeks_ray:
            if self._worth_a_try(RAYS[0], iterate.error, LINEAR_RAY, math.inf):
                return self._try_ray(chain, Status.OPTIMAL, point)
            return None
        if iterate.gap <= tol and error <= NEAR * NEAR * tol and iterate.effect <= NEAR * tol:
            if proof := self.prove(chain.undo(Status.OPTIMAL, point), chain):
                return proof
        elif self._unchecked is None or error < self._unchecked[0]:
            self._unchecked = error, chain, point
        value = self.problem.sense * iterate.objective
        if iterate.primal_error <= tol and (self._lowest is None or value < self._lowest[0]):
            self._lowest = value, chain, point
        near = LINEAR_RAY if chain.form.layout.linear == len(point.s) else CONIC_RAY
        for status, ray_error in zip(RAYS, (iterate.infeasibility, iterate.unboundedness), strict=True):
            if self._worth_a_try(status, ray_error, near, point.tau / (point.kappa or 1.0)) and (
                proof := self._try_ray(chain, status, point)
            ):
                return proof
        return None

    def _try_ray(self, chain: Chain, status: Status, point: Point) -> Solution | None:
        """A ray of the whole problem is the simpler proof, but there may be one only on a face."""
        if proof := self.prove(chain.undo(status, point)):
            return proof
        claim = chain.undo_to_face(status, point)
        return self.prove(claim) if claim else None

    def _worth_a_try(self, status: Status, error: float, near: float, collapse: float) -> bool:
        last_error, last_collapse = self._tried[status]
        if error <= near and (error < last_error / BETTER_RAY or collapse < last_collapse / BETTER_RAY**2):
            self._tried[status] = error, collapse
            return True
        return False

    def end_run(self) -> Solution | None:
        """Estimates on different forms do not compare, so each run's best iterate gets checked.

        So does its lowest, if that may beat the best point: rounding inflates the errors of a far optimum.
        """
        unchecked, proof = self._unchecked, None
        if unchecked and (
            self.best is None or self.best.chain is not unchecked[1] or unchecked[0] < self.best_error
        ):
            proof = self.prove(unchecked[1].undo(Status.OPTIMAL, unchecked[2]), unchecked[1])
        if not proof and self._lowest and self.best:
            value, chain, point = self._lowest
            if self._exceeds(self.best.report.objective, self.best_error, value):
                proof = self.prove(chain.undo(Status.OPTIMAL, point), chain)
        self._start_run()
        return proof

    def prove(self, claim: Claim, chain: Chain | None = None) -> Solution | None:
        if claim.status != Status.OPTIMAL:
            return self._prove_ray(claim)
        x = self.origin.undo(claim).x if self.origin else claim.x
        checked = Checked(claim, x, self.checker.point(x, claim.y), chain)
        if self.optimum is not None and not math.isclose(
            checked.report.objective or 0.0, self.optimum, rel_tol=AGREEMENT, abs_tol=AGREEMENT
        ):
            return None
        if self._is_beaten(checked.report):
            return None
        if checked.report.worst < self.best_error:
            self.best = checked
        if not checked.report.passes(self.tol):
            return None
        proof = solution_of(Status.OPTIMAL, checked)
        if not (doubt := checked.report.doubt):
            return proof
        if self.best is checked:  # it stands only if nothing better turns up
            column = self.checker.problem.column_name(doubt[0])
            self.provisional = with_dual_violation(proof, column, doubt[1])
        return None

    def _is_beaten(self, report: Report) -> bool:
        """Whether a point that broke nothing has done better than this report's bound allows.

        The gap counts the dual errors at the report's own x, so it can miss an optimum that lies far away.
        """
        sense = self.problem.sense
        if report.violation == 0 and report.objective is not None and report.errors.primal == 0:
            self._attained = min(self._attained, sense * report.objective)

        if self.best and self._exceeds(self.best.report.objective, self.best_error, self._attained):
            self.best = None
        if self.provisional and self._exceeds(self.provisional.objective, self.tol, self._attained):
            self.provisional = None
        return self._exceeds(report.objective, report.worst, self._attained)

    def _exceeds(self, objective: float | None, error: float, least: float) -> bool:
        """Whether the objective, as a minimisation, is above `least` by more than its error allows."""
        slack = 2 * max(error, self.tol) * max(1.0, abs(objective or 0.0))
        return objective is not None and self.problem.sense * objective - slack > least

    def _prove_ray(self, claim: Claim) -> Solution | None:
        """The answer is the exact ray, rounded, rather than the iterate."""
        height, status = len(claim.y), claim.status
        if (ray := self.checker.ray(status, claim.x, claim.y, CONIC_RAY, claim.steps).ray) is None:
            self.saw_ray = True
            return None
        if status == Status.DUAL_INFEASIBLE:
            x, y = ray / np.abs(ray).max(), None
        else:
            x = ray[height:] if self.problem.quadratic_rows else None
            y = ray[:height] / (np.abs(ray[:height]).max(initial=0.0) or 1.0)
        warnings = () if claim.steps is None else (WEAK[status],)
        return replace(self.describe(status, x, y, claim.steps), warnings=warnings)

    def describe(
        self, status: Status, x: Vector | None, y: Vector | None, steps: sparse.csr_array | None = None
    ) -> Solution:
        """An answer that is already proved, with the errors of its digits."""
        if status == Status.OPTIMAL:
            assert x is not None and y is not None
            return solution_of(status, Checked(Claim(status, x, y), x, self.checker.point(x, y), None))
        report = self.checker.ray(status, x, y, None, steps)
        return Solution(status, x, y, report.z, None, None, report.errors, reductions=steps)

    def settle(self, status: Status) -> Solution:
        """The best iterate, for a solve that ended with this status; the check may yet prove it optimal."""
        if (proof := self.provisional or self.end_run()) and status != Status.INTERRUPTED:
            return proof if proof.status.proved else replace(proof, status=status)
        if status == Status.INACCURATE and self.best_error > max(INACCURATE, 100 * self.tol):
            status = Status.NUMERICAL_ERROR
        return (
            solution_of(status, self.best)
            if self.best
            else Solution(status, None, None, None, None, None, Errors())
        )


def solution_of(status: Status, checked: Checked) -> Solution:
    claim, report = checked.claim, checked.report
    return Solution(
        status,
        checked.x,
        claim.y,
        report.z,
        report.objective,
        report.dual_objective,
        report.errors,
        violation=report.violation,
        violated=report.violated,
    )
