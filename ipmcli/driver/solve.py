"""Ties the steps together: transform, iterate, undo, check."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ipmcli.check.convexity import require_convex
from ipmcli.driver.answers import Given, start_for
from ipmcli.driver.budget import Budget, Callback, LimitReached
from ipmcli.driver.doubts import could_hide_infeasibility, withdrawn
from ipmcli.driver.large_blocks import MARGIN, LargeBlocks
from ipmcli.driver.recovery import Search
from ipmcli.driver.shortfall import shortfall
from ipmcli.driver.termination import Termination
from ipmcli.methods import Method, find_classical, primal_dual
from ipmcli.model.options import DEFAULT_ALGORITHM, Options
from ipmcli.model.solution import Guarantee, Solution
from ipmcli.model.status import Status
from ipmcli.system.team import threads
from ipmcli.transform.step import Claim
from readers.errors import InputError
from readers.problem import Problem

if TYPE_CHECKING:
    from ipmcli.driver.vertices import Vertices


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
    run = _Run(settings.directed(problem), settings, callback, guess)
    warnings = _relaxation_warning(problem, settings.relax)
    if start is not None and guess is None:
        warnings += ("the start holds no point, so it is not used",)
    for name in run.options.vertex_options:
        require_linear(problem, f"--{name}")
    try:
        with threads(run.options.threads), np.errstate(all="ignore"):
            solution = run.on_cliques() or run.finish()
    except MemoryError as error:
        raise InputError(str(error) or "the solve ran out of memory") from None
    return replace(
        solution,
        iterations=run.budget.iterations,
        algorithm=run.options.algorithm,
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
    count = len(problem.integers)
    variables = f"{count} integer variable{'s' * (count != 1)}"
    if count and not relax:
        raise InputError(f"the model has {variables}, which ipm cannot solve; --relax solves the relaxation")
    return (f"solving the continuous relaxation, with {variables} relaxed",) if count else ()


class _Run:
    def __init__(
        self, problem: Problem, options: Options, callback: Callback | None, start: Claim | None
    ) -> None:
        self.problem, self.options, self.start = problem, options, start
        self.classical: Method | None = None
        limit = primal_dual.ITERATION_LIMIT
        if options.algorithm != DEFAULT_ALGORITHM:
            self.classical, limit = find_classical(options.algorithm)
        self.budget = Budget(
            limit if options.max_iter is None else options.max_iter, options.time_limit, callback
        )
        self.breakdown = ""
        self.warnings: tuple[str, ...] = ()
        self.theory: tuple[Guarantee, ...] = ()

    @cached_property
    def termination(self) -> Termination:
        return Termination(self.problem, self.options.tol)

    def on_cliques(self) -> Solution | None:
        """None unless the model has blocks that are too large to form, and need not be."""
        if self.classical or not self.options.presolve or not (large := LargeBlocks(self.problem)).plans:
            return None
        self.problem, tol = large.step.problem, self.options.tol
        self.termination = Termination(self.problem, tol / MARGIN)
        self.termination.shown = len(large.original.c)
        self.start = self.start and large.step.forward(self.start)
        solution = large.lift(self.finish(), tol)
        if solution.status not in (Status.INACCURATE, Status.NUMERICAL_ERROR) or not large.could_be_formed:
            return solution
        self.problem, self.start, self.options = large.original, None, replace(self.options, presolve=False)
        self.termination = Termination(self.problem, tol)
        with self.budget.phase("unreduced"):
            whole = self.finish()
        better = whole.errors.worst < solution.errors.worst
        return (
            whole
            if whole.status.proved or better
            else replace(solution, status=whole.status, reason=whole.reason)
        )

    def finish(self) -> Solution:
        termination, proof, ending = self.termination, None, Status.INACCURATE
        try:
            self.warnings = require_convex(self.problem)
            proof = termination.crossed_limits() or self._search(termination)
            if proof and proof.status == Status.DUAL_INFEASIBLE:
                proof = self._infeasibility_too() or proof
            if self.options.vertex_options:
                proof = self._at_a_vertex(proof)
        except LimitReached as limit:
            ending = limit.status
        except KeyboardInterrupt:
            ending = Status.INTERRUPTED
        except MemoryError:
            if termination.best is None:
                raise
        solution = termination.provisional if proof and ending != Status.INACCURATE else None
        solution = solution or proof or termination.settle(ending)
        if solution.status.proved and (lacking := self._lacking(solution)):
            cause = str(ending).replace("_", " ") if ending != Status.INACCURATE else self.vertices.failure
            self.warnings += (f"{lacking} ({cause or 'out of memory'}), so the answer before it stands",)
            if ending == Status.INTERRUPTED or (self.options.exact and not solution.exact):
                solution = replace(solution, status=ending)
        if solution.status.proved or solution.reason:
            return solution
        return replace(solution, reason=shortfall(solution.status, termination, self.breakdown))

    @cached_property
    def vertices(self) -> Vertices:
        from ipmcli.driver.vertices import Vertices  # few solves need it

        return Vertices(self.termination, self.budget)

    def _at_a_vertex(self, proof: Solution | None) -> Solution | None:
        if (proof is None and self.classical) or (
            proof and proof.status == Status.OPTIMAL and not proof.basic
        ):
            proof = self.vertices.proof() or proof
        if self.options.exact:
            if self.problem.source == b"":
                self.warnings += (
                    "the file was too long to keep, so each number counts as its shortest decimal",
                )
            proof = self.vertices.exactly(proof)
        if proof and proof.basic and self.options.ranging:
            self.termination.provisional = proof
            proof = self.vertices.with_ranging(proof)
        return proof

    def _lacking(self, solution: Solution) -> str | None:
        optimal = solution.status == Status.OPTIMAL
        if self.options.exact and not solution.exact:
            return "the exact solve did not finish"
        if self.options.vertex_options and optimal and not solution.basic:
            return "crossover did not finish"
        return "ranging did not finish" if self.options.ranging and optimal and not solution.ranging else None

    def _search(self, termination: Termination) -> Solution | None:
        options, budget = self.options, self.budget
        if termination is self.termination:
            crossover = (lambda: self.vertices.proof()) if self.problem.is_linear else None
            wants_vertex = bool(options.vertex_options)
            search = Search(termination, options.presolve, budget, self.start, crossover, wants_vertex)
        else:
            search = Search(termination, options.presolve, budget)
        if self.classical is None:
            proof, self.breakdown = search.proof(), search.breakdown
            return proof
        try:
            for count, iterate in enumerate(self.classical(search.first.form, self.options, budget.poll)):
                if termination is self.termination:
                    self.theory = iterate.theory
                budget.count(iterate.phase, termination, search.first, iterate, count == 0)
                if proof := termination.consider(search.first, iterate) or termination.provisional:
                    hidden = proof.violation and could_hide_infeasibility(proof, termination.checker)
                    return withdrawn(proof) if hidden else proof
                budget.check()
        except FloatingPointError as error:
            self.breakdown = str(error)
        return None

    def _infeasibility_too(self) -> Solution | None:
        """A model with an improving ray may have no feasible point either, and that is the better answer."""
        aimless = replace(self.problem, c=np.zeros(len(self.problem.c)), Q=None, constant=0.0)
        with self.budget.phase("feasibility"):
            termination = Termination(aimless, self.options.tol)
            termination.shown = self.termination.shown
            proof = self._search(termination)
        return proof if proof and proof.status == Status.PRIMAL_INFEASIBLE else None
