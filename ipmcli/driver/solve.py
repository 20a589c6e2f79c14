"""Ties the steps together: transform, iterate, undo, check."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ipmcli.check.convexity import require_convex
from ipmcli.driver.recovery import Search
from ipmcli.driver.termination import Termination
from ipmcli.methods import Method, find_classical, primal_dual
from ipmcli.methods.iterate import Iterate
from ipmcli.model.options import DEFAULT_ALGORITHM, Options
from ipmcli.model.solution import Guarantee, Iteration, Solution
from ipmcli.model.status import Status
from ipmcli.system.threads import blas_threads
from ipmcli.transform.chain import Chain
from readers.errors import InputError
from readers.problem import Problem

Callback = Callable[[Iteration], object]


def solve(problem: Problem, callback: Callback | None = None, **options: Any) -> Solution:
    """Solve a problem. The options are the fields of `Options`, and `callback` receives each `Iteration`.

    Raises InputError for a model that is integer (without `relax`), non-convex or too large for memory.
    Ctrl-C, or a KeyboardInterrupt from the callback, ends the solve with its best iterate.
    """
    run = _Run(problem, Options(**options), callback)
    warnings = _relaxation_warning(problem, run.options.relax)
    try:
        with blas_threads(run.options.threads), np.errstate(all="ignore"):
            solution = run.finish()
    except MemoryError as error:
        raise InputError(str(error) or "the solve ran out of memory") from None
    return replace(
        solution,
        iterations=run.iterations,
        algorithm=run.options.algorithm,
        seconds=run.seconds(),
        warnings=warnings + run.warnings + solution.warnings,
        theory=run.theory,
    )


def _relaxation_warning(problem: Problem, relax: bool) -> tuple[str, ...]:
    count = len(problem.integers)
    variables = f"{count} integer variable{'s' * (count != 1)}"
    if count and not relax:
        raise InputError(f"the model has {variables}, which ipm cannot solve; --relax solves the relaxation")
    return (f"solving the continuous relaxation, with {variables} relaxed",) if count else ()


class _Limit(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class _Run:
    def __init__(self, problem: Problem, options: Options, callback: Callback | None) -> None:
        self.began = time.perf_counter()
        self.problem, self.options, self.callback = problem, options, callback
        self.classical: Method | None = None
        limit = primal_dual.ITERATION_LIMIT
        if options.algorithm != DEFAULT_ALGORITHM:
            self.classical, limit = find_classical(options.algorithm)
        self.limit = limit if options.max_iter is None else options.max_iter
        self.iterations, self.start = 0, None
        self.warnings: tuple[str, ...] = ()
        self.theory: tuple[Guarantee, ...] = ()

    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def finish(self) -> Solution:
        termination, proof, ending = Termination(self.problem, self.options.tol), None, Status.INACCURATE
        try:
            self.warnings = require_convex(self.problem)
            proof = termination.crossed_limits() or self._search(termination)
            if proof and proof.status == Status.DUAL_INFEASIBLE:
                proof = self._infeasibility_too() or proof
        except _Limit as limit:
            ending = limit.status
        except KeyboardInterrupt:
            ending = Status.INTERRUPTED
        except MemoryError:
            if termination.best is None:
                raise
        return proof or termination.settle(ending)

    def _search(self, termination: Termination, phase: str = "") -> Solution | None:
        def observe(own_phase: str, chain: Chain, iterate: Iterate, starts: bool) -> Solution | None:
            self.iterations += not starts
            if not phase:
                self.theory = iterate.theory
            if self.callback:
                self.callback(self._record(iterate, chain.dualised, phase or own_phase))
            if proof := termination.consider(chain, iterate):
                return proof
            if self.iterations >= self.limit:
                raise _Limit(Status.ITERATION_LIMIT)
            self._poll()
            return None

        search = Search(
            termination, self.options.presolve, None if phase else self.start, observe, self._poll
        )
        if self.classical is None:
            return search.proof()
        for count, iterate in enumerate(self.classical(search.first.form, self.options, self._poll)):
            if proof := observe(iterate.phase, search.first, iterate, count == 0):
                return proof
        return None

    def _infeasibility_too(self) -> Solution | None:
        """A model with an improving ray may have no feasible point either, and that is the better answer."""
        aimless = replace(self.problem, c=np.zeros(len(self.problem.c)), Q=None, constant=0.0)
        proof = self._search(Termination(aimless, self.options.tol), "feasibility")
        return proof if proof and proof.status == Status.PRIMAL_INFEASIBLE else None

    def _poll(self) -> None:
        if self.options.time_limit is not None and self.seconds() >= self.options.time_limit:
            raise _Limit(Status.TIME_LIMIT)

    def _record(self, iterate: Iterate, dualised: bool, phase: str) -> Iteration:
        side = -1 if dualised else 1
        figures = (
            *(iterate.objective, iterate.dual_objective)[::side],
            *(iterate.primal_error, iterate.dual_error)[::side],
            iterate.gap,
        )
        objective, bound, primal, dual, gap = (float(v) if math.isfinite(v) else None for v in figures)
        return Iteration(
            self.iterations,
            objective,
            bound,
            primal,
            dual,
            gap,
            None if iterate.step is None else float(iterate.step),
            self.seconds(),
            phase,
            iterate.quantities,
        )
