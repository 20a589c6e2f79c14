"""Counts the iterations and the seconds of one solve, reports them, and ends it at a limit."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ipmcli.methods.iterate import Iterate
from ipmcli.model.solution import Iteration
from ipmcli.model.status import Status
from readers.problem import Vector

if TYPE_CHECKING:
    from ipmcli.methods.long_path import LongIterate
    from ipmcli.methods.low_rank.stages import Stage

KEPT_NUMBERS = 10**7  # beyond this many, rows that the callback keeps let go of their iterates

Callback = Callable[[Iteration], object]
Locate = Callable[[], Vector]


class LimitReached(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class Budget:
    def __init__(self, most_iterations: int, time_limit: float | None, callback: Callback | None) -> None:
        self.most_iterations, self.time_limit, self.callback = most_iterations, time_limit, callback
        self.began, self.iterations, self._phase = time.perf_counter(), 0, ""
        self.is_thorough = True  # whether long floats may be spent on it, and further runs on a mere doubt
        self.is_default = False  # whether the user has left the limit on iterations open
        self._kept = 0

    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def aside(self) -> Budget:
        """For a run in doubles that is neither shown nor counted, within the same time limit."""
        budget = Budget(2 * self.iterations + 20, self.time_limit, None)
        budget.began, budget.is_thorough = self.began, False
        return budget

    def poll(self) -> None:
        if self.time_limit is not None and self.seconds() >= self.time_limit:
            raise LimitReached(Status.TIME_LIMIT)

    def check(self) -> None:
        if self.iterations >= self.most_iterations:
            raise LimitReached(Status.ITERATION_LIMIT)
        self.poll()

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Reports all iterations within under this name."""
        before, self._phase = self._phase, self._phase or name
        try:
            yield
        finally:
            self._phase = before

    @contextmanager
    def beyond_default(self) -> Iterator[None]:
        """The iterations within have an end of their own, so only a limit that the user set applies."""
        most, before = self.most_iterations, self.iterations
        self.most_iterations = sys.maxsize if self.is_default else most
        try:
            yield
        finally:
            self.most_iterations = most + self.is_default * (self.iterations - before)

    def report_pivots(self, phase: str, pivots: int, left: int) -> None:
        """Pivots are not counted as iterations."""
        if self.callback:
            quantities = {"pivots": pivots, "left": left}
            self.callback(
                Iteration(
                    self.iterations, None, None, None, None, None, None, self.seconds(), phase, quantities
                )
            )
        self.poll()

    def count(
        self, phase: str, iterate: Iterate | LongIterate | Stage, dualised: bool, locate: Locate | None
    ) -> None:
        """The point from which a run starts is reported, but is no iteration."""
        self.iterations += iterate.step is not None
        if not self.callback:
            return
        side = -1 if dualised else 1
        figures = (
            *(iterate.objective, iterate.dual_objective)[::side],
            *(iterate.primal_error, iterate.dual_error)[::side],
            iterate.gap,
        )
        objective, bound, primal, dual, gap = (float(v) if math.isfinite(v) else None for v in figures)
        step, phase = None if iterate.step is None else float(iterate.step), self._phase or phase
        row = Iteration(
            self.iterations,
            objective,
            bound,
            primal,
            dual,
            gap,
            step,
            self.seconds(),
            phase,
            iterate.quantities,
        )
        self.callback(row._located(locate))
        point = iterate.point
        self._kept += point.size if hasattr(point, "size") else len(point.x) + 2 * len(point.s)
        if self._kept > KEPT_NUMBERS:
            row._located(None)
