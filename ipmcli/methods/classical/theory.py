"""Sets what a run shows beside what its theorems prove."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ipmcli.model.solution import Guarantee

EQUAL = 1e-9  # figures this close agree: some of the theorems are tight
MARGIN = 10.0  # a miss within this many times the estimated noise is rounding
NOISY = 1e-4  # the noise from which rounding can carry a step over the boundary
ITERATIONS = "iterations that the bound covers"  # the guarantee that a report lists last


class Audit:
    """Keeps, for each guarantee, the observation that comes closest to breaking it. Idle unless `active`."""

    def __init__(self, active: bool) -> None:
        self.active = active
        self.covered = True  # whether the options meet the hypotheses of the theorems
        self._noise = (0.0, 0.0)  # at both ends of the latest step
        self._guarantees: dict[str, Guarantee] = {}
        self._banked = self._counted = (0, 0.0)  # iterations and their bound, over all programs so far

    def begin_program(self) -> None:
        self._banked, self._noise = self._counted, (0.0, 0.0)

    def measure_at(self, noise: Callable[[], float]) -> None:
        """Call at each new point, with the estimate of how far rounding can move a figure there."""
        if self.active:
            self._noise = self._noise[1], noise()

    def at_most(self, name: str, observed: float, proven: float) -> None:
        if self.active:
            self._record(Guarantee(name, float(observed), "<=", float(proven)))

    def at_least(self, name: str, observed: float, proven: float) -> None:
        if self.active:
            self._record(Guarantee(name, float(observed), ">=", float(proven)))

    def hypothesis(self, name: str, value: float, relation: str, limit: float) -> None:
        """An option that the proofs restrict. Beyond its limit, it and every later miss are not covered."""
        stated = Guarantee(name, float(value), relation, float(limit), 1, violations=1, covered=False)
        if _room(stated) < 0:
            self.covered = False
            if self.active:
                self._guarantees[name] = stated

    def gains(self, gain: float, promise: float) -> None:
        if self._resolves(promise):
            self.at_least("gain of a step, against its own promise", gain, promise)

    def converges(self, decrement: float, proven: float) -> None:
        if self._resolves(proven):
            self.at_most("decrement after a Newton step", decrement, proven)

    def _resolves(self, bound: float) -> bool:
        """These two bounds vanish as Newton's method converges, and are tested while above rounding."""
        return max(EQUAL, MARGIN * max(self._noise)) < bound < math.inf

    def left_region(self) -> None:
        """No theorem's step does. A long one may come within rounding of the boundary, near the end."""
        if self.active:
            self._record(Guarantee("steps that leave the region", 1, "<=", 0), margin=1 / NOISY)

    def count(self, iterations: int, bound: float) -> None:
        """The iterations on this program so far, and how many the theory allows for the progress made."""
        if self.active:
            self._counted = self._banked[0] + iterations, self._banked[1] + bound
            self._record(Guarantee(ITERATIONS, self._counted[0], "<=", self._counted[1]), latest=True)

    def report(self) -> tuple[Guarantee, ...]:
        return tuple(sorted(self._guarantees.values(), key=lambda guarantee: guarantee.name == ITERATIONS))

    def _record(self, new: Guarantee, latest: bool = False, margin: float = MARGIN) -> None:
        noise, miss = max(self._noise), -_room(new)
        missed = not miss <= EQUAL
        excused = missed and miss <= margin * noise
        # Noise as large as the bound could hide any fault, or pass any step.
        drowned = (margin * noise if excused else 0.0 if missed else noise) > _size(new)
        old = self._guarantees.get(new.name, new)
        closer = latest or not _relative_room(new) >= _relative_room(old)
        has_no_figure = old.checks == old.rounding + old.uncheckable  # all before it were lost in noise
        shown = new if (closer and not (excused or drowned)) or has_no_figure else old
        worst = old.worst_miss
        if excused and (worst is None or miss > abs(worst[0] - worst[1])):
            worst = new.observed, new.proven
        self._guarantees[new.name] = replace(
            shown,
            checks=old.checks + 1,
            rounding=old.rounding + (excused and not drowned),
            violations=old.violations + (missed and not excused),
            covered=self.covered,
            uncheckable=old.uncheckable + drowned,
            worst_miss=worst,
        )


def _size(guarantee: Guarantee) -> float:
    return abs(guarantee.proven) or 1.0


def _room(guarantee: Guarantee) -> float:
    room = guarantee.proven - guarantee.observed
    return -math.inf if math.isnan(room) else room if guarantee.relation == "<=" else -room


def _relative_room(guarantee: Guarantee) -> float:
    return _room(guarantee) / _size(guarantee)
