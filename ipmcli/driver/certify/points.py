"""Finds the points that rigorous bounds need. `check.bounds` alone decides what they prove."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from gmpy2 import mpq

from ipmcli.check.bounds.bracket import Bracket, own_points
from ipmcli.check.bounds.rationals import Unproved, rationals
from ipmcli.check.judge import NO_INTERIOR
from ipmcli.driver.answers import start_for
from ipmcli.driver.budget import Budget, LimitReached
from ipmcli.driver.certify.shrinking import Shrinking, homogeneous
from ipmcli.driver.faces.guessed import guessed_bases
from ipmcli.driver.faces.trail import feasible_iterates
from ipmcli.driver.incumbent import NO_DUAL_INTERIOR, RAYS, Incumbent, agreement
from ipmcli.driver.search import Search
from ipmcli.driver.solve import Cache, solve_with
from ipmcli.model.bounds import Bases, Bounds, Certificate, Numbers
from ipmcli.model.on_demand import compact_y, revised
from ipmcli.model.options import Options
from ipmcli.model.precise import DOUBLE_TOLERANCE, LEAST_TOLERANCE
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.vertex import as_fraction
from ipmcli.transform.faces.dual_face import OnFace, guess_bases
from ipmcli.transform.step import Answer
from readers.errors import InputError
from readers.problem import Mask, Problem

WIDTH = 10.0  # the bounds are near enough at this many times the tolerance
# The solves of shrunk models: the margins' cost and the tolerance, both relative to the user's tolerance,
# and whether linear limits shrink too.
SHRINKINGS = (2.0, 1e-2, True), (3.0, 1e-3, False), (1e3, 1.0, False)
FINEST = 1e-12  # the least tolerance that is asked of doubles


def certified(
    problem: Problem, solution: Solution, options: Options, budget: Budget, search: Search | None = None
) -> Solution:
    """The solution with its bounds. At a limit, they are those proved so far."""
    work = _Certification(problem, solution, options, budget)
    bracket, cause = work.bracket, ""
    try:
        if solution.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        work.run(search)
    except LimitReached:
        cause = "the time limit was reached"
    except MemoryError:
        cause = "the proof ran out of memory"
    except Unproved as error:
        cause = str(error)
    except KeyboardInterrupt:
        cause, solution = "the run was interrupted", revised(solution, status=Status.INTERRUPTED)
    if cause:
        bracket.primal_reason = bracket.dual_reason = cause
    exact = bracket.ray or (Status.OPTIMAL if None not in (bracket.primal, bracket.dual) else None)
    if solution.status.proved and exact not in (None, solution.status):
        warning = f"with its decimals taken exactly, and no tolerance, the model's status is {exact}"
        solution = revised(solution, warnings=(*solution.warnings, warning))
    bounds = bracket.bounds(options.tol)
    return revised(solution, bounds=bounds, warnings=_unsettled(solution, bounds, options.tol))


def _unsettled(solution: Solution, bounds: Bounds, tol: float) -> tuple[str, ...]:
    """The warnings, without those on an interior if both bounds lie near the objective."""
    value, limits = solution.objective, (bounds.lower, bounds.upper)
    slack = agreement(tol) * max(1.0, abs(_finite(value)))
    if value is None or any(limit is None or abs(float(limit) - value) > slack for limit in limits):
        return solution.warnings
    return tuple(each for each in solution.warnings if each not in (NO_INTERIOR, NO_DUAL_INTERIOR))


class _Certification:
    def __init__(self, problem: Problem, first: Solution, options: Options, budget: Budget) -> None:
        self.problem, self.best, self.options, self.budget = problem, first, options, budget
        self.bracket, self.size = Bracket(problem, budget.poll), max(1.0, abs(_finite(first.objective)))
        self.nearest: tuple[Numbers, Numbers] | None = None  # to the optimum, with the residuals removed
        self.is_curved = bool(problem.has_cones or problem.quadratic_rows)
        self.is_long = options.tol < DOUBLE_TOLERANCE and first.precise is not None
        self.tol = options.tol if self.is_long else max(options.tol, 100 * FINEST)  # sets the margins

    def _finer(self, factor: float) -> float:
        """The tolerance of a further solve. Long floats can afford many more digits."""
        return (
            max(1e-4 * factor * self.tol, LEAST_TOLERANCE) if self.is_long else max(factor * self.tol, FINEST)
        )

    def run(self, search: Search | None) -> None:
        p, first, tol = self.problem, self.best, self.options.tol
        self.budget.poll()
        trail = feasible_iterates(search, 0.6 * WIDTH * tol) if search and not self.is_long else iter(())
        if search and search.on_face:
            self._try_duals_on(*search.on_face)
            self._try_pair(first.x, None)
        if first.status == Status.OPTIMAL:  # its own points have less room, and seldom do better
            self._try_iterates(islice(trail, 1))
        if first.status in RAYS:
            self.bracket.offer(own_points(first, first.status))
        elif compact_y(first):  # a factor of low rank has no margin, but is a good start
            self._try_pair(first.x, None)
            self._try_shrinking([1, 1], start=start_for(p, first))
        else:
            own = own_points(first, None)
            self._try_pair(own.x, own.y)
        if self.bracket.ray or not self._wanting(tol).any():
            return
        if p.is_linear:  # which needs no interior
            if not first.exact and (
                exact := self._solve(p, True, start_for(p, first), exact=True, max_iter=None)
            ):
                self._offer(exact)
        elif first.status in RAYS:
            self._move_ray_inside(first)
        elif first.x is not None and first.y is not None:
            if search and self.bracket.dual is None:
                self._try_face(guessed_bases(search))
            self._try_iterates(trail)
            if not self.is_curved:
                self._sharpen(self._finer(1e-3))
            if (
                self.bracket.dual is None
                and OnFace.suits(p)
                and (inner := self._point(homogeneous(p), Options.tol))
            ):
                self._try_face(guess_bases(p, _vectors(inner)[1].astype(float)))
            self._try_shrinking([1, 1])
            self._blend()

    def _value(self) -> mpq:
        """The best estimate of the optimum, times the sense."""
        long = self.best.precise.objective if self.best.precise else None
        return int(self.problem.sense) * mpq(long or _finite(self.best.objective))

    def _wanting(self, tol: float) -> Mask:
        """Whether the primal bound, and the dual one, is missing or is to blame for too wide an interval."""
        primal, dual = self.bracket.primal, self.bracket.dual
        is_missing = np.array([primal is None, dual is None])
        if (is_missing & self.bracket.is_hopeless).any() and not self.problem.is_linear:
            return is_missing & ~self.bracket.is_hopeless
        if primal is not None and dual is not None and primal - dual <= WIDTH * tol * self.size:
            return np.zeros(2, dtype=bool)
        value, allowed = self._value(), mpq(0.45 * WIDTH * tol * self.size)
        return np.array([primal is None or primal > value + allowed, dual is None or dual < value - allowed])

    def _solve(
        self, problem: Problem, is_thorough: bool, start: Answer | None, **options: Any
    ) -> Solution | None:
        """Unless thorough, it stays in doubles: a shrunk model may have no answer, and be slow to show it."""
        budget = self.budget
        budget.poll()
        left = None if budget.time_limit is None else max(0.0, budget.time_limit - budget.seconds())
        given = {"max_iter": 2 * budget.iterations + 20, "presolve": self.options.presolve, **options}
        if self.options.max_iter is not None:
            given["max_iter"] = min(given["max_iter"] or math.inf, self.options.max_iter)
        settings = Options(time_limit=left, relax=True, threads=self.options.threads, **given)
        with suppress(InputError):
            found = solve_with(
                problem, settings, None, start, Cache(), is_for_bounds=True, is_thorough=is_thorough
            )
            if found.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            budget.poll()
            return found
        return None

    def _point(self, problem: Problem, tol: float, start: Answer | None = None) -> Solution | None:
        found = self._solve(problem, tol < DOUBLE_TOLERANCE, start, tol=tol)
        return (
            found
            if found and found.status not in RAYS and found.x is not None and found.y is not None
            else None
        )

    def _offer(self, solution: Solution) -> None:
        self.bracket.offer(own_points(solution, solution.status if solution.status in RAYS else None))

    def _try_pair(self, x: Numbers | None, y: Numbers | None) -> None:
        primal, dual = self._wanting(self.options.tol)
        if primal and x is not None:
            self.bracket.offer_primal(x)
        if dual and y is not None:
            self.bracket.offer_dual(y, x)

    def _try_iterates(self, iterates: Iterator[Answer]) -> None:
        while self._wanting(self.tol).any() and (answer := next(iterates, None)):
            self._try_pair(answer.x, answer.y)
            if self.nearest:
                self._blend()
            self.nearest = self.nearest or (answer.x, answer.y)

    def _sharpen(self, tol: float) -> None:
        if found := self._point(self.problem, tol):
            self._offer(found)
            self.best = found if found.errors.worst < self.best.errors.worst else self.best

    def _try_shrinking(
        self,
        allowed: list[int],
        face: tuple[Problem, Solution, Bases] | None = None,
        start: Answer | None = None,
    ) -> None:
        """On the primal side and the dual one, as allowed."""
        bracket, (p, near, bases) = self.bracket, face or (self.problem, self.best, {})
        x, y, z = near.x, near.y, near.z
        if x is None or y is None or z is None:
            return
        for cost, accuracy, linear in SHRINKINGS if self.is_curved else SHRINKINGS[:1]:
            # One side without an interior spoils a solve that shrinks both.
            for sides in ([1, 1],) if linear else ([1, 0], [0, 1]):
                wanting = self._wanting(self.tol) * np.array(sides) * allowed
                if cost > WIDTH:  # too wide for anything but a first bound
                    wanting *= [bracket.primal is None, bracket.dual is None]
                if not wanting.any():
                    continue
                shrinking = Shrinking(p, linear)
                margins = shrinking.priced(x, y, z, self.size, wanting * min(cost * self.tol, 1e-3))
                shrunk, dx, dy = shrinking.by(*margins, x, self.is_long)
                if found := self._point(shrunk, self._finer(accuracy), start):
                    u, v = _vectors(found)
                    if wanting[0]:
                        bracket.offer_primal(_sum(u, dx))
                    if wanting[1]:
                        bracket.offer_dual(_sum(v, dy), _sum(u, dx), bases)

    def _try_duals_on(self, face: OnFace, search: Search) -> None:
        iterates = feasible_iterates(search, 0.6 * WIDTH * self.tol)
        for answer in islice(iterates, 2):
            self.bracket.offer_dual(answer.y, None, face.bases)
            if not self._wanting(self.tol)[1]:
                return

    def _try_face(self, bases: Bases) -> None:
        """Where the dual has no interior, it may have one within a face."""
        if not bases:
            return
        face, (x, y) = OnFace(self.problem, bases), _vectors(self.best)
        if not self.is_long and self.problem.Q is None:
            search = Search(Incumbent(face.problem, self.tol), self.options.presolve, self.budget.aside())
            search.trail = []
            with suppress(LimitReached):
                search.run_once(Answer(Status.OPTIMAL, x.astype(float), face.duals(y.astype(float))))
            self._try_duals_on(face, search)
        if self._wanting(self.tol)[1] and (found := self._point(face.problem, self.tol)):
            x, y = _vectors(found)
            self.bracket.offer_dual(y, x, bases)
            self._try_shrinking([0, 1], (face.problem, found, bases))

    def _move_ray_inside(self, ray: Solution) -> None:
        """Adds a little of a direction that is inside all the cones, whatever that one gains."""
        p, is_dual = self.problem, ray.status == Status.PRIMAL_INFEASIBLE
        if ray.reductions is not None:
            self.bracket.primal_reason = self.bracket.dual_reason = (
                "the ray holds only after facial reduction"
            )
            return
        aimless = replace(homogeneous(p), c=0 * p.c, Q=None if is_dual else p.Q, quadratic_rows={})
        for linear in (True, False):
            shrinking = Shrinking(aimless, linear)
            shrunk, dx, dy = shrinking.by(shrinking.primal * (not is_dual), shrinking.dual * is_dual, 0 * p.c)
            if not (found := self._point(shrunk, Options.tol)):
                continue
            x, y = _vectors(found)
            inside, given = (y.astype(float) + dy, ray.y) if is_dual else (x.astype(float) + dx, ray.x)
            assert given is not None
            for share in (1e-4, 1e-8):
                moved = given + share * np.abs(given).max() / (np.abs(inside).max() or 1.0) * inside
                self.bracket.offer(Certificate(moved, moved, ray.x, ray.status))
                if self.bracket.ray:
                    return

    def _blend(self) -> None:
        """Between a point with a margin and the best answer, the margin and its cost fall alike."""
        bracket, (x, y) = self.bracket, self.nearest or _vectors(self.best)
        value, inside, anchor = self._value(), (bracket.x, bracket.y), bracket.anchor
        for side, bound in enumerate((bracket.primal, None if bracket.bases else bracket.dual)):
            if bound is None or not self._wanting(self.tol)[side] or (point := inside[side]) is None:
                continue
            share = 0.3 * WIDTH * self.tol * self.size / abs(float(bound - value))
            while share < 0.5:
                at = None if anchor is None or not side else _between(x, anchor, share)
                between = _between((x, y)[side], point, share)
                if bracket.offer_dual(between, at) if side else bracket.offer_primal(between):
                    break
                share = max(10 * share, share**0.75)


def _finite(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else 0.0


def _vectors(solution: Solution) -> tuple[Numbers, Numbers]:
    own = own_points(solution, None)
    assert own.x is not None and own.y is not None
    return own.x, own.y


def _sum(u: Numbers, v: Numbers) -> Numbers:
    if u.dtype != object and v.dtype != object:
        return u + v
    return np.array([*map(as_fraction, rationals(u) + rationals(v))], dtype=object)


def _between(start: Numbers, end: Numbers, share: float) -> Numbers:
    return _sum(start, share * (end.astype(float) - start.astype(float)))
