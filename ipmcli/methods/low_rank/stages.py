"""The outer loop: Newton steps, then new multipliers and, where the slack asks for them, new columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ipmcli.methods.low_rank.newton import Point, TrustRegion
from ipmcli.methods.low_rank.program import Array, Program
from ipmcli.methods.low_rank.slack import LEAST_SHIFT, Slack

MOST_STEPS = 10  # in one stage
FALL = 0.1  # of the gradient, which ends a stage without other equations
TIGHT = 0.3  # or else the gradient over the residual that does
SLOW, GROWTH, MOST_PENALTY = 0.5, 2.0, 1e6  # the penalty grows when the residual keeps this share
SADDLE = 3.0  # an eigenvalue of S this many times the gradient is not mended by Newton steps
IDLE = 0.3  # of the gradient: a column with a smaller mean square is not in use
CHEAP = 5e6  # nanoseconds for a factorisation that may be spent on a nearer objective
PATIENCE = 12  # stages without progress


def columns(count: float) -> int:
    """The kernels take multiples of four."""
    return 4 * math.ceil(count / 4)


def first_rank(program: Program) -> int:
    """Some optimum has a rank below √(2m), but on sparse data it is mostly near the cube root."""
    return columns(len(program.model.b) ** (1 / 3))


@dataclass(frozen=True, eq=False)
class Stage:
    """The figures are those of the model's dual, which has x and the slack, as a minimisation."""

    point: Point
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

    def x(self, shift: float = 0.0) -> Array:
        return self.point.program.multipliers(self.point.multipliers, self.point.mu + shift)

    def factor(self) -> Array:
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
        self.tested = 0  # the count of products when the slack was last factored

    def follow(self, start: tuple[Array, Array] | None) -> Iterator[Stage]:
        """From the model's x and V, if given. It ends when it stalls."""
        p, penalty, last, record, idle = self.program, 1.0, math.inf, math.inf, 0
        multipliers, V = self._start(start)
        point, length = Point(p, V, multipliers, penalty), None
        while idle < PATIENCE and math.isfinite(point.slope):
            stage, is_saddle = self._examine(point, length)
            yield stage
            if stage.shift is not None:  # the check has not agreed
                self.tol /= 4
            record, idle = (stage.error, 0) if stage.error < SLOW * record else (record, idle + 1)
            V = self._widened(point) if is_saddle else self._narrowed(point)
            if length is not None:
                multipliers, residual = point.multipliers, self._residual(point)
                if residual > SLOW * last and point.slope <= TIGHT * residual:
                    penalty = min(GROWTH * penalty, MOST_PENALTY)
                last = residual
            point = Point(p, V, multipliers, penalty)
            goal = max(FALL * stage.point.slope * (not len(p.b)), self._allowed(stage.objective) / 4)
            for _ in range(MOST_STEPS):
                V, length = self.region.step(point)
                point = Point(p, V, multipliers, penalty)
                if point.slope <= max(goal * (not len(p.b)), TIGHT * self._residual(point), LEAST_SHIFT):
                    break

    def _start(self, start: tuple[Array, Array] | None) -> tuple[Array, Array]:
        p = self.program
        if start is None:
            return 0 * p.b, p.normalised(self.random.standard_normal((p.order, first_rank(p))))
        multipliers, given = p.scaled(*start)
        V = 1e-6 * self.random.standard_normal((p.order, columns(given.shape[1] + 1)))
        V[:, : given.shape[1]] += given
        return multipliers, p.normalised(V)

    def _residual(self, point: Point) -> float:
        return math.sqrt(point.residual @ point.residual / self.program.order)

    def _allowed(self, objective: float) -> float:
        """The shift that takes half of the tolerance on the gap."""
        return self.tol / 2 * max(self.floor, abs(objective)) / (self.program.unit * self.program.order)

    def _examine(self, point: Point, length: float | None) -> tuple[Stage, bool]:
        """Also whether the slack is too far from definite. That is tested while it costs little."""
        p, rank, b = self.program, point.V.shape[1], self.program.model.b
        objective = self.constant + p.unit * float(point.multipliers @ p.b + point.mu @ p.sizes)
        missed = p.unit * float(point.multipliers @ point.residual)
        gap = abs(missed) / max(self.floor, abs(objective))
        errors = np.abs(point.residual) * p.norms / (self.floor + np.abs(b[p.others]))
        dual_error, allowed = float(errors.max(initial=0.0)), self._allowed(objective)
        is_near = max(dual_error, 4 * gap) <= self.tol and point.slope <= 2 * allowed
        is_due = (self.region.products - self.tested) * p.product_cost(rank) > 4 * self.slack.cost
        shift, is_saddle, is_dear = None, False, not is_due and self.slack.cost > CHEAP
        for trial in (allowed / 30, allowed)[int(is_dear) :] if is_near else ():
            if shift is None and self._is_definite(point, trial):
                shift = trial + LEAST_SHIFT
        if shift is None and (is_near or is_due):
            is_saddle = not self._is_definite(point, self._far(point))
        quantities = {"rank": rank}
        figures = objective, objective + missed, point.slope, dual_error, gap
        return Stage(point, length, *figures, quantities, shift), is_saddle

    def _far(self, point: Point) -> float:
        """With other equations, too low a rank also shows in a gradient that does not fall."""
        if len(self.program.b):
            return max(
                SADDLE * min(point.slope, TIGHT * self._residual(point)), point.slope / 10, LEAST_SHIFT
            )
        return max(SADDLE**2 * point.slope, LEAST_SHIFT)

    def _is_definite(self, point: Point, shift: float) -> bool:
        self.tested = self.region.products
        self.spend(self.slack.cost)
        return self.slack.is_definite(point, shift, lambda: self.spend(0.0))

    def _in_use(self, point: Point) -> tuple[Array, int]:
        """V with orthogonal columns, the longest first, and how many of them matter."""
        squares, axes = linalg.eigh(point.V.T @ point.V / len(point.V), check_finite=False)
        return point.V @ axes[:, ::-1], int(np.count_nonzero(squares > IDLE * min(point.slope, 1e-3)))

    def _narrowed(self, point: Point) -> Array:
        V, used = self._in_use(point)
        kept = columns(used + 2)
        return self.program.normalised(np.ascontiguousarray(V[:, :kept])) if kept < V.shape[1] else point.V

    def _widened(self, point: Point) -> Array:
        """Along the vectors on which S is negative, as far as the function falls."""
        p, (V, used) = self.program, self._in_use(point)
        self.spend(4 * self.slack.cost)
        self.slack.shift(point, self._far(point), lambda: self.spend(0.0))
        guess = self.random.standard_normal((p.order, columns(max(8, used / 2))))
        values, W = self.slack.least_vectors(point, guess)
        if not (count := int(np.count_nonzero(values < min(0.0, values[0] / 10)))):
            return point.V
        count = min(columns(used + count) - used, W.shape[1])
        wide, step = np.zeros((2, p.order, columns(used + count)))
        wide[:, :used], step[:, used : used + count] = V[:, :used], W[:, :count] * math.sqrt(p.order / count)
        base = Point(p, p.normalised(wide), point.multipliers - point.penalty * point.residual, point.penalty)
        best, lowest = base.V, math.inf
        for length in 0.5 ** np.arange(1, 20):
            if (change := base.change(moved := p.normalised(base.V + length * step))) > lowest:
                break
            best, lowest = moved, change
        self.region.radius = max(self.region.radius, length * math.sqrt(p.order))
        return best
