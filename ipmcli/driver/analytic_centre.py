"""The analytic centre of a model's feasible region: the point at which the barrier of its limits is least."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ipmcli.check import Checker
from ipmcli.check.convexity import require_convex
from ipmcli.cones.form import ConicForm, Point
from ipmcli.driver.solve import solve
from ipmcli.methods.classical import long_step
from ipmcli.methods.classical.descent import Descent, gradient_descent, newton_descent
from ipmcli.methods.classical.region import largest
from ipmcli.methods.classical.stages import Ending, Stages, require_line_search
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import CentreOptions, Options
from ipmcli.model.solution import Iteration, Solution
from ipmcli.model.status import Status
from ipmcli.system.threads import blas_threads
from ipmcli.transform.basic_cones import BasicCones, needs_rewriting
from ipmcli.transform.column_cones import RowCones
from ipmcli.transform.lowering import Lowering
from ipmcli.transform.quadratic_rows import QuadraticRows
from ipmcli.transform.step import Step
from readers.errors import InputError
from readers.problem import Problem, Vector

FEASIBLE = 1e-8  # the relative error that a centre may have on the original data
BOUNDED = 0.9  # a decrement below 1 proves that the barrier has a minimum
SUSPICIOUS = 100.0  # each time the iterates grow by this factor, look for a ray


class Finding(StrEnum):
    CENTERED = "centered"
    UNBOUNDED = "unbounded"
    EMPTY = "empty"
    NO_INTERIOR = "no_interior"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    NUMERICAL_ERROR = "numerical_error"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False)
class Centre:
    status: Finding
    x: Vector | None  # the centre, or else the last interior point
    decrement: float | None
    ray: Vector | None  # a direction in which an unbounded region goes on for ever
    iterations: int  # of the descent alone
    seconds: float


def find_centre(
    problem: Problem, options: CentreOptions, callback: Callable[[Iteration], object] | None = None
) -> Centre:
    """Ignores the objective. Raises InputError for a region that is not convex, or is integer."""
    if len(problem.integers) and not options.relax:
        raise InputError("the model has integer variables; --relax finds the centre of the relaxation")
    search = _Search(problem, options, callback)
    try:
        with blas_threads(None), np.errstate(all="ignore"):
            status = search.run()
    except _Ended as end:
        status = end.status
    except FloatingPointError:
        status = Finding.NUMERICAL_ERROR
    except KeyboardInterrupt:
        status = Finding.INTERRUPTED
    if search.last is None or status == Finding.UNBOUNDED:
        return Centre(status, None, None, search.ray, search.iterations, search.seconds())
    x = search.original(search.last.point)
    if status == Finding.CENTERED and not Checker(search.problem).point(x).passes(FEASIBLE):
        status = Finding.NUMERICAL_ERROR
    return Centre(status, x, search.last.decrement, None, search.iterations, search.seconds())


class _Ended(Exception):
    def __init__(self, status: Finding) -> None:
        self.status = status


class _Search:
    def __init__(
        self, problem: Problem, options: CentreOptions, callback: Callable[[Iteration], object] | None
    ) -> None:
        self.began, self.options, self.callback = time.perf_counter(), options, callback
        self.problem = replace(problem, c=np.zeros(len(problem.c)), Q=None, constant=0.0, maximize=False)
        self.steps: list[Step] = []
        self.last: Descent | None = None
        self.ray: Vector | None = None
        self.iterations = 0

    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def run(self) -> Finding:
        require_convex(self.problem)
        form, options = self._lower(), self.options
        require_line_search(form, options.line_search)
        stages = Stages(long_step, form, Options(), Audit(False), self._poll)
        start = self._interior(stages)
        region, random = stages.region, np.random.default_rng(0).standard_normal
        if region.least_dual(random(len(form.q))) is None:  # some line changes no slack
            self._look_for_ray(random(len(self.problem.c)))
            return Finding.NUMERICAL_ERROR

        if options.direction == "newton":
            descent = self._watched(newton_descent(region, start, options.line_search or "damped"))
        else:  # which would take too long to show that there is no centre
            next(d for d in self._watched(newton_descent(region, start, "damped")) if d.decrement < BOUNDED)
            descent = gradient_descent(region, start, options.line_search or "backtracking", self._poll)
        for self.iterations, self.last in enumerate(descent):
            step = self.last
            self._report(self.iterations, step.step, options.direction, step.quantities())
            if step.decrement <= options.tol:
                return Finding.CENTERED
            if self.iterations >= options.max_iter:
                return Finding.ITERATION_LIMIT
        return Finding.NUMERICAL_ERROR

    def _lower(self) -> ConicForm:
        """Without presolve or dualising: a redundant limit moves the centre too."""
        problem = self.problem
        for needed, transform in (
            (lambda p: p.quadratic_rows, QuadraticRows),
            (lambda p: len(p.column_cones), RowCones),
            (lambda p: len(p.row_cones) and needs_rewriting(p.row_cones), BasicCones),
        ):
            if needed(problem):
                self.steps.append(transform(problem))
                problem = self.steps[-1].problem
        self.lowering = Lowering(problem, 1.0)
        return self.lowering.form

    def original(self, point: Point) -> Vector:
        claim = self.lowering.undo(Status.OPTIMAL, replace(point, tau=1.0))
        for step in reversed(self.steps):
            claim = step.undo(claim)
        return claim.x

    def _interior(self, stages: Stages) -> Point:
        for number, progress in enumerate(stages.find_interior(), 1):
            self._report(number, progress.step, "I", dict(progress.quantities))
        if stages.interior is not None:
            return stages.interior
        if self._solve(self.problem.c).status == Status.PRIMAL_INFEASIBLE:
            raise _Ended(Finding.EMPTY)
        raise _Ended(Finding.NO_INTERIOR if stages.outcome == Ending.NO_INTERIOR else Finding.NUMERICAL_ERROR)

    def _watched(self, descent: Iterator[Descent]) -> Iterator[Descent]:
        """Ends the search if the iterates run off along a ray."""
        first = latest = next(descent)
        origin, size = self.original(first.point), 1 + largest(first.point.s)
        yield first
        try:
            for latest in descent:
                if largest(latest.point.s) > SUSPICIOUS * size:
                    self._look_for_ray(self.original(latest.point) - origin)
                    size *= SUSPICIOUS
                self._poll()
                yield latest
        except FloatingPointError:
            self._look_for_ray(self.original(latest.point) - origin)
            raise

    def _look_for_ray(self, direction: Vector) -> None:
        """Ends the search if a checked ray makes an acute angle with this direction."""
        solution = self._solve(-direction / (largest(direction) or 1.0))
        if solution.status == Status.DUAL_INFEASIBLE:
            self.ray = solution.x
            raise _Ended(Finding.UNBOUNDED)

    def _solve(self, cost: Vector) -> Solution:
        left = None if self.options.time_limit is None else max(self.options.time_limit - self.seconds(), 0.0)
        solution = solve(replace(self.problem, c=cost), relax=True, time_limit=left)
        if solution.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
            raise _Ended(Finding(solution.status))
        return solution

    def _report(self, number: int, step: float | None, phase: str, quantities: dict[str, float]) -> None:
        if self.callback:
            figures = None, None, None, None, None
            self.callback(Iteration(number, *figures, step or 0.0, self.seconds(), phase, quantities))
        self._poll()

    def _poll(self) -> None:
        if self.seconds() >= (math.inf if self.options.time_limit is None else self.options.time_limit):
            raise _Ended(Finding.TIME_LIMIT)
