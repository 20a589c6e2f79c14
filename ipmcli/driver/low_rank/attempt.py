"""Decides by predicted cost whether to try a low-rank factor, and takes its points to the check."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ipmcli.check.points.patterns import LEAST_TOLERANCE, checker_for
from ipmcli.driver.budget import Budget
from ipmcli.driver.incumbent import Incumbent
from ipmcli.driver.low_rank.form import Form
from ipmcli.linalg import Analysis
from ipmcli.methods.low_rank.program import Program, find_spheres
from ipmcli.methods.low_rank.slack import LEAST_SHIFT, Slack
from ipmcli.methods.low_rank.slater import has_interior
from ipmcli.methods.low_rank.stages import Stage, Stages, first_rank
from ipmcli.model.on_demand import compact_y, revised
from ipmcli.model.solution import Solution
from ipmcli.transform.step import Answer
from readers.problem import Problem, Vector

PHASE = "low rank"
# The general method: its iterations, and rough nanoseconds in each for a block and for the Schur complement.
ITERATIONS, PER_BLOCK, PER_SQUARE, PER_CUBE, PER_SCHUR_CUBE = 18, 1e4, 60.0, 0.12, 0.007
# The products that a run is expected to take at its first rank. Each spreads a change by one edge only.
PRODUCTS, PRODUCTS_PER_EDGE, PRODUCTS_FOR_OTHERS, FACTORS = 300, 100, 2500, 6
CAUTION = 2.0  # the general method's cost is the surer one
INWARDS = 1e-2  # of the tolerance: the share of the way to the centre by which a matrix x is moved
ALLOWANCE = 1.0  # times the general method's cost, after which that takes over
LEAST_WORK = 1e8  # nanoseconds that the search for an interior may take, however quick the solve was
# Programs read y from the files of what earlier releases solved, which had only the general method.
OUT_OF_REACH = 1.8e12  # nanoseconds: half an hour


class _Exhausted(Exception):
    pass


def factor_incumbent(problem: Problem, tol: float, certify: bool) -> FactorIncumbent | None:
    """For a problem with one cone, a matrix, if the trace of that or of its dual is fixed, and it pays."""
    if tol < LEAST_TOLERANCE:
        return None
    if (model := (form := Form(problem)).equations()) is None or (spheres := find_spheres(model)) is None:
        return None
    if (p := Program(model, spheres)).lies_on_face or (form.dualised and not p.holds_centre):
        return None
    if certify and p.balance:  # bounds on a face need the general method's points
        return None
    analysis = Analysis(p.order, p.i, p.j)
    products = (
        PRODUCTS + PRODUCTS_PER_EDGE * p.pattern.reach() + PRODUCTS_FOR_OTHERS * bool(len(p.b) or p.balance)
    )
    general = ITERATIONS * _general_cost(analysis, len(model.b))
    if CAUTION * products * p.product_cost(first_rank(p)) + FACTORS * analysis.cost > general:
        return None
    return FactorIncumbent(form, p, analysis, general, tol)


class FactorIncumbent(Incumbent):
    """Where the dual is the matrix VVᵀ, the check takes V. Where x is, the model is as large as that."""

    def __init__(self, form: Form, program: Program, analysis: Analysis, general: float, tol: float) -> None:
        self.form, self.program, self.analysis, checker = form, program, analysis, None
        self.allowance = self.left = ALLOWANCE * general
        self.is_only_way = general > OUT_OF_REACH
        if not form.steps:
            checker, self.rows = checker_for(form.problem, form.dual(np.zeros((program.order, 0))), tol)
        super().__init__(form.original, tol, checker)

    def _judged(self, answer: Answer) -> tuple[Vector, Vector]:
        return answer.x, y.at(self.rows) if (y := compact_y(answer)) else answer.y

    def run(self, start: Answer | None, budget: Budget) -> bool:
        """Whether it has found a proof without a doubt. Even at a limit, its best point is checked."""
        p, form, slack, best = self.program, self.form, Slack(self.analysis), None
        constant, floor = form.problem.sense * form.problem.constant, self.judge.checker.unit
        stages = Stages(p, slack, self.tol, constant, floor, partial(self._spend, budget))
        sense = -form.original.sense if form.dualised else form.original.sense
        try:
            for stage in stages.follow(form.forward(start, 8 * first_rank(p)) if start else None):
                best = stage if best is None or stage.error <= best.error else best
                budget.count(PHASE, stage.times(sense), form.dualised, partial(self._locate, stage))
                if stage.shift is not None:
                    self._offer(stage, stage.shift)
                    if self.is_proved:
                        self._seek_dual_interior(budget)
                        break
                budget.check()
        except (_Exhausted, FloatingPointError, np.linalg.LinAlgError):
            pass
        finally:
            if best and not self.is_proved:
                with suppress(FloatingPointError, ValueError):  # from numbers that have overflowed
                    shift = slack.shift(best.point, max(best.primal_error / 10, LEAST_SHIFT))
                    self._offer(best, shift + LEAST_SHIFT)
        return self.is_proved and not (self.report.warnings and budget.is_thorough)

    def _offer(self, stage: Stage, shift: float) -> None:
        """The check wants to see an interior of x's cone: at a large shift, or at the spheres' centre."""
        form, x, V, centre = self.form, stage.x(shift), stage.factor(), self.program.scale**2
        share = INWARDS * self.tol
        self.offer(
            form.undo(x, math.sqrt(1 - share) * V, share * centre) if form.dualised else form.undo(x, V)
        )
        if self.report.lacks_interior and not self.interior:
            self.offer_witness(
                form.undo(x, V[:, :0], centre) if form.dualised else form.undo(stage.x(shift + 1), V)
            )

    def _seek_dual_interior(self, budget: Budget) -> None:
        """The slack has one at any large shift. For the matrix, as much work as so far may be spent."""
        self.left = self.allowance - self.left + LEAST_WORK
        self.has_dual_interior = self.form.dualised or has_interior(
            self.program, partial(self._spend, budget)
        )

    def solution(self) -> Solution:
        y = compact_y(solution := super().solution())
        return revised(solution, y=replace(y, stands_alone=True)) if y and self.is_only_way else solution

    def is_better_than(self, other: Incumbent) -> bool:
        return (
            self._rank(self.report) < self._rank(other.report)
            and self.best is not None
            and not other.conflict
        )

    def _spend(self, budget: Budget, nanoseconds: float) -> None:
        """Work is counted and not timed, so that a solve can be repeated."""
        budget.poll()
        self.left -= nanoseconds
        if self.left < 0:
            raise _Exhausted

    def _locate(self, stage: Stage) -> Vector:
        return self.form.undo(stage.x(), stage.factor()).x


def _general_cost(analysis: Analysis, equations: int) -> float:
    """Of one iteration, on the whole matrix or on the cliques that the factor's panels are."""
    below = np.diff(analysis.start).astype(float)
    orders, n = below + np.diff(analysis.first), float(len(analysis.order))
    own = 0.5 + equations / n  # a front has the overlaps, and its nodes' share of the equations
    fronts = (orders * (orders / 2 + own)) ** 3 - (below * (below / 2 + own)) ** 3
    cliques = (PER_BLOCK * (orders > 1) + PER_SQUARE * orders**2 + PER_SCHUR_CUBE * fronts).sum()
    schur = min(equations, n * (n + 1) / 2 - equations)  # the general method takes the smaller side
    return min(float(cliques), PER_SQUARE * n**2 + PER_CUBE * n**3 + PER_SCHUR_CUBE * max(schur, 0.0) ** 3)
