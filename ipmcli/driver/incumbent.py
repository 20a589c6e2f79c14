"""Hands a solve's answers to the check, and keeps the best."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ipmcli.check import Checker, Report
from ipmcli.check.judge import Judge
from ipmcli.check.points.limits import largest
from ipmcli.check.witness import Witness
from ipmcli.model.on_demand import held_y, revised
from ipmcli.model.precise import Precise
from ipmcli.model.solution import WEAK, Errors, Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.matrix_form import is_for_rationals
from ipmcli.transform.step import Answer
from readers.problem import Problem, Vector

if TYPE_CHECKING:
    from readers.exact.decimals import Decimals

RAYS = Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE
NEAR_RAY = 1e-4  # an exact ray is sought only beside one with errors this small
FEASIBLE, LAST_BITS = 3e-13, 2e-15  # an error, and a roughness, that leave no room for an infeasibility
AGREEMENT, LEAST_AGREEMENT = 100.0, 1e-6  # with the optimum on a face: in tolerances, and at least
CONFLICT = "some limits conflict in their last digits, which is taken for rounding; --exact decides exactly"
NO_DUAL_INTERIOR = (
    "no dual point was found in the interior of the cones. If there is none, points with far larger values "
    "may have a better objective; --certify gives the bounds that can be proved"
)


def agreement(tol: float) -> float:
    """The relative distance within which an objective agrees with what else is known of the optimum."""
    return max(AGREEMENT * tol, LEAST_AGREEMENT)


class Incumbent:
    """Answers are to `problem`."""

    def __init__(self, problem: Problem, tol: float, checker: Checker | None = None) -> None:
        self.problem, self.tol, self.judge = problem, tol, Judge(checker or Checker(problem, tol))
        self.best: Answer | None = None
        self.report = Report(Errors())
        self.proof: Solution | None = None  # a ray, or a vertex, which ends the search
        self.conflict: Solution | None = None  # a ray that shows only rounding, and yields to any optimum
        self.saw_ray = False  # one that had no exact one beside it
        self.lowest: Witness | None = None  # the best point that broke nothing
        self.interior: Witness | None = None
        self.smallest: Witness | None = None  # of those that are nearly feasible
        self.face_optimum: float | None = None  # once that is known, no other value is accepted
        self.feasible = np.zeros(2, dtype=bool)  # whether some point was so, primal and dual, up to rounding
        # It needs none without an objective, or with quadratic rows alone, where the optimum is attained.
        self.has_dual_interior = not (problem.has_cones and self.judge.checker.cost_norm)

    @property
    def is_proved(self) -> bool:
        return self.proof is not None or self.report.passes(self.tol)

    @property
    def is_settled(self) -> bool:
        """Whether no doubt is left, nor room for an infeasibility below the tolerance on either side."""
        is_feasible = (self.feasible[0] or self.conflict) and self.feasible[1]
        is_in_doubt = self.report.warnings or not self.has_dual_interior
        return bool(self.proof or (self.is_proved and is_feasible and not is_in_doubt))

    def offer(self, answer: Answer) -> Solution | None:
        """The answer with its status, if that is proved."""
        if answer.status != Status.OPTIMAL:
            return self._offer_ray(answer)
        x, y = self._judged(answer)
        report = self.judge.point(x, y, answer.precise, self._witnesses())
        self._note(Witness(self.judge, x, report), answer.precise is None)
        if not self._agrees(report):
            return None
        # More digits show more: a doubt about them is a doubt about the answer in doubles too.
        supersedes = answer.precise and report.runs_off and self.report.lacks_interior
        is_better = self.best is None or supersedes or self._rank(report) < self._rank(self.report)
        is_refuted = report.witness is not None and report.objection and not report.lacks_interior
        if is_better and not is_refuted and not (self.lowest and self.lowest.beats(report)):
            self.best, self.report = answer, report
        return solution_of(Status.OPTIMAL, answer, report) if report.passes(self.tol) else None

    def offer_on_face(self, answer: Answer) -> None:
        """A pair that is optimal on the faces that hold all solutions, if not in the whole cones."""
        report = self.judge.checker.point(self._judged(answer)[0])
        if report.objective is None or (self.lowest and self.lowest.beats(report)):
            return
        self.face_optimum = report.objective
        if not self._agrees(self.report):
            self.best, self.report = None, Report(Errors())
        self.offer(answer)

    def _agrees(self, report: Report) -> bool:
        if self.face_optimum is None:
            return True
        slack = agreement(self.tol) * max(self.judge.checker.unit, abs(self.face_optimum))
        return report.objective is not None and abs(report.objective - self.face_optimum) <= slack

    def offer_witness(self, answer: Answer) -> None:
        """A point that is far from optimal, but may show that the model is feasible."""
        x, y = self._judged(answer)
        self._note(witness := Witness(self.judge, x, self.judge.checker.point(x, y), answer.steps), True)
        if self.judge.is_curved and not self.interior and witness.is_interior:
            self.interior = witness
            if self.best:
                own = Witness(self.judge, self._judged(self.best)[0], self.report, precise=self.best.precise)
                self.report = self.judge.weigh(self.report, own, self._witnesses())

    def may_be_beaten(self, value: float) -> bool:
        """By a feasible point with this objective, as a minimisation."""
        objective = self.report.objective
        return objective is None or self.problem.sense * objective - value > self.report.worst * abs(
            objective
        )

    def _judged(self, answer: Answer) -> tuple[Vector, Vector]:
        return answer.x, answer.y

    def _witnesses(self) -> list[Witness]:
        return [each for each in (self.interior, self.lowest, self.smallest) if each]

    def _rank(self, report: Report) -> tuple[bool, int, float]:
        return not report.passes(self.tol), len(report.warnings), report.worst

    def _note(self, point: Witness, in_doubles: bool) -> None:
        report = point.report
        errors = np.array([report.errors.primal, report.errors.dual], dtype=float)
        self.feasible |= (errors <= FEASIBLE) | (np.array(report.roughness) <= LAST_BITS)
        is_smaller = not self.smallest or largest(point.x) < largest(self.smallest.x)
        if in_doubles and is_smaller and report.feasible(self.tol):
            self.smallest = point
        if in_doubles and report.errors.primal == 0:
            if not self.lowest or point.value < self.lowest.value:
                self.lowest = point
            if point.beats(self.report):
                self.best, self.report, self.face_optimum = None, Report(Errors()), None

    def _offer_ray(self, answer: Answer) -> Solution | None:
        """The answer is the exact ray, rounded, rather than the iterate."""
        height, status, checker = len(answer.y), answer.status, self.judge.checker
        if (ray := checker.ray(status, answer.x, answer.y, NEAR_RAY, answer.steps).ray) is None:
            self.saw_ray = True
            return None
        if answer.steps is not None and is_for_rationals(self.problem, ray):  # scaling would round it
            x, y = (ray, None) if status == Status.DUAL_INFEASIBLE else (None, ray)
        elif status == Status.DUAL_INFEASIBLE:
            x, y = ray / np.abs(ray).max(), None
        else:
            x = ray[height:] if self.problem.quadratic_rows else None
            y = ray[:height] / (np.abs(ray[:height]).max(initial=0.0) or 1.0)
        report = checker.ray(status, x, y, None, answer.steps)
        warnings = () if answer.steps is None else (WEAK[status],)
        proof = Solution(
            status, x, y, report.z, None, None, report.errors, warnings=warnings, reductions=answer.steps
        )
        if y is not None and report.z is not None and not warnings and self.judge.is_rounding(y, report.z):
            self.conflict = proof
            return None
        self.proof = proof
        return proof

    def solution(self) -> Solution:
        """Without a proof, its status is `inaccurate`."""
        if ray := self.proof or (None if self.is_proved and not self.report.warnings else self.conflict):
            return ray
        if self.best is None:
            return Solution(Status.INACCURATE, None, None, None, None, None, Errors())
        solution = solution_of(
            Status.OPTIMAL if self.is_proved else Status.INACCURATE, self.best, self.report
        )
        doubts = (NO_DUAL_INTERIOR,) * (self.is_proved and not self.has_dual_interior)
        return revised(solution, warnings=solution.warnings + doubts + (CONFLICT,) * bool(self.conflict))

    def forward(self, answer: Answer) -> Answer:
        """The caller's answer as one to `problem`."""
        return answer

    def exact_data(self) -> Decimals:
        return self.judge.long.data

    def locate(self, answer: Answer) -> Vector:
        return answer.x


def solution_of(status: Status, answer: Answer, report: Report) -> Solution:
    return Solution(
        status,
        answer.x,
        held_y(answer),
        report.z,
        report.objective,
        report.dual_objective,
        report.errors,
        warnings=report.warnings,
        violation=report.violation,
        violated=report.violated,
        precise=answer.precise and Precise(report.precise_objective, answer.precise.x, answer.precise.y),
        witness=report.witness.x if report.witness else None,
        reductions=report.witness.reductions if report.witness else None,
    )
