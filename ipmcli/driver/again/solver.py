"""`Solver`: one model, solved many times."""

from __future__ import annotations

from copy import deepcopy
from threading import RLock
from typing import Any

from ipmcli.check import Checker
from ipmcli.driver.again.shortcut import Shortcut
from ipmcli.driver.again.updates import Updates
from ipmcli.driver.answers import Given, start_for
from ipmcli.driver.budget import Budget, Callback
from ipmcli.driver.incumbent import Incumbent
from ipmcli.driver.solve import NO_START, Cache, solve_with
from ipmcli.linalg.ldl.analysis import Analyses
from ipmcli.model.arrays.exact import long_numbers
from ipmcli.model.arrays.values import MatrixLike, Numbers
from ipmcli.model.on_demand import held_y, revised
from ipmcli.model.options import DEFAULT_ALGORITHM, Options
from ipmcli.model.precise import DOUBLE_TOLERANCE
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.transform.step import Answer
from readers.errors import InputError
from readers.problem import Problem

LONGEST_REST = 16  # solves without the shortcut, after it has failed several times in a row


class Solver:
    """Solves a copy of `problem` again and again, each time from the last optimum.

    The options are those of `solve`, and `start` serves until there is an optimum.
    """

    _notes: tuple[str, ...] = ()  # warnings for the next solution

    def __init__(self, problem: Problem, *, start: Given | None = None, **options: Any) -> None:
        settings = Options(**options)
        if start is not None and settings.algorithm != DEFAULT_ALGORITHM:
            raise ValueError(f"start applies to {DEFAULT_ALGORITHM}; not to {settings.algorithm}")
        problem = settings.directed(deepcopy(problem))
        last = None if start is None else start_for(problem, start)
        self.__setstate__((problem, settings, Updates(problem), last))
        self._notes = (NO_START,) * (start is not None and last is None)

    def __getstate__(self) -> tuple[Problem, Options, Updates, Answer | None]:
        return self._problem, self._options, self._updates, self._last

    def __setstate__(self, state: tuple[Problem, Options, Updates, Answer | None]) -> None:
        self._problem, self._options, self._updates, self._last = state
        self._cache, self._lock = _Kept(self._updates), RLock()

    @property
    def problem(self) -> Problem:
        """A copy of the model as it stands."""
        return deepcopy(self._problem)

    def update(
        self,
        *,
        c: Numbers | None = None,
        row_lower: Numbers | None = None,
        row_upper: Numbers | None = None,
        lower: Numbers | None = None,
        upper: Numbers | None = None,
        A: MatrixLike | None = None,
        Q: MatrixLike | None = None,
    ) -> None:
        """Takes copies of new numbers, in the forms of `build_problem`. What is left out stays.

        Raises InputError, and changes nothing, for another shape or an entry outside the first pattern.
        """
        parts = {"c": c, "row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
        given = {name: value for name, value in {**parts, "A": A, "Q": Q}.items() if value is not None}
        with self._lock:
            problem = self._updates.applied(self._problem, given)
            if self._options.exact or self._options.certify or self._options.tol < DOUBLE_TOLERANCE:
                _require_doubles(given)
            self._problem = problem

    def solve(self, callback: Callback | None = None) -> Solution:
        """As `ipmcli.solve`, with the same check. A `callback` makes every step an interior one."""
        with self._lock:
            with self._cache.analyses.kept():
                solution = solve_with(self._problem, self._options, callback, self._last, self._cache)
            if solution.status == Status.OPTIMAL and self._options.algorithm == DEFAULT_ALGORITHM:
                assert solution.x is not None
                self._last = Answer(Status.OPTIMAL, solution.x.copy(), deepcopy(held_y(solution)))
            notes, self._notes = self._notes, ()
            return revised(solution, warnings=notes + solution.warnings) if notes else solution


def _require_doubles(given: dict[str, Any]) -> None:
    for name, value in given.items():
        if long_numbers(name, value.tocoo().data if hasattr(value, "tocoo") else value) is not None:
            raise InputError(f"{name} holds numbers that `update` would round: they need a new Solver")


class _Kept(Cache):
    def __init__(self, updates: Updates) -> None:
        self.updates, self.analyses = updates, Analyses()
        self._checker: Checker | None = None
        self._convex: tuple[object, tuple[str, ...]] | None = None  # a Q that is, and its warnings
        self._shortcut: Shortcut | None = None
        self._failures = self._rest = 0

    def checker(self, problem: Problem, tol: float) -> Checker:
        if not (self._checker and self._checker.problem is problem):
            self._checker = Checker(problem, tol, like=self._checker)
        return self._checker

    def require_convex(self, problem: Problem) -> tuple[str, ...]:
        if not (self._convex and self._convex[0] is problem.Q):
            self._convex = problem.Q, super().require_convex(problem)
        return self._convex[1]

    def shortcut(self, problem: Problem, tol: float, start: Answer, budget: Budget) -> Incumbent | None:
        is_curved = problem.has_cones or problem.quadratic_rows
        if problem.Q is None or is_curved or tol < DOUBLE_TOLERANCE or budget.callback:
            return None
        if self._rest:
            self._rest -= 1
            return None
        self._shortcut = self._shortcut or Shortcut(self.updates.A, self.updates.Q)
        incumbent = Incumbent(problem, tol, self.checker(problem, tol))
        guess = self._shortcut.guess(problem, start, budget)
        if guess and incumbent.offer(guess) and incumbent.is_settled:
            self._failures, budget.iterations = 0, self._shortcut.method.guesses
            return incumbent
        self._rest, self._failures = (
            min(2**self._failures - 1, LONGEST_REST),
            min(self._failures + 1, LONGEST_REST),
        )
        return None
