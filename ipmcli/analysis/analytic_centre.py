"""The analytic centre of a model's feasible region: the point at which the barrier of its limits is least."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ipmcli.analysis.own_region import Ended, Finding, OwnRegion, with_cost
from ipmcli.check import Checker
from ipmcli.cones.form import Point
from ipmcli.driver.budget import Callback
from ipmcli.methods.classical.descent import Descent, gradient_descent, newton_descent
from ipmcli.methods.classical.region import largest
from ipmcli.methods.classical.stages import require_line_search
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import CentreOptions
from ipmcli.model.solution import Guarantee, Iteration
from ipmcli.model.status import Status
from readers.problem import Problem, Vector

FEASIBLE = 1e-8  # the relative error that a centre may have on the original data
BOUNDED = 0.9  # a decrement below 1 proves that the barrier has a minimum
SUSPICIOUS = 100.0  # each time the iterates grow by this factor, look for a ray


@dataclass(frozen=True, eq=False)
class Centre:
    status: Finding
    x: Vector | None  # the centre, or else the last interior point
    decrement: float | None
    ray: Vector | None  # a direction in which an unbounded region goes on for ever
    iterations: int  # of the descent alone
    seconds: float
    reason: str = ""  # of a numerical error
    theory: tuple[Guarantee, ...] = ()


def center(problem: Problem, callback: Callback | None = None, **options: Any) -> Centre:
    """The options are the fields of `CentreOptions`. The objective plays no part.

    Raises InputError for a region that is not convex, is integer, or is too large for memory.
    """
    search = _Search(with_cost(problem, np.zeros(len(problem.c))), CentreOptions(**options), callback)
    own, x, decrement = search.own, None, None
    with own.searching():
        search.run()
    if search.last and own.status != Finding.UNBOUNDED:
        x, decrement = own.original(search.last.point), search.last.decrement
        if own.status == Finding.CENTERED and not Checker(own.problem).point(x).passes(FEASIBLE):
            own.status, own.reason = Finding.NUMERICAL_ERROR, "the point fails the check on the original data"
    theory = search.audit.report()
    return Centre(own.status, x, decrement, search.ray, search.iterations, own.seconds(), own.reason, theory)


class _Search:
    def __init__(self, problem: Problem, options: CentreOptions, callback: Callback | None) -> None:
        self.own = OwnRegion(problem, options.relax, options.time_limit)
        self.options, self.callback, self.audit = options, callback, Audit(options.check_theory)
        self.last: Descent | None = None
        self.ray: Vector | None = None
        self.iterations = 0

    def run(self) -> None:
        own, options, rule = self.own, self.options, self.options.line_search
        require_line_search(own.form, rule)
        start = own.interior(lambda k, now: self._report(k, now.point, now.step, "I", now.quantities))
        region, random = own.region, np.random.default_rng(0).standard_normal
        # A random cost has no dual point exactly when the region contains a whole line.
        if region.least_dual(random(len(own.form.q))) is None:
            self._look_for_ray(random(len(own.problem.c)))
            raise FloatingPointError("some line seems to change no slack, but no ray was proved")

        if options.direction == "newton":
            descent = self._watched(newton_descent(region, start, rule or "damped", self.audit))
        else:  # the gradient is too slow to show that there is no centre, so Newton's method looks first
            newton = self._watched(newton_descent(region, start, "damped", Audit(False)))
            next(d for d in newton if d.decrement < BOUNDED)
            descent = gradient_descent(region, start, rule or "backtracking", self.audit, own.poll)
        for self.iterations, self.last in enumerate(descent):
            now = self.last
            self._report(self.iterations, now.point, now.step, options.direction, now.quantities())
            own.poll()
            if now.decrement <= options.tol:
                return
            if self.iterations >= options.max_iter:
                raise Ended(Finding.ITERATION_LIMIT)

    def _watched(self, descent: Iterator[Descent]) -> Iterator[Descent]:
        """Ends the search if the iterates run off along a ray."""
        first = latest = next(descent)
        origin, size = self.own.original(first.point), 1 + largest(first.point.s)
        yield first
        try:
            for latest in descent:
                if largest(latest.point.s) > SUSPICIOUS * size:
                    self._look_for_ray(self.own.original(latest.point) - origin)
                    size *= SUSPICIOUS
                self.own.poll()
                yield latest
        except FloatingPointError:
            self._look_for_ray(self.own.original(latest.point) - origin)
            raise

    def _look_for_ray(self, direction: Vector) -> None:
        """Ends the search if a checked ray makes an acute angle with this direction."""
        if not np.isfinite(direction).all():
            raise FloatingPointError("the iterates overflow")
        solution = self.own.solve(-direction / (largest(direction) or 1.0))
        if solution.status == Status.DUAL_INFEASIBLE:
            self.ray = solution.x
            raise Ended(Finding.UNBOUNDED)

    def _report(
        self, number: int, point: Point, step: float | None, phase: str, quantities: Mapping[str, float]
    ) -> None:
        if self.callback:
            figures = None, None, None, None, None
            row = Iteration(number, *figures, step or 0.0, self.own.seconds(), phase, dict(quantities))
            self.callback(row._located(partial(self.own.original, point)))
