"""The outer loop: Newton steps, then new multipliers and, where the slack asks for them, new columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ipmcli.arithmetic.types import Vector
from ipmcli.methods.low_rank.program import Program
from ipmcli.methods.low_rank.slack import LEAST_SHIFT, Slack
from ipmcli.methods.low_rank.trust_region import Lagrangian, TrustRegion

MOST_STEPS = 10  # in one stage
FALL = 0.1  # of the gradient, which ends a stage without other equations
ENOUGH = 0.3  # of the residual, which ends a stage with them; the penalty grows if more is left
GROWTH, MOST_PENALTY = 2.0, 1e6
SADDLE = 3.0  # an eigenvalue of S this many times the gradient is not mended by Newton steps
IDLE = 0.3  # of the gradient: a column with a smaller mean square is not in use
LATE, LATE_SADDLES = 2e-5, 2  # such eigenvalues, so often within this gap, suggest a face of far higher rank
RELIEF = 8.0  # by which the penalty falls, once V has been spread over that face
HEAVIER = 5.0  # the growth of the weight on a balance
CHEAP = 5e6  # nanoseconds for a factorisation that may be spent on a nearer objective
PATIENCE = 12  # stages in which the error does not halve


def padded(count: float) -> int:
    """A number of columns: the kernels take multiples of four."""
    return 4 * math.ceil(count / 4)


def first_rank(program: Program) -> int:
    """Some optimum has a rank below √(2m), but on sparse data it is mostly near the cube root."""
    return padded(len(program.model.b) ** (1 / 3))


@dataclass(frozen=True, eq=False)
class Stage:
    """The figures are those of the model's dual, which has x and the slack, as a minimisation."""

    point: Lagrangian
    step: float | None
    objective: float
    dual_objective: float
    primal_error: float
    dual_error: float
    gap: float
    quantities: Mapping[str, float]
    shift: float | None = None  # that makes the slack definite, if all errors are within the tolerance

    @property
    def error(self) -> float:
        return max(self.primal_error, self.dual_error, self.gap)

    def times(self, sense: float) -> Stage:
        return replace(self, objective=sense * self.objective, dual_objective=sense * self.dual_objective)

    def x(self, shift: float = 0.0) -> Vector:
        return self.point.program.multipliers(
            self.point.multipliers, self.point.mu + shift, self.point.weight
        )

    def factor(self) -> Vector:
        """With orthogonal columns, the longest first."""
        V = self.point.program.factor(self.point.V)
        squares, axes = linalg.eigh(V.T @ V, check_finite=False)
        return V @ axes[:, squares > 1e-16 * squares[-1]][:, ::-1]


