"""Tells when a run of the default method has stopped getting anywhere."""

from __future__ import annotations

import math

from ipmcli.cones.form import Point
from ipmcli.methods.iterate import Iterate

GAIN = 0.8  # a measure has progressed when it falls below this share of its last record
# Iterations without progress. The embedding may wander before it turns to a ray; near the end nothing should.
PATIENCE, EMBEDDED_PATIENCE, ENDGAME_PATIENCE = 8, 20, 5
CONVERGED = 1e-6  # errors this small are the end game, in which rounding is what stops a run
GOOD_STEP = 0.5  # a point reached by such a step is central enough for the embedding to go on from
JAM_STEP, JAM_LENGTH = 0.03, 2  # without the embedding, a few steps this short rarely get longer again
# A run that ends with so short a step, and residuals far above the end game's, was jammed and not rounded.
SHORT_STEP, INFEASIBLE = 0.2, 1e-4
OVERTIME = 12  # iterations for the check to agree, once the estimates say that the tolerance is met
EXHAUSTED = 1e-6  # complementarity below this share of the tolerance leaves nothing to gain
TRIAL = 9  # iterations in which a run must reach its `trial_error`


class StallWatch:
    """Watches the error, the distance to a ray, and how much is left of the first residuals and gap."""

    def __init__(self, tol: float, embedded: bool, remember: bool, trial_error: float) -> None:
        self.tol, self.embedded, self.remember, self.trial_error = tol, embedded, remember, trial_error
        self.last_good: Point | None = None  # if asked to `remember`: after a long step that lowered the gap
        # Where a more accurate run can go on. With no gap left, it must go back to before the poor steps.
        self.to_sharpen: Point | None = None
        self._last_exact: Point | None = None
        self.converged = False
        self.optimum: float | None = None  # the best iterate's objective, if that is in the end game
        self.least_gap = self.best_error = math.inf
        self.count = self.idle = self.overtime = self.jammed = 0
        self.records = [math.inf] * 3
        self.last_step, self.infeasibility = 1.0, 0.0
        self.first: tuple[float, ...] = ()

    @property
    def jammed_infeasible(self) -> bool:
        return self.last_step < SHORT_STEP and self.infeasibility > INFEASIBLE

    def stalled(self, iterate: Iterate, inexact: bool) -> bool:
        """`inexact` says that the step to this iterate was not solved for accurately."""
        point, error = iterate.point, iterate.error
        self.count += iterate.step is not None
        self.last_step = iterate.step or 1.0
        self.infeasibility = max(iterate.primal_error, iterate.dual_error)
        sizes = iterate.primal_error, iterate.dual_error, iterate.sz / point.tau / point.tau
        self.first = self.first or tuple(max(size, 1.0) for size in sizes)
        left = max(size / first for size, first in zip(sizes, self.first, strict=True))
        if error < self.best_error:
            self.best_error, self.optimum = error, iterate.objective if error <= CONVERGED else None
        self.converged |= min(error, iterate.scaled_error) <= CONVERGED
        exhausted = iterate.sz > 0 and iterate.complementarity < EXHAUSTED * self.tol
        if self.remember and (iterate.step or 0.0) >= GOOD_STEP and iterate.sz < self.least_gap:
            self.last_good, self.least_gap = point, iterate.sz
            if not inexact:
                self._last_exact = point
            self.to_sharpen = self._last_exact if exhausted else point
        self.idle += 1
        for k, measure in enumerate((error, min(iterate.infeasibility, iterate.unboundedness), left)):
            if measure < GAIN * self.records[k]:
                self.records[k], self.idle = measure, 0
        self.jammed = self.jammed + 1 if iterate.step is not None and iterate.step < JAM_STEP else 0
        self.overtime += self.best_error <= self.tol
        patience = EMBEDDED_PATIENCE if self.embedded else PATIENCE
        return (
            self.idle >= (ENDGAME_PATIENCE if self.best_error <= CONVERGED else patience)
            or (self.jammed >= JAM_LENGTH and self.idle > 0 and not self.embedded)
            or (self.count == TRIAL and self.best_error > self.trial_error)
            or self.overtime > OVERTIME
            or exhausted
            or (iterate.sz == 0 and error == 0)
            or not math.isfinite(left)
            or point.tau < 1e-100
        )
