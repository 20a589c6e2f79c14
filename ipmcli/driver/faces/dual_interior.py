"""Looks for an interior of the model's dual while the default method runs, or else in a short run aside."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import islice

from ipmcli.driver.budget import Budget
from ipmcli.driver.incumbent import Incumbent
from ipmcli.methods.iterate import Iterate
from ipmcli.methods.primal_dual import HALF_WAY, CentralPath
from ipmcli.methods.slater import FIRST_ERROR, SlaterTest
from ipmcli.transform.chain import Chain

TELLING = 1e-3  # an error from which iterates are far enough from the boundary for a failed test to count
MOST_ITERATIONS = 30  # of the run aside


class DualInterior:
    """For the runs on one chain. What it finds, it tells the incumbent."""

    def __init__(self, incumbent: Incumbent, chain: Chain, tol: float, budget: Budget) -> None:
        self.incumbent, self.chain, self.tol, self.budget = incumbent, chain, tol, budget
        self.test: SlaterTest | None = None

    @property
    def _is_wanted(self) -> bool:
        """A moved origin would hide from the test how far x has run off."""
        return self.budget.is_thorough and not (self.incumbent.has_dual_interior or self.chain.origin)

    def new_path(self, due: float = FIRST_ERROR) -> CentralPath:
        """One that tests its iterates, from the error that is `due`."""
        path = CentralPath(self.chain.form, self.tol, self.budget.poll)
        if self._is_wanted:
            self.test = path.slater = SlaterTest(path.form, path.newton, not self.chain.dualised, due)
        return path

    def note(self, it: Iterate) -> None:
        """An interior of a face counts once an iterate lies on that face, to the tolerance."""
        if self.test and self.test.holds_at(it, self.tol):
            self.incumbent.has_dual_interior, self.test.due, self.test = True, 0.0, None

    def settle(self, last: Iterate) -> None:
        """At an optimum. A warm start or a classical method has offered no telling iterate, so get some."""
        if not self._is_wanted or (self.test and self.test.largest_error >= TELLING):
            return
        with suppress(FloatingPointError):
            for it in islice(self.new_path(math.inf).follow(embedded=True), MOST_ITERATIONS):
                self.note(last)
                if self.incumbent.has_dual_interior or it.error <= HALF_WAY:
                    return
