"""Narrows a proof of infeasibility to an irreducible conflict, and an improving ray to a few variables."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.check import Checker
from ipmcli.driver.budget import Budget, LimitReached
from ipmcli.driver.solve import solve
from ipmcli.driver.termination import Termination
from ipmcli.driver.vertices import Vertices
from ipmcli.model.conflict import Explanation
from ipmcli.model.limit_index import LimitIndex
from ipmcli.model.options import Options
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.system.threads import blas_threads
from readers.errors import InputError
from readers.problem import Indices, Problem, Vector

MOST_TRIALS = 60  # for an unbounded model, whose few variables need not be the fewest
CLEAR = 1e-11  # of the largest multiplier. A conflict with none below it is preferred to a smaller one
REDUCIBLE = "the conflict is proved, but some of its members may not be needed"
# These end the narrowing, and leave what it has proved. `solve` reports a lack of memory as an InputError.
STOPS = LimitReached, KeyboardInterrupt, MemoryError, InputError


def explain(
    problem: Problem,
    *,
    tol: float = Options.tol,
    time_limit: float | None = None,
    threads: int | None = None,
    relax: bool = False,
) -> Explanation:
    """Solve a problem, and say why it is infeasible or unbounded.

    After the solve, a time limit, Ctrl-C or a lack of memory leaves a true conflict, but not `irreducible`.
    """
    began = time.perf_counter()
    solution = solve(problem, tol=tol, time_limit=time_limit, threads=threads, relax=relax)
    result = Explanation(solution.status, warnings=(*solution.warnings, *filter(None, [solution.reason])))
    left = None if time_limit is None else time_limit - (time.perf_counter() - began)
    search = _Narrowing(problem, tol, Budget(0, left, None))
    with blas_threads(threads), np.errstate(all="ignore"):
        if solution.status == Status.DUAL_INFEASIBLE:
            return replace(result, direction=search.direction(solution))
        if solution.status != Status.PRIMAL_INFEASIBLE:
            return result
        irreducible = search.conflict(solution)
    return replace(
        result,
        conflict=search.limits.members(search.kept),
        irreducible=irreducible,
        model=search.limits.model(search.kept)[0],
        warnings=result.warnings + (REDUCIBLE,) * (not irreducible),
    )


class _Narrowing:
    """`kept` holds the limits, or the variables, that are known to be enough."""

    def __init__(self, problem: Problem, tol: float, budget: Budget) -> None:
        self.problem, self.tol, self.budget, self.limits = problem, tol, budget, LimitIndex(problem)
        self.kept, self.undecided = self.limits.all(), False

    def conflict(self, proof: Solution) -> bool:
        """Whether what it leaves in `kept` is irreducible."""
        values = self.limits.values
        for k in np.flatnonzero(values[::2] > values[1::2]):
            self.kept = np.array([2 * k, 2 * k + 1])
            return True
        with suppress(*STOPS):
            self.kept = self._support(proof, self.kept, np.arange(len(values) // 2), self.problem.sense)
            if replace(self.problem, Q=None).is_linear and self._extreme_ray(proof):
                return True
            self._filter(self._still_infeasible, len(values) ** 2)
            return not self.undecided
        return False

    def _extreme_ray(self, proof: Solution) -> bool:
        assert proof.y is not None
        vertices = Vertices(Termination(replace(self.problem, Q=None), self.tol), self.budget)
        found: list[tuple[bool, int, int, Indices]] = []
        for z in vertices.conflicts(proof.y):
            model, places = self.limits.model(limits := self.limits.pointed_to(z))
            y = (z / vertices.simplex.form.unit)[places[len(model.c) :]]
            if Checker(model).rays.infeasibility(y).ray is None:
                continue
            if _spread(z) < CLEAR:  # some members may be rounding, which only exact arithmetic can tell
                exact = Vertices(Termination(model, self.tol), self.budget).exact_conflict(z[places])
                if exact is None:
                    continue
                z[places] *= exact != 0
                limits = self.limits.pointed_to(np.bincount(places, exact, len(z)).astype(float))
            found.append((_spread(z) < CLEAR, len(limits), len(found), limits))
            self.kept = min(found)[-1]
        return bool(found)

    def _still_infeasible(self, limits: Indices) -> Indices | None:
        model, places = self.limits.model(limits)
        solution = self._solve(model)
        self.undecided |= len(limits) == len(self.kept) - 1 and not solution.status.proved
        return (
            self._support(solution, limits, places) if solution.status == Status.PRIMAL_INFEASIBLE else None
        )

    def _support(self, proof: Solution, limits: Indices, places: Indices, sense: float = 1.0) -> Indices:
        """Those of the limits that a proof uses. Its columns and rows are at these places."""
        if proof.reductions is not None or proof.y is None or proof.z is None:
            return limits
        duals = np.bincount(places, sense * np.append(proof.z, proof.y), len(self.limits.head))
        return np.intersect1d(limits, self.limits.pointed_to(duals.astype(float)))

    def direction(self, proof: Solution) -> dict[str, float]:
        assert proof.x is not None
        p, ray, in_cones = _recession(self.problem), proof.x, self.problem.column_cones.mask(len(proof.x))

        def still_unbounded(columns: Indices) -> Indices | None:
            nonlocal ray
            moves = in_cones | np.isin(np.arange(len(ray)), columns)
            found = self._solve(
                replace(p, lower=np.where(moves, p.lower, 0), upper=np.where(moves, p.upper, 0))
            )
            if found.status != Status.DUAL_INFEASIBLE or found.x is None:
                return None
            ray = found.x
            return columns[ray[columns] != 0]

        self.kept = np.flatnonzero(ray * ~in_cones)
        self.kept = self.kept[np.argsort(np.abs(ray[self.kept]), kind="stable")]
        with suppress(*STOPS):
            self._filter(still_unbounded, MOST_TRIALS)
        order = np.argsort(-np.abs(ray), kind="stable")[: np.count_nonzero(ray)]
        return {self.problem.column_name(j): float(ray[j]) for j in order.tolist()}

    def _filter(self, enough: Callable[[Indices], Indices | None], most_trials: int) -> None:
        """Chinneck's deletion filter, which tries to drop half at once, then a quarter, and so on."""
        needed, size = self.kept[:0], len(self.kept)
        for _ in range(most_trials):
            if not len(waiting := self.kept[~np.isin(self.kept, needed)]):
                return
            size = max(1, min(size, len(waiting) // 2))
            if (fewer := enough(self.kept[~np.isin(self.kept, waiting[:size])])) is not None:
                self.kept, size = fewer, 2 * size
            elif size == 1:
                needed = np.append(needed, waiting[0])
            else:
                size //= 2

    def _solve(self, model: Problem) -> Solution:
        self.budget.poll()
        limit = self.budget.time_limit
        solution = solve(model, tol=self.tol, time_limit=limit and max(limit - self.budget.seconds(), 0.0))
        if solution.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            raise LimitReached(solution.status)
        return solution


def _spread(z: Vector) -> float:
    return float(np.abs(z[z != 0]).min() / np.abs(z).max())


def _recession(p: Problem) -> Problem:
    """The directions that meet no limit and no curvature."""
    A = sparse.vstack([p.A, *(Q for Q in (p.Q, *p.quadratic_rows.values()) if Q is not None)], format="csr")
    row_lower, row_upper, lower, upper = (
        np.where(np.isfinite(limit), 0.0, limit) for limit in (p.row_lower, p.row_upper, p.lower, p.upper)
    )
    row_lower, row_upper = (np.pad(limit, (0, A.shape[0] - len(limit))) for limit in (row_lower, row_upper))
    linear = Problem(p.sense * p.c, A.tocsc(), row_lower, row_upper, lower, upper)
    return replace(linear, row_cones=p.row_cones, column_cones=p.column_cones)
