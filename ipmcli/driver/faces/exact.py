"""Facial reduction in rationals: finds the faces that hold all solutions, and solves there."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from itertools import islice

import gmpy2
import numpy as np
from gmpy2 import mpq
from scipy import sparse

from ipmcli.arithmetic.long import Long
from ipmcli.driver.budget import Budget
from ipmcli.driver.incumbent import RAYS, Incumbent
from ipmcli.driver.long_run import LongRun, offer_with_digits
from ipmcli.linalg.dense.rational import Rationals
from ipmcli.methods.long_path import LongIterate
from ipmcli.model.precise import Precise
from ipmcli.model.status import Status
from ipmcli.model.structure.matrix_form import MatrixForm
from ipmcli.transform.faces.auxiliary import Inequality, OnFace, StepFinder
from ipmcli.transform.faces.rational import Face, Step, original_vectors, undone
from ipmcli.transform.faces.rounding import exact_step
from ipmcli.transform.step import Answer
from readers.errors import InputError
from readers.problem import Vector

# Where d steps are needed, the first is known only to the 2ᵈ-th root of the error. So that goes this low.
LEAST_ERROR, MOST_ITERATIONS = 1e-60, 200
ROUND_EVERY = 1e-4  # by which the error falls between attempts to round
CLEAR = 100.0  # times its error, at which a value has a sign
GAP_SHARE = 0.1  # of the tolerance. A smaller gap on the face takes larger multiples of the steps.
SPARE_DIGITS = 12


class _Undecided(Exception):
    """There is neither an interior nor a step in small fractions."""


def run_on_faces(incumbent: Incumbent, budget: Budget) -> None:
    """A failure changes nothing."""
    try:
        with budget.phase("reduced"), budget.beyond_default():
            _Reduction(incumbent, budget).run()
    except (_Undecided, InputError, OverflowError, FloatingPointError, np.linalg.LinAlgError):
        return


class _Reduction:
    def __init__(self, incumbent: Incumbent, budget: Budget) -> None:
        self.incumbent, self.problem, self.budget = incumbent, incumbent.problem, budget
        self.face = Face.whole(MatrixForm(self.problem, incumbent.exact_data()), budget.poll)
        self.steps: list[Step] = []

    def run(self) -> None:
        """The primal side goes first: with an interior there, the dual's optimum is the model's."""
        whole = self.face
        if not (self._reduce(dual=False) and self._reduce(dual=True)):
            return
        if self.steps:
            self._offer_optimum(self._solve_on_face())
        self.incumbent.has_dual_interior = True
        is_primal_reduced = bool(self.steps) and not self.steps[0].dual
        if is_primal_reduced and not self.incumbent.is_proved:  # the whole dual may be infeasible
            self.face, self.steps = whole, []
            self._reduce(dual=True)

    def _reduce(self, dual: bool) -> bool:
        """Until this side has an interior, or turns out to be infeasible."""
        first = len(self.steps)
        while step := self._next_step(dual):
            self.steps.append(step)
            self.face = step.new
            if step.is_ray:
                self._offer_ray(self.steps[first:], dual)
                return False
        return True

    def _next_step(self, dual: bool) -> Step | None:
        """None if this side has an interior."""
        finder, rounded_at = StepFinder(self.face, dual), 1.0
        if finder.inequality is None:
            if dual:
                return None
            if step := exact_step(self.face, finder.primal_step(0 * finder.unit, -1.0), None, 0.0):
                return step
            raise _Undecided
        for it, long_u, long_y in self._iterates(finder.inequality, 1.0):
            u, y, least = long_u.rounded(), long_y.rounded(), -it.objective
            if (-least if dual else least) > CLEAR * it.error:
                if not dual:
                    self._offer_witness(finder.point(u))
                return None
            if it.error < ROUND_EVERY * rounded_at:
                rounded_at = it.error
                near = finder.dual_step(u) if dual else finder.primal_step(y, least)
                if step := exact_step(self.face, near, finder.point(u) if dual else None, it.error):
                    return step
            if it.error < LEAST_ERROR:
                break
        raise _Undecided

    def _solve_on_face(self) -> tuple[Rationals, Rationals]:
        model, unit = OnFace(self.face), self.incumbent.judge.checker.unit
        gap = GAP_SHARE * self.incumbent.tol
        if not len(model.inequality.problem.c):
            if pair := model.only_point(gap * unit):
                return pair
            raise _Undecided
        for it, *point in self._iterates(model.inequality, unit, gap):
            digits = it.digits + SPARE_DIGITS
            exact = (np.array([mpq(*v.as_integer_ratio()) for v in u.decimals(digits)]) for u in point)
            if it.error <= gap and (pair := model.exact_pair(*exact)):
                return pair
        raise _Undecided

    def _iterates(
        self, inequality: Inequality, floor: float, feasible_below: float = 0.0
    ) -> Iterator[tuple[LongIterate, Long, Long]]:
        """With x and y, from which the residuals are removed once the error is small enough."""
        run = LongRun(inequality.problem, inequality.data, floor, self.budget)
        for it in islice(run.follow(True), MOST_ITERATIONS - round(math.log10(self.incumbent.tol))):
            self.budget.count("", it, run.lowering(it.bits).dualised, None)
            point = run.path.made_feasible(it)[0] if it.error <= feasible_below else it.point
            yield it, *run.lowering(it.bits).undo(Status.OPTIMAL, point.x, point.z)[1:]
            self.budget.check()

    def _offer_witness(self, point: Vector) -> None:
        rows = [self.problem.sense * _whole(y) for y in original_vectors(self.steps)]
        answer = Answer(
            Status.OPTIMAL, point[:-1] / point[-1], np.zeros(self.problem.A.shape[0]), _stacked(rows)
        )
        self.incumbent.offer_witness(answer)

    def _offer_ray(self, steps: Sequence[Step], dual: bool) -> None:
        p = self.problem
        *rows, ray = ((1.0 if dual else p.sense) * _whole(vector) for vector in original_vectors(steps))
        x, y = (ray, np.zeros(p.A.shape[0])) if dual else (np.zeros(len(p.c)), ray)
        self.incumbent.offer(Answer(RAYS[dual], x, y, _stacked(rows)))

    def _offer_optimum(self, pair: tuple[Rationals, Rationals]) -> None:
        incumbent, sense = self.incumbent, int(self.problem.sense)
        x, y = undone(self.steps, *pair, lift=False)
        incumbent.offer_on_face(Answer(Status.OPTIMAL, x.astype(float), sense * y.astype(float)))
        x, y = undone(self.steps, *pair, lift=True)
        answer = Answer(Status.OPTIMAL, x.astype(float), sense * y.astype(float))
        sizes = (np.abs(u).max(initial=1.0) for u in (answer.x, answer.y, self.problem.A.data))
        digits = SPARE_DIGITS + math.ceil(sum(map(math.log10, sizes)) - math.log10(incumbent.tol))
        offer_with_digits(
            incumbent, answer, lambda: Precise(None, _decimals(x, digits), _decimals(sense * y, digits))
        )


def _whole(vector: Rationals) -> Vector:
    """Its least multiple in whole numbers. If doubles round those, the check refuses them."""
    whole = vector * gmpy2.lcm(*(mpq(value).denominator for value in vector))
    return (whole / mpq(gmpy2.gcd(*map(int, whole)) or 1)).astype(float)


def _stacked(rows: Sequence[Vector]) -> sparse.csr_array | None:
    return sparse.csr_array(np.array(rows)) if rows else None


def _decimals(values: Rationals, digits: int) -> tuple[Decimal, ...]:
    return tuple(Context(prec=digits).divide(*map(int, mpq(value).as_integer_ratio())) for value in values)
