"""Tells when a run of the default method has stopped getting anywhere."""

from __future__ import annotations

import math

from ipmcli.cones.form import Point
from ipmcli.methods.iterate import Iterate

GAIN = 0.8  # a measure has progressed when it falls below this share of its last record
PATIENCE, EMBEDDED_PATIENCE, ENDGAME_PATIENCE = 8, 20, 5  # iterations without progress
ENDGAME = 1e-6
GOOD_STEP = 0.5
JAM_STEP, JAM_LENGTH = 0.03, 2  # without the embedding, a few steps this short rarely get longer again
OVERTIME = 12  # iterations for the check to agree, once the estimates say that the tolerance is met
EXHAUSTED = 1e-6  # complementarity below this share of the tolerance leaves nothing to gain


class StallWatch:
    def __init__(self, tol: float, embedded: bool, remember: bool) -> None:
        self.tol, self.embedded, self.remember = tol, embedded, remember
        self.last_good: Point | None = None  # reached by a long step that lowered the gap
        self.least_gap = math.inf
        self.best_error, self.idle, self.overtime, self.jammed = math.inf, 0, 0, 0
        self.records = [math.inf] * 3
        self.first: tuple[float, ...] = ()

    def stalled(self, iterate: Iterate) -> bool:
        """Watches the error, the distance to a ray, and how much is left of the first residuals and gap."""
        sizes = iterate.primal_error, iterate.dual_error, iterate.sz / iterate.point.tau / iterate.point.tau
        self.first = self.first or tuple(max(size, 1.0) for size in sizes)
        left = max(size / first for size, first in zip(sizes, self.first, strict=True))
        error = iterate.error
        self.best_error = min(self.best_error, error)
        if self.remember and (iterate.step or 0.0) >= GOOD_STEP and iterate.sz < self.least_gap:
            self.last_good, self.least_gap = iterate.point, iterate.sz
        self.idle += 1
        for k, measure in enumerate((error, min(iterate.infeasibility, iterate.unboundedness), left)):
            if measure < GAIN * self.records[k]:
                self.records[k], self.idle = measure, 0
        self.jammed = self.jammed + 1 if iterate.step is not None and iterate.step < JAM_STEP else 0
        if self.jammed >= JAM_LENGTH and self.idle and not self.embedded:
            return True
        self.overtime += self.best_error <= self.tol
        if self.overtime > OVERTIME or not math.isfinite(left) or iterate.point.tau < 1e-100:
            return True
        if iterate.sz > 0 and iterate.complementarity < EXHAUSTED * self.tol:
            return True
        patience = EMBEDDED_PATIENCE if self.embedded else PATIENCE
        return self.idle >= (ENDGAME_PATIENCE if self.best_error <= ENDGAME else patience)
