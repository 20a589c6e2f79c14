"""Tells when a run of the default method has stopped getting anywhere."""

from __future__ import annotations

import math

from ipmcli.cones.form import Point
from ipmcli.driver.recovery import WARM_ERROR, Attempt, Phase
from ipmcli.methods.iterate import Iterate

GAIN = 0.8  # a measure has progressed when it falls below this share of its last record
# Iterations without progress. The embedding may wander before it turns to a ray; near the end nothing should.
PATIENCE, EMBEDDED_PATIENCE, ENDGAME_PATIENCE = 8, 20, 5
CONVERGED = 1e-6  # errors this small are the end game, in which rounding is what stops a run
GOOD_STEP = 0.5  # a point reached by such a step is central enough for the embedding to go on from
JAM_STEP, JAM_LENGTH = 0.03, 2  # without the embedding, a few steps this short rarely get longer again
INFEASIBLE = 1e-4  # a jam with smaller residuals is no sign that the start was too small
OVERTIME = 12  # iterations for the check to agree, once the estimates say that the tolerance is met
EXHAUSTED = 1e-6  # complementarity below this share of the tolerance leaves nothing to gain
NOISE = 1e-18  # a measure below this says nothing more
TRIAL = 9  # iterations in which a warm start must get below WARM_ERROR


class StallWatch:
    """Watches the error, the distance to a ray, and how much is left of the first residuals and gap."""

    def __init__(self, tol: float, attempt: Attempt) -> None:
        self.tol, self.embedded, self.on_trial = tol, attempt.embedded, attempt.phase is Phase.WARM
        self.last_good: Point | None = None  # after a long step that lowered the gap
        # Where a more accurate run can go on. With no gap left, it must go back to before the poor steps.
        self.to_sharpen: Point | None = None
        self._last_exact: Point | None = None
        self.converged = self.jammed_infeasible = False
        self.least_gap = self.best_error = math.inf
        self.count = self.idle = self.overtime = self.jammed = 0
        self.records = [math.inf] * 4
        self.first: tuple[float, ...] = ()

    def stalled(self, iterate: Iterate, inexact: bool) -> bool:
        """`inexact` says that the step to this iterate was not solved for accurately."""
        point, error = iterate.point, iterate.error
        self.count += iterate.step is not None
        sizes = iterate.primal_error, iterate.dual_error, iterate.sz / point.tau / point.tau
        self.first = self.first or tuple(max(size, 1.0) for size in sizes)
        left = max(size / first for size, first in zip(sizes, self.first, strict=True))
        self.best_error = min(self.best_error, error)
        self.converged |= min(error, iterate.scaled_error) <= CONVERGED
        exhausted = iterate.sz > 0 and iterate.complementarity < EXHAUSTED * self.tol
        if (iterate.step or 0.0) >= GOOD_STEP and iterate.sz < self.least_gap:
            self.last_good, self.least_gap = point, iterate.sz
            if not inexact:
                self._last_exact = point
            self.to_sharpen = self._last_exact if exhausted else point
        self.idle += 1
        residual = max(sizes[:2]) if self.embedded and not self.converged else math.inf
        for k, measure in enumerate(
            (error, min(iterate.infeasibility, iterate.unboundedness), left, residual)
        ):
            if NOISE < measure < GAIN * self.records[k]:
                self.records[k], self.idle = measure, 0
        self.jammed = self.jammed + 1 if iterate.step is not None and iterate.step < JAM_STEP else 0
        self.jammed_infeasible = self.jammed > 0 and max(sizes[:2]) > INFEASIBLE
        self.overtime += self.best_error <= self.tol
        patience = EMBEDDED_PATIENCE if self.embedded else PATIENCE
        return (
            self.idle >= (ENDGAME_PATIENCE if self.best_error <= CONVERGED else patience)
            or (self.jammed >= JAM_LENGTH and self.idle > 0 and not self.embedded)
            or (self.on_trial and self.count == TRIAL and self.best_error > WARM_ERROR)
            or self.overtime > OVERTIME
            or exhausted
            or (iterate.sz == 0 and error == 0)
            or not math.isfinite(left)
            or point.tau < 1e-100
        )
