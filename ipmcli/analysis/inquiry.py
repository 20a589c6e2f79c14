"""The many solves behind one answer, under one time limit and one callback."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ipmcli.driver.solve import solve
from ipmcli.model.solution import Iteration, Solution
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.problem import Problem


class OutOfTime(Exception):
    """The time limit has passed, or the user has pressed Ctrl-C."""


# These end a stage, and leave what it has proved. `solve` reports a lack of memory as an InputError.
STOPS = OutOfTime, KeyboardInterrupt, MemoryError, InputError


class Inquiry:
    """The callback gets each `Iteration` with `stage` as its phase, and the seconds since the first solve."""

    def __init__(
        self, tol: float, time_limit: float | None, callback: Callable[[Iteration], object] | None
    ) -> None:
        self.tol, self.time_limit, self.callback = tol, time_limit, callback
        self.began, self.stage, self.interrupted = time.perf_counter(), "solve", False
        self.counts: dict[str, int] = {}  # of the stage, which join the quantities of each row

    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def begin(self, stage: str) -> None:
        self.stage, self.counts = stage, {}

    def poll(self) -> None:
        if self.interrupted or (self.time_limit is not None and self.seconds() >= self.time_limit):
            raise OutOfTime

    def attempt(self, problem: Problem, **options: Any) -> Solution:
        """A solve in the time that is left, however it ends."""
        left = self.time_limit and max(self.time_limit - self.seconds(), 0.0)
        solution = solve(problem, self.callback and self._report, tol=self.tol, time_limit=left, **options)
        self.interrupted |= solution.status == Status.INTERRUPTED
        return solution

    def solve(self, problem: Problem, **options: Any) -> Solution:
        """Raises OutOfTime rather than return what a limit has cut short."""
        self.poll()
        solution = self.attempt(problem, **options)
        if solution.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            raise OutOfTime
        return solution

    def pivoted(self, pivots: int, left: int) -> None:
        self._report(Iteration(0, None, None, None, None, None, None, 0.0, "", {"pivots": pivots}))
        self.poll()

    def _report(self, row: Iteration) -> None:
        if self.callback:
            quantities = {**self.counts, **row.quantities}
            self.callback(replace(row, phase=self.stage, seconds=self.seconds(), quantities=quantities))
