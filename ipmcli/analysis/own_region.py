"""A model's feasible region as it was written, on which its analytic centre and central path are defined."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum

import numpy as np

from ipmcli.check.convexity import require_convex
from ipmcli.cones.form import ConicForm, Point
from ipmcli.driver.solve import solve
from ipmcli.methods.classical.algorithms import long_step
from ipmcli.methods.classical.program import Advance
from ipmcli.methods.classical.stages import Ending, Stages
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import loose_integers
from ipmcli.system.threads import blas_threads
from ipmcli.transform.lowering.basic_cones import BasicCones, needs_rewriting
from ipmcli.transform.lowering.column_cones import RowCones
from ipmcli.transform.lowering.conic_form import Lowering
from ipmcli.transform.lowering.minimise import Minimise
from ipmcli.transform.lowering.quadratic_rows import QuadraticRows
from ipmcli.transform.step import Transformation
from readers.errors import InputError
from readers.problem import Problem, Vector


class Finding(StrEnum):
    """How a search for the centre, or along the path, can end."""

    CENTERED = "centered"
    UNBOUNDED = "unbounded"
    EMPTY = "empty"
    NO_INTERIOR = "no_interior"
    NO_PATH = "no_path"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    NUMERICAL_ERROR = "numerical_error"
    INTERRUPTED = "interrupted"


class Ended(Exception):
    """Ends the work inside `OwnRegion.searching`."""

    def __init__(self, status: Finding, reason: str = "") -> None:
        self.status, self.reason = status, reason


class OwnRegion:
    """Without presolve or dualising, since a redundant limit moves the centre too. Scaling does not."""

    def __init__(self, problem: Problem, relax: bool, time_limit: float | None) -> None:
        if loose_integers(problem) and not relax:
            raise InputError("the model has integer variables; --relax takes the relaxation")
        require_convex(problem)
        self.began, self.time_limit = time.perf_counter(), math.inf if time_limit is None else time_limit
        self.problem, self.status, self.reason = problem, Finding.CENTERED, ""
        sense, self._steps = problem.sense, list[Transformation]()
        for needed, transform in (
            (lambda p: p.maximize, Minimise),
            (lambda p: p.quadratic_rows, QuadraticRows),
            (lambda p: len(p.column_cones), RowCones),
            (lambda p: len(p.row_cones) and needs_rewriting(p.row_cones), BasicCones),
        ):
            if needed(problem):
                self._steps.append(transform(problem))
                problem = self._steps[-1].problem
        with np.errstate(all="ignore"):  # the search reports what overflows
            self.lowering = Lowering(problem, sense)
        self.form: ConicForm = self.lowering.form

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Turns every way in which the work inside can end early into `status` and `reason`.

        A model that is too large for memory raises InputError, as in `solve`.
        """
        try:
            with blas_threads(None), np.errstate(all="ignore"):
                yield
        except Ended as end:
            self.status, self.reason = end.status, end.reason
        except FloatingPointError as error:
            self.status, self.reason = Finding.NUMERICAL_ERROR, str(error)
        except KeyboardInterrupt:
            self.status = Finding.INTERRUPTED
        except MemoryError as error:
            raise InputError(str(error) or "the search ran out of memory") from None

    def original(self, point: Point) -> Vector:
        claim = self.lowering.undo(Status.OPTIMAL, replace(point, tau=1.0))
        for step in reversed(self._steps):
            claim = step.undo(claim)
        return claim.x

    def interior(self, report: Callable[[int, Advance], object] | None = None) -> Point:
        """By Phase I. Sets `region`, which knows no objective."""
        without_objective = replace(self.form, P=None, q=np.zeros(len(self.form.q)))
        stages = Stages(long_step, without_objective, Options(), Audit(False), self.poll)
        self.region = stages.region
        for number, progress in enumerate(stages.find_interior(), 1):
            if report:
                report(number, progress)
            self.poll()
        if stages.interior is not None:
            return stages.interior
        if self.solve(np.zeros(len(self.problem.c))).status == Status.PRIMAL_INFEASIBLE:
            raise Ended(Finding.EMPTY)
        if stages.outcome == Ending.NO_INTERIOR:
            raise Ended(Finding.NO_INTERIOR)
        raise FloatingPointError(stages.breakdown or "Phase I found no interior point")

    def solve(self, cost: Vector | None = None) -> Solution:
        """By the default method, for the model's objective or for the least of this cost."""
        problem = self.problem if cost is None else with_cost(self.problem, cost)
        left = max(self.time_limit - self.seconds(), 0.0)
        solution = solve(problem, relax=True, time_limit=left if left < math.inf else None)
        if solution.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
            raise Ended(Finding(solution.status))
        return solution

    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def poll(self) -> None:
        if self.seconds() >= self.time_limit:
            raise Ended(Finding.TIME_LIMIT)


def with_cost(problem: Problem, cost: Vector) -> Problem:
    return replace(problem, c=cost, Q=None, constant=0.0, maximize=False)
