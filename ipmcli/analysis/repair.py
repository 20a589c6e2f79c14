"""The least change of limits that makes a model feasible, from Chinneck's elastic programme.

Each limit that may move gets a variable p ≥ 0 by which it gives way, and the sum of these is minimised.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from ipmcli.analysis.deletion_filter import deletion_filter
from ipmcli.analysis.inquiry import STOPS, Inquiry, OutOfTime
from ipmcli.model.conflict import NOT_LEAST, Change
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.faces import Faces
from ipmcli.model.structure.limit_index import LimitIndex
from ipmcli.model.tools.translation import Translation
from readers.problem import Indices, Mask, Problem, Vector

MOST_TRIALS = 30  # to move fewer limits of a nonlinear model, for the same sum
WIDENINGS = 1, 10, 100, 1000  # of the margin, until a mended nonlinear model passes as feasible
TIE = 1e-12  # of the sum, what is put down to rounding at a vertex
REACH = 10.0  # times the largest value, beyond which an exact point is no longer near one in floating point
UNPROVED = "the repair holds within the tolerance, but its proof in exact arithmetic did not finish"

Moves = dict[int, float]  # the new values, by the numbers of a `LimitIndex`


class Repair:
    """`kept` marks the columns and rows whose limits may not move."""

    def __init__(self, model: Translation, kept: Mask, inquiry: Inquiry) -> None:
        p, self.inquiry, self.limits = model.problem, inquiry, LimitIndex(model.problem)
        self.problem, self.constants, self.warnings = p, model.constants, list[str]()
        self.blocked = False  # whether the limits that stay are proved to conflict
        # A cone gives way along a direction that lies in it: a radius, a diagonal entry, a first member.
        faces = Faces(p.row_cones, len(p.row_lower))
        heads = faces.sign > 0
        heads[faces.exponential + 1] = False
        may_move = ~kept & (~self.limits.in_cone | np.append(np.zeros(len(p.c), dtype=bool), heads))
        may_move[model.fixed] = may_move[model.hidden] = False
        self.movable = np.flatnonzero(np.repeat(may_move, 2) & np.isfinite(self.limits.values))

    def find(self, status: Status) -> Moves | None:
        """For a model whose solve ended so. Without a repair, `blocked` or `warnings` says why."""
        infeasible, is_linear = status == Status.PRIMAL_INFEASIBLE, replace(self.problem, Q=None).is_linear
        try:
            if is_linear and not infeasible:  # within the tolerance, but perhaps not in exact arithmetic
                status = self.inquiry.solve(without_objective(self.problem), exact=True, relax=True).status
            if status in (Status.OPTIMAL, Status.DUAL_INFEASIBLE):
                return {}
            if is_linear or infeasible:
                return self._exactly() if is_linear else self._with_margin()
            self.warnings.append("no repair was sought, because the model is not proved infeasible")
        except STOPS as stop:
            self.inquiry.interrupted |= isinstance(stop, KeyboardInterrupt)
            cause = "was interrupted" if self.inquiry.interrupted else "ran out of time"
            ended = cause if isinstance(stop, OutOfTime | KeyboardInterrupt) else "ran out of memory"
            self.warnings.append(f"no repair was found: the search {ended}")
        return None

    def mended(self, moves: Moves) -> Problem:
        """Without the file's text: each number is its shortest decimal, as in the elastic programme."""
        if not moves:
            return self.problem
        values, n = self.limits.values.copy(), self.limits.n
        values[list(moves)] = list(moves.values())
        lower, upper = values.reshape(-1, 2).T.copy()
        sides = {"lower": lower[:n], "upper": upper[:n], "row_lower": lower[n:], "row_upper": upper[n:]}
        return replace(self.problem, **sides, source=None, warnings=())  # type: ignore[arg-type]

    def changes(self, moves: Moves) -> tuple[Change, ...]:
        """Rows come first, with the limits as the user wrote them."""
        p, n, found = self.problem, self.limits.n, []
        for limit in sorted(moves, key=lambda limit: (limit < 2 * n, limit)):
            (k, upper), old, new = divmod(limit, 2), float(self.limits.values[limit]), moves[limit]
            if k >= n and self.constants is not None and (constant := float(self.constants[k - n])):
                old, new = _plus_constant(old, constant, 0), _plus_constant(new, constant, 1 if upper else -1)
            kind, name = ("column", p.column_name(k)) if k < n else ("row", p.row_name(k - n))
            found.append(Change(kind, name, "upper" if upper else "lower", old + 0.0, new + 0.0))
        return tuple(found)

    def _exactly(self) -> Moves | None:
        """At a vertex few limits move. Each is rounded outward, so the exact point meets them all."""
        movable, rough = self.movable, self.inquiry.solve(self._elastic(self.movable), crossover=True)
        if not self._solved(rough):
            return None
        with suppress(*STOPS):
            # A bound of zero is seldom a choice. It stays if the other limits can give way for the same sum.
            is_sign = (movable < 2 * self.limits.n) & (self.limits.values[movable] == 0)
            if self._amounts(rough)[is_sign].any():
                other = self.inquiry.solve(self._elastic(movable[~is_sign]), crossover=True)
                if other.basic and self._amounts(other).sum() <= (1 + TIE) * self._amounts(rough).sum():
                    movable, rough = movable[~is_sign], other
            found = self._exact_near(self._elastic(movable), rough)
            if found.status == Status.PRIMAL_INFEASIBLE and len(movable) < len(self.movable):
                movable, rough = self.movable, self.inquiry.solve(self._elastic(self.movable), crossover=True)
                found = self._exact_near(self._elastic(movable), rough)
            if found.exact:
                exact = (found.exact.x or ())[self.limits.n :]
                return self._moves(movable, exact) if self._solved(found) else None
        self.warnings.append(UNPROVED)
        amounts = self._amounts(rough)
        return self._moves(movable, (amounts * (amounts > TIE * amounts.sum())).tolist())

    def _exact_near(self, elastic: Problem, rough: Solution) -> Solution:
        """Where rows are dependent but for rounding, the exact optimum can lie at 1e17, and mend nothing."""
        found, x = self.inquiry.solve(elastic, exact=True), rough.x
        if x is None or found.status != Status.OPTIMAL or self._as_good(rough, found):
            return found
        reach = REACH * (1 + np.abs(x).max())
        lower, upper = np.maximum(elastic.lower, -reach), np.minimum(elastic.upper, reach)
        return self.inquiry.solve(replace(elastic, lower=lower, upper=upper), exact=True)

    def _with_margin(self) -> Moves | None:
        """The least repair leaves no interior, so each limit moves further by the error of the solve."""
        movable, best = self.movable, self.inquiry.solve(self._elastic(self.movable))
        unproved = not best.status.proved and best.objective is not None  # its point may still mend the model
        if not unproved and not self._solved(best):
            return None
        least, tol = best, self.inquiry.tol

        def enough(limits: Indices) -> Indices | None:
            nonlocal movable, best
            found = self.inquiry.solve(self._elastic(limits)) if len(limits) else None
            if found is None or not self._as_good(found, least):
                return None
            movable, best = limits, found
            return limits

        # An interior point moves every limit a little, and shares the sum out where there is a choice.
        amounts = self._amounts(least)
        order = np.argsort(amounts, kind="stable")
        for share in (math.sqrt(tol), 10 * tol):
            if enough(self.movable[order[amounts[order] > share * amounts.sum()]]) is not None:
                break
        for fewer in deletion_filter(movable, enough, MOST_TRIALS):
            self.inquiry.counts["limits"] = len(fewer)
        amounts = self._amounts(best)
        error = abs(amounts.sum() - (best.dual_objective or 0.0)) + (best.violation or 0.0)
        for widening in WIDENINGS:
            margins = widening * (10 * tol * amounts + 2 * error)
            moves = self._moves(movable, (amounts + margins).tolist(), margins.tolist())
            if self.inquiry.solve(without_objective(self.mended(moves)), relax=True).status == Status.OPTIMAL:
                self.warnings += [NOT_LEAST] * unproved
                return moves
        self.warnings.append("no repair was found: no mended model could be proved feasible")
        return None

    def _solved(self, solution: Solution) -> bool:
        self.blocked = solution.status == Status.PRIMAL_INFEASIBLE
        if not self.blocked and solution.status != Status.OPTIMAL:
            self.warnings.append(f"no repair was found: its solve ended {solution.status}")
        return solution.status == Status.OPTIMAL

    def _as_good(self, found: Solution, best: Solution) -> bool:
        if found.status != Status.OPTIMAL or found.objective is None or best.objective is None:
            return False
        return found.objective <= best.objective + 10 * self.inquiry.tol * max(1.0, best.objective)

    def _amounts(self, solution: Solution) -> Vector:
        assert solution.x is not None
        return np.maximum(solution.x[self.limits.n :], 0.0)

    def _moves(
        self, limits: Indices, amounts: Sequence[Fraction | float], spare: Sequence[float] = ()
    ) -> Moves:
        """A limit may move further by a tenth of what is `spare`, for the sake of fewer digits."""
        moves = {}
        for i, (limit, amount) in enumerate(zip(limits.tolist(), amounts, strict=True)):
            if amount > 0:
                way = 1 if limit % 2 else -1
                far = way * _decimal(self.limits.values[limit]) + Fraction(amount)
                if spare and spare[i] > 0:
                    unit = Fraction(10) ** math.floor(math.log10(spare[i]) - 1)
                    far = math.ceil(far / unit) * unit
                new = float(far)
                moves[limit] = way * (new if _decimal(new) >= far else math.nextafter(new, math.inf))
        return moves

    def _elastic(self, movable: Indices) -> Problem:
        """A row becomes r(x) ± p. A column becomes w = x ± p, which has its bounds and adds no row."""
        p, n, count = self.problem, self.limits.n, len(movable)
        A, (lower, upper) = p.A, self.limits.values.reshape(-1, 2).T.copy()
        place = np.repeat(np.arange(len(lower)), 2)
        if len(crossed := np.flatnonzero(lower > upper)):  # the upper limit gets a row of its own
            A = sparse.vstack([A, sparse.vstack([sparse.eye_array(n), A], format="csr")[crossed]])
            place[2 * crossed + 1] = len(lower) + np.arange(len(crossed))
            lower, upper = np.append(lower, np.full(len(crossed), -np.inf)), np.append(upper, upper[crossed])
            upper[crossed] = np.inf
        signs = 1.0 - 2.0 * (movable % 2)
        gives = sparse.csr_array((signs, (place[movable], n + np.arange(count))), (len(lower), n + count))
        to_x = sparse.eye_array(n, n + count, format="csr") - gives[:n]
        return Problem(
            np.append(np.zeros(n), np.ones(count)),
            _canonical(A @ to_x + gives[n:]),
            lower[n:],
            upper[n:],
            np.append(lower[:n], np.zeros(count)),
            np.append(upper[:n], np.full(count, np.inf)),
            row_cones=p.row_cones,
            column_cones=p.column_cones,
            quadratic_rows={i: _canonical(to_x.T @ Q @ to_x).tocoo() for i, Q in p.quadratic_rows.items()},
        )


def without_objective(p: Problem) -> Problem:
    return replace(p, c=np.zeros(len(p.c)), Q=None, constant=0.0)


def _canonical(M: sparse.sparray) -> sparse.csc_array:
    """As a `Problem` holds its matrices."""
    M = M.tocsc().sorted_indices()
    return sparse.csc_array((M.data, M.indices.astype(np.int32), M.indptr.astype(np.int32)), M.shape)


def _decimal(value: float) -> Fraction:
    """What the number means to `--exact`: the shortest decimal that gives it."""
    return Fraction(repr(float(value)))


def _plus_constant(limit: float, constant: float, way: int) -> float:
    """A short number that, less the constant, is this limit, or one beyond it on side `way`."""
    own = limit + constant
    if (short := float(f"{own:.15g}")) - constant == limit:
        return short
    while way * (own - constant - limit) < 0:
        own = math.nextafter(own, way * math.inf)
    return own