class Stages:
    """The gap is relative to the objective plus `constant`, or to `floor`. See `TrustRegion` for `spend`."""

    def __init__(
        self,
        program: Program,
        slack: Slack,
        tol: float,
        constant: float,
        floor: float,
        spend: Callable[[float], None],
    ) -> None:
        self.program, self.slack, self.tol, self.constant, self.floor = program, slack, tol, constant, floor
        self.spend, self.region, self.random = spend, TrustRegion(program, spend), np.random.default_rng(0)
        self.unused, self.weight = IDLE, 1.0
        self.tested = 0  # the count of products when the slack was last factored

    def follow(self, start: tuple[Vector, Vector] | None) -> Iterator[Stage]:
        """From the model's x and V, if given. It ends when it stalls."""
        p, penalty, late_saddles = self.program, 1.0, 0
        last, record, idle = math.inf, math.inf, 0  # the latest residual, the least error, the stages since
        multipliers, V = self._start(start)
        point, length = Lagrangian(p, V, multipliers, penalty, self.weight), None
        while idle < PATIENCE and math.isfinite(point.gradient_norm):
            stage, is_saddle = self._examine(point, length)
            yield stage
            if stage.shift is not None:  # the check has not agreed
                self.tol /= 4
            record, idle = (stage.error, 0) if stage.error < record / 2 else (record, idle + 1)
            if length is not None and self._is_tight(point):
                multipliers, is_slow = self._next_multipliers(point), self._residual(point) > ENOUGH * last
                penalty = min(GROWTH * penalty, MOST_PENALTY) if is_slow else penalty
            last = self._residual(point)
            is_late = is_saddle and len(p.b) > 0 and stage.gap < LATE
            late_saddles += is_late
            if is_late and late_saddles == LATE_SADDLES and (filled := self._filled(point)) is not None:
                V, penalty, last, record = filled, max(1.0, penalty / RELIEF), math.inf, math.inf
            else:
                V = self._widened(point) if is_saddle else self._narrowed(point)
            goal = 0.0  # for the gradient; with other equations, their residual ends the stage
            if not (len(p.b) or p.balance):
                goal = max(FALL * point.gradient_norm, self._allowed_shift(stage.objective) / 4)
            point, multipliers, length = self._advance(V, multipliers, penalty, goal, ENOUGH * last)

    def _advance(
        self, V: Vector, multipliers: Vector, penalty: float, gradient: float, residual: float
    ) -> tuple[Lagrangian, Vector, float]:
        """Steps until the gradient or the residual is that small. Also the multipliers and last length."""
        point = Lagrangian(self.program, V, multipliers, penalty, self.weight)
        for count in range(MOST_STEPS):
            if count and self._is_tight(point):
                if self._residual(point) <= residual:
                    break
                point = Lagrangian(
                    self.program, V, multipliers := self._next_multipliers(point), penalty, self.weight
                )
            V, length = self.region.step(point)
            point = Lagrangian(self.program, V, multipliers, penalty, self.weight)
            if point.gradient_norm <= max(gradient, LEAST_SHIFT):
                break
        return point, multipliers, length

    def _start(self, start: tuple[Vector, Vector] | None) -> tuple[Vector, Vector]:
        p = self.program
        if start is None:
            return 0 * p.b, p.normalised(self.random.standard_normal((p.order, first_rank(p))))
        multipliers, given = p.scaled(*start)
        V = 1e-6 * self.random.standard_normal((p.order, padded(given.shape[1] + 1)))
        V[:, : given.shape[1]] += given
        return multipliers, p.normalised(V)

    def _residual(self, point: Lagrangian) -> float:
        order = self.program.order
        return max(math.sqrt(point.residual @ point.residual / order), point.weight * point.imbalance / order)

    def _next_multipliers(self, point: Lagrangian) -> Vector:
        """The next multipliers. The weight rises with them, while a balance is what is missed most."""
        if point.weight * point.imbalance >= self.program.order * self._residual(point) / 2:
            self.weight *= HEAVIER
        return point.multipliers

    def _allowed_shift(self, objective: float) -> float:
        """The shift that takes half of the tolerance on the gap. Tiny data or a constant add nothing."""
        trace = self.program.unit * self.program.order
        size = min(max(self.floor, abs(objective)), max(trace, abs(objective - self.constant)))
        return self.tol / 2 * size / trace

    def _examine(self, point: Lagrangian, length: float | None) -> tuple[Stage, bool]:
        """Also whether the slack is too far from definite. That is tested while it costs little."""
        p, rank, b = self.program, point.V.shape[1], self.program.model.b
        objective = self.constant + p.unit * float(point.multipliers @ p.b + point.mu @ p.sizes)
        missed = p.unit * float(point.multipliers @ point.residual + point.weight * point.imbalance)
        gap = abs(missed) / max(self.floor, abs(objective))
        errors = np.abs(point.residual) * p.norms / (self.floor + np.abs(b[p.others]))
        dual_error = float(errors.max(initial=point.imbalance * p.a_norm**2 / self.floor))
        allowed = self._allowed_shift(objective)
        is_near = max(dual_error, 4 * gap) <= self.tol and point.gradient_norm <= 2 * allowed
        is_due = (self.region.products - self.tested) * p.product_cost(rank) > 4 * self.slack.cost
        shift, is_saddle, is_dear = None, False, not is_due and self.slack.cost > CHEAP
        for trial in (allowed / 30, allowed)[int(is_dear) :] if is_near else ():
            if shift is None and self._is_definite(point, trial):
                shift = trial + LEAST_SHIFT
        if shift is None and (is_near or is_due):
            is_saddle = not self._is_definite(point, self._saddle_threshold(point))
        figures = objective, objective + missed, point.gradient_norm, dual_error, gap
        return Stage(point, length, *figures, {"rank": rank}, shift), is_saddle

    def _saddle_threshold(self, point: Lagrangian) -> float:
        """An eigenvalue below minus this calls for new columns, as does a stage that fails to converge."""
        if not (len(self.program.b) or self.program.balance):
            return max(SADDLE**2 * point.gradient_norm, LEAST_SHIFT)
        return max(point.gradient_norm * (SADDLE if self._is_tight(point) else 1 / SADDLE), LEAST_SHIFT)

    def _is_tight(self, point: Lagrangian) -> bool:
        """Whether the gradient is small enough to move the multipliers."""
        return point.gradient_norm <= self._residual(point)

    def _is_definite(self, point: Lagrangian, shift: float) -> bool:
        self.tested = self.region.products
        self.spend(self.slack.cost)
        return self.slack.is_definite(point, shift, lambda: self.spend(0.0))

    def _in_use(self, point: Lagrangian) -> tuple[Vector, int]:
        """V with orthogonal columns, the longest first, and how many of them matter."""
        squares, axes = linalg.eigh(point.V.T @ point.V / len(point.V), check_finite=False)
        return point.V @ axes[:, ::-1], int(
            np.count_nonzero(squares > self.unused * min(point.gradient_norm, 1e-3))
        )

    def _narrowed(self, point: Lagrangian) -> Vector:
        V, used = self._in_use(point)
        kept = padded(used + 2)
        return self.program.normalised(np.ascontiguousarray(V[:, :kept])) if kept < V.shape[1] else point.V

    def _least_shift(self, point: Lagrangian) -> float:
        """That makes S definite. It leaves the factor that `_least_vectors` needs."""
        self.spend(4 * self.slack.cost)
        return self.slack.shift(point, self._saddle_threshold(point), lambda: self.spend(0.0))

    def _least_vectors(self, point: Lagrangian, count: float) -> tuple[Vector, Vector]:
        order = self.program.order
        guess = self.random.standard_normal((order, min(padded(count), order - order % 4)))
        return self.slack.least_vectors(point, guess, self.spend)

    def _filled(self, point: Lagrangian) -> Vector | None:
        """V spread over all the vectors on which S nearly vanishes, if those are many more than its columns.

        Only SV = 0 holds their eigenvalues at zero, so on the edge of the optimal face they stay noisy.
        """
        p, (V, used), noise = self.program, self._in_use(point), 3 * self._least_shift(point)
        count = max(8, used)
        while (found := self._least_vectors(point, count))[0][-1] < noise and 4 * count < p.order:
            count *= 2
        if not used <= (count := int(np.count_nonzero(found[0] < noise))) < len(found[0]):
            return None
        W = found[1][:, : padded(used + count) - used]
        wide = np.zeros((p.order, padded(used + count)))
        wide[:, :used], wide[:, used : used + W.shape[1]] = V[:, :used], W * math.sqrt(p.order / count) / 2
        self.region.radius, self.unused = math.sqrt(p.order) / 2, 1e-6 * IDLE  # short columns now have a use
        return p.normalised(wide)

    def _widened(self, point: Lagrangian) -> Vector:
        """Along the vectors on which S is negative, as far as the function falls."""
        p, (V, used) = self.program, self._in_use(point)
        self._least_shift(point)
        values, W = self._least_vectors(point, max(8, used / 2))
        if not (count := int(np.count_nonzero(values < min(0.0, values[0] / 10)))):
            return point.V
        W *= np.where(np.arange(len(values)) < count, math.sqrt(p.order / count), 1e-3)  # the rest are spares
        wide, step = np.zeros((2, p.order, padded(used + count)))
        count = min(wide.shape[1] - used, W.shape[1])
        wide[:, :used], step[:, used : used + count] = V[:, :used], W[:, :count]
        multipliers = point.multipliers - point.penalty * point.residual  # as they were given
        base = Lagrangian(p, p.normalised(wide), multipliers, point.penalty, point.weight)
        best, lowest = base.V, math.inf
        for length in 0.5 ** np.arange(1, 20):
            if (change := base.change(moved := p.normalised(base.V + length * step))) > lowest:
                break
            best, lowest = moved, change
        self.region.radius = max(self.region.radius, length * math.sqrt(p.order))
        return best
