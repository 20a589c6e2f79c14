"""One solve, from the options to the `Solution`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ipmcli.check import Checker
from ipmcli.check.convexity import require_convex
from ipmcli.driver.answers import Given, start_for
from ipmcli.driver.budget import Budget, Callback, LimitReached
from ipmcli.driver.incumbent import Incumbent
from ipmcli.driver.recovery import Attempt
from ipmcli.driver.search import Search, Settled
from ipmcli.linalg._passes import release_spare
from ipmcli.methods import Method, find_classical, primal_dual
from ipmcli.methods.iterate import Iterate
from ipmcli.model.on_demand import revised
from ipmcli.model.options import DEFAULT_ALGORITHM, Options
from ipmcli.model.precise import DOUBLE_TOLERANCE
from ipmcli.model.solution import Guarantee, Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import loose_integers
from ipmcli.system.team import threads
from ipmcli.transform.presolve.conflicts import evident_conflict
from ipmcli.transform.step import Answer
from readers.errors import InputError
from readers.problem import ConeKind, Problem

if TYPE_CHECKING:
    from ipmcli.driver.low_rank.attempt import FactorIncumbent
    from ipmcli.driver.vertices import Vertices

NO_START = "the start holds no point, so it is not used"
LEAST_FACTORED = 5_000  # entries of a matrix, about order 100, from which a low-rank factor is considered
LEAST_ROWS = 100_000  # of a block, about order 450, from which a solve may stay on its cliques


def solve(
    problem: Problem, callback: Callback | None = None, *, start: Given | None = None, **options: Any
) -> Solution:
    """Solve a problem. The options are the fields of `Options`, and `callback` receives each `Iteration`.

    `start` is a solution, or its file, to a model that differs only in its numbers.
    Raises InputError for a model that is integer (without `relax`), non-convex or too large for memory.
    Ctrl-C, or a KeyboardInterrupt from the callback, ends the solve with its best iterate.
    """
    settings = Options(**options)
    if start is not None and settings.algorithm != DEFAULT_ALGORITHM:
        raise ValueError(f"start applies to {DEFAULT_ALGORITHM}; not to {settings.algorithm}")
    guess = None if start is None else start_for(problem, start)
    solution = solve_with(settings.directed(problem), settings, callback, guess, Cache())
    if start is not None and guess is None:
        return revised(solution, warnings=(NO_START, *solution.warnings))
    return solution


class Cache:
    """What a solve may take over from earlier ones of the same model. This one has nothing."""

    def checker(self, problem: Problem, tol: float) -> Checker:
        return Checker(problem, tol)

    def require_convex(self, problem: Problem) -> tuple[str, ...]:
        return require_convex(problem)

    def shortcut(self, problem: Problem, tol: float, start: Answer, budget: Budget) -> Incumbent | None:
        """An optimum that has passed the check without a doubt, if there is a quick way to one."""
        return None


def solve_with(
    problem: Problem,
    settings: Options,
    callback: Callback | None,
    guess: Answer | None,
    cache: Cache,
    *,
    is_for_bounds: bool = False,
    is_thorough: bool = True,
) -> Solution:
    """`is_for_bounds` marks the further solves that `certify` makes. See `Budget` for `is_thorough`."""
    warnings = _relaxation_warning(problem, settings.relax)
    for name in settings.vertex_options:
        require_linear(problem, f"--{name}")
    try:
        with threads(settings.threads), np.errstate(all="ignore"):
            run = _Solve(problem, settings, callback, cache, is_for_bounds or settings.certify)
            run.budget.is_thorough = is_thorough
            solution = run.solution(guess)
            if settings.certify:
                from ipmcli.driver.certify.points import certified  # loads the library of big numbers

                solution = certified(run.problem, solution, settings, run.budget, run.search)
    except MemoryError as error:
        raise InputError(str(error) or "the solve ran out of memory") from None
    finally:
        release_spare()
    return revised(
        solution,
        iterations=run.budget.iterations,
        algorithm=settings.algorithm,
        seconds=run.budget.seconds(),
        warnings=warnings + run.warnings + solution.warnings,
        theory=run.theory,
        column_names=problem.column_names,
        row_names=problem.row_names,
    )


def require_linear(problem: Problem, flag: str) -> None:
    if not problem.is_linear:
        has = "a quadratic objective" if problem.Q is not None else "quadratic rows or cones"
        raise InputError(f"{flag} is for linear models, and this one has {has}")


def _relaxation_warning(problem: Problem, relax: bool) -> tuple[str, ...]:
    count = loose_integers(problem)
    variables = f"{count} integer variable{'s' * (count != 1)}"
    if count and not relax:
        raise InputError(f"the model has {variables}, which ipm cannot solve; --relax solves the relaxation")
    return (f"solving the continuous relaxation, with {variables} relaxed",) if count else ()


class _Solve:
    def __init__(
        self, problem: Problem, options: Options, callback: Callback | None, cache: Cache, for_bounds: bool
    ) -> None:
        self.problem, self.options, self.cache = problem, options, cache
        self.classical: Method | None = None
        limit = primal_dual.iteration_limit(options.tol)
        if options.algorithm != DEFAULT_ALGORITHM:
            self.classical, limit = find_classical(options.algorithm)
        self.budget = Budget(
            limit if options.max_iter is None else options.max_iter, options.time_limit, callback
        )
        self.budget.is_default = options.max_iter is None
        self.low_rank = self._low_rank(for_bounds)
        self.incumbent = self.low_rank or self._incumbent(problem, options.tol)
        self.search: Search | None = None
        self.warnings: tuple[str, ...] = ()
        self.theory: tuple[Guarantee, ...] = ()

    def _low_rank(self, for_bounds: bool) -> FactorIncumbent | None:
        p, sides = self.problem, (self.problem.row_cones, self.problem.column_cones)
        cones = [(cones.kind[0], cones.size[0]) for cones in sides if len(cones) == 1]
        if sum(map(len, sides)) != 1 or cones[0][0] != ConeKind.SEMIDEFINITE or cones[0][1] < LEAST_FACTORED:
            return None
        if self.classical or not self.options.presolve or p.Q is not None or p.quadratic_rows:
            return None
        from ipmcli.driver.low_rank.attempt import factor_incumbent

        return factor_incumbent(p, self.options.tol, for_bounds)

    def _incumbent(self, problem: Problem, tol: float) -> Incumbent:
        large = problem.row_cones.size.max(initial=0) >= LEAST_ROWS
        suits = (
            self.options.presolve
            and tol >= DOUBLE_TOLERANCE
            and not (self.classical or problem.quadratic_rows)
        )
        if large and suits:
            from ipmcli.driver.large_blocks import CliqueIncumbent
            from ipmcli.transform.chordal.decomposition import plan_decomposition

            if plans := plan_decomposition(problem):
                return CliqueIncumbent(problem, tol, plans)
        return Incumbent(problem, tol, self.cache.checker(problem, tol))

    @cached_property
    def vertices(self) -> Vertices:
        from ipmcli.driver.vertices import Vertices  # few solves need it

        return Vertices(self.incumbent, self.budget)

    def solution(self, start: Answer | None) -> Solution:
        incumbent, ending = self.incumbent, Status.INACCURATE
        try:
            self.warnings = self.cache.require_convex(self.problem)
            if start and (found := self.cache.shortcut(self.problem, self.options.tol, start, self.budget)):
                self.incumbent = incumbent = found
            elif not (self.low_rank and self.low_rank.run(start, self.budget)):
                if self.low_rank:
                    self.incumbent = incumbent = self._incumbent(self.problem, self.options.tol)
                self._run(incumbent, start and incumbent.forward(start))
            if incumbent.proof and incumbent.proof.status == Status.DUAL_INFEASIBLE:
                self._try_without_objective()
            if self.options.tol < DOUBLE_TOLERANCE and self.problem.is_linear and not self.classical:
                self.vertices.make_exact()  # a ray of doubles holds only up to the rounding of the data
            if self.options.vertex_options:
                self.vertices.finish(self.options, is_last_resort=self.classical is None)
        except LimitReached as limit:
            ending = limit.status
        except KeyboardInterrupt:
            ending = Status.INTERRUPTED
        except MemoryError:
            if not (incumbent.best or incumbent.proof or (self.low_rank and self.low_rank.best)):
                raise
        if self.low_rank and not incumbent.proof and self.low_rank.is_better_than(incumbent):
            incumbent = self.low_rank
        solution = incumbent.solution()
        # Fractions were only the way to the digits, unless those are beyond the check's range.
        if solution.precise and not self.options.exact and solution.errors.worst <= self.options.tol:
            solution = replace(solution, exact=None)
        if solution.status.proved and self.options.vertex_options:
            self.warnings += self.vertices.unfinished(solution, self.options, ending)
        if solution.status.proved and ending != Status.INTERRUPTED:
            return solution
        from ipmcli.driver.shortfall import without_proof

        return without_proof(solution, ending, incumbent, self.search)

    def _run(self, incumbent: Incumbent, start: Answer | None = None) -> None:
        p, is_own = incumbent.problem, incumbent is self.incumbent
        if (y := evident_conflict(p)) is not None and incumbent.offer(
            Answer(Status.PRIMAL_INFEASIBLE, 0 * p.c, y)
        ):
            return
        self.search = search = Search(incumbent, self.options.presolve, self.budget)
        if self.classical is None:
            if self.options.certify and incumbent.judge.is_curved and p is self.problem:
                search.trail = []
            search.run(start, (lambda: self.vertices.cross_over()) if is_own and p.is_linear else None)
            return
        search.tol = incumbent.tol  # these methods stay in doubles, and go as far as those allow
        try:
            iterates = self.classical(search.chain_for(Attempt()).form, self.options, self.budget.poll)
            search.examine(self._noting_theory(iterates, is_own), Attempt())
        except Settled:
            pass
        except FloatingPointError as error:
            search.breakdown = str(error)

    def _noting_theory(self, iterates: Iterator[Iterate], is_own: bool) -> Iterator[Iterate]:
        for count, iterate in enumerate(iterates):
            self.theory = iterate.theory if is_own else self.theory
            iterate.step = iterate.step if count else None
            yield iterate

    def _try_without_objective(self) -> None:
        """A model with an improving ray may have no feasible point either, and that is the better answer."""
        problem = replace(self.problem, c=np.zeros(len(self.problem.c)), Q=None, constant=0.0)
        aimless = self._incumbent(problem, max(self.options.tol, Options.tol))
        with self.budget.phase("feasibility"):
            self._run(aimless)
        self.incumbent.proof = aimless.proof or self.incumbent.proof
