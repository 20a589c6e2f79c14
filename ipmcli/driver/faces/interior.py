"""Looks for an interior on each side of a model, without which `optimal` comes with a warning."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

from ipmcli.cones.form import Point
from ipmcli.driver.budget import Budget
from ipmcli.driver.incumbent import Incumbent
from ipmcli.driver.recovery import Attempt, Phase
from ipmcli.driver.stall import StallWatch
from ipmcli.methods.iterate import Iterate
from ipmcli.methods.primal_dual import HALF_WAY, CentralPath
from ipmcli.methods.slater import FIRST_ERROR, SlaterTest
from ipmcli.transform.chain import Chain

# Iterations of a run aside: from the start, and from an iterate of the embedding.
FROM_START, FROM_EMBEDDING = 50, 7


class Interiors:
    """For the runs on one chain. The primal's is shown to the check by a witness, the dual's by a test."""

    def __init__(self, incumbent: Incumbent, chain: Chain, tol: float, budget: Budget) -> None:
        self.incumbent, self.chain, self.tol, self.budget = incumbent, chain, tol, budget
        self.test: SlaterTest | None = None
        # A moved origin would hide from the test how far x has run off.
        self.may_test = budget.is_thorough and chain.origin is None
        # Interiors show on a cold run. Warm iterates lie too near the boundary, embedded ones too far from
        # feasible, and the classical methods lend no factor.
        self.has_run_cold = False

    def new_path(self, due: float = FIRST_ERROR) -> CentralPath:
        """One that tests its iterates, from the error that is `due`."""
        path = CentralPath(self.chain.form, self.tol, self.budget.poll)
        if self.may_test and not self.incumbent.has_dual_interior:
            self.test = path.slater = SlaterTest(path.form, path.newton, not self.chain.dualised, due)
        return path

    def note(self, it: Iterate) -> None:
        """The interior of a face counts once an iterate lies on that face, to the tolerance."""
        if self.test and self.test.holds_at(it, self.tol):
            self.incumbent.has_dual_interior, self.test.due, self.test = True, 0.0, None

    def seek(self, path: CentralPath | None, last: Iterate, is_done: Callable[[], bool]) -> None:
        """Once the run on this path has reached an optimum."""
        incumbent = self.incumbent
        if path:
            self._offer_witnesses(path, last, lambda: incumbent.report.lacks_interior or not is_done())
        if self.may_test and not self.has_run_cold and self._is_in_doubt:
            self.has_run_cold = True
            with suppress(FloatingPointError):
                self._run_aside(last, path.half_way if path and last.phase == Phase.EMBEDDED else None)

    @property
    def _is_in_doubt(self) -> bool:
        return self.incumbent.report.lacks_interior or not self.incumbent.has_dual_interior

    def _run_aside(self, last: Iterate, embedded: Point | None) -> None:
        """The first part of a cold run, or a few steps out of the embedding. None is shown or counted."""
        path, watch = self.new_path(math.inf), StallWatch(self.tol, Attempt())
        iterates = path.centre(embedded.normalised()) if embedded else path.follow(embedded=False)
        for it in islice(iterates, FROM_EMBEDDING if embedded else FROM_START):
            self.note(last)
            if not self._is_in_doubt or (not embedded and (it.error <= HALF_WAY or watch.stalled(it, False))):
                break
        self._offer_witnesses(path, it, lambda: self.incumbent.report.lacks_interior)

    def _offer_witnesses(self, path: CentralPath, last: Iterate, is_wanted: Callable[[], bool]) -> None:
        points = path.feasible_points(last)
        while is_wanted() and (point := next(points, None)):
            self.incumbent.offer_witness(self.chain.witness(point))
