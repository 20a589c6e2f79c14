"""Picks the Newton system for a conic form, and says when its solves call for a more accurate one.

Form                                   First           What it offers next
blocks that tie most variables         DenseSystem     LeastSquaresSystem or OrthogonalSystem (`last_digits`)
the same, with far more variables      UnformedSystem  becomes DenseSystem when it stops paying
the same, with equations               ReducedSystem   LeastSquaresSystem
linear, with a nearly dense factor     ThinnedSystem   becomes SparseSystem when it stops paying
any other                              SparseSystem    PreciseSystem, or those two for blocks
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property

from ipmcli.arithmetic.types import Poll
from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.newton.base import Accuracy, NewtonSystem, Offer
from ipmcli.newton.dense.system import DenseSystem, suits_dense
from ipmcli.newton.dense.unformed import LEAST_STEPS, UnformedSystem, steps_per_factor
from ipmcli.newton.sparse.system import SparseSystem
from ipmcli.newton.sparse.thinned import ThinnedSystem, suits_thinning

UNUSABLE_EXCESS = 30.0  # a residual this far above its allowance spoils a step
INEXACT_EXCESS = 100.0  # the same, where the allowance is rounding alone
# Nanoseconds in one iteration in long floats: as a multiple of a factorisation in doubles, for each row and
# column, for each nonsymmetric cone, and for each n³ of a block.
LONG_FACTOR, LONG_LINE, LONG_CONE, LONG_CUBE = 30.0, 5e3, 3e5, 20.0


def long_cost(form: ConicForm, factor_cost: float, lines: int) -> float:
    """Predicted from the form in doubles, of a model that has so many `lines` before presolve."""
    layout = form.layout
    blocks = LONG_CUBE * float((layout.semidefinite**3.0).sum())
    return LONG_FACTOR * factor_cost + LONG_LINE * lines + LONG_CONE * len(layout.exponents) + blocks


class Newton(NewtonSystem):
    """The one system that methods see. They scale its `cones`, and then `factor` and `solve`.

    Blocks get the HKM scaling unless `nesterov_todd`. `affine_slack` promises that s - e·t lies in the span
    of b and A's columns, which lets a block with few nonzeros keep a sparse factor, and a doubled one
    be worked as the complex matrix that it is.
    """

    def __init__(
        self, form: ConicForm, poll: Poll, nesterov_todd: bool = False, affine_slack: bool = False
    ) -> None:
        self._form, self._poll = form, poll
        self.cones = Product(form.layout, not nesterov_todd, poll, form.doubled if affine_slack else None)
        self._poor = 0  # solves in a row
        self.is_outgrown = False
        if affine_slack and len(form.layout.semidefinite):
            possible = form.b != 0
            possible[form.A.entries()[0]] = True
            self.cones.restrict_slack(possible)
        self._use(self._first_system())

    def _first_system(self) -> NewtonSystem:
        form = self._form
        if suits_dense(form):
            if not form.layout.equalities:
                kind = UnformedSystem if steps_per_factor(form) > LEAST_STEPS else DenseSystem
                return kind(form, self.cones, self._poll)
            from ipmcli.newton.dense.reduced import ReducedSystem, null_space

            if space := null_space(form, self._poll):
                return ReducedSystem(form, self.cones, self._poll, space)
        system = SparseSystem(form, self.cones, self._poll)
        return ThinnedSystem(system) if suits_thinning(system) else system

    def _use(self, system: NewtonSystem) -> None:
        self._system, self.cost, self.solves_per_factor = system, system.cost, system.solves_per_factor
        self._poor, self.excess, self.is_outgrown = 0, 0.0, False
        for name in ("_offer", "_precise"):
            vars(self).pop(name, None)

    @cached_property
    def _offer(self) -> Offer | None:
        return self._system.sharper()

    def factor(self) -> None:
        self._system.factor()
        self._precise_is_current = False

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        solution = self._system.solve(rx, rz, g, accuracy)
        self.excess = self._system.excess
        return solution

    @property
    def falls_short(self) -> bool:
        return self.excess > UNUSABLE_EXCESS

    @property
    def can_sharpen(self) -> bool:
        return self._offer is not None

    @property
    def can_surely_sharpen(self) -> bool:
        return self._offer is not None and self._offer.is_sure

    def review(self) -> bool:
        """After a step's last solve: whether the poor ones now cost more than the system on offer would."""
        self._poor = self._poor + 1 if self.falls_short else 0
        offer = self._offer if self._poor else None
        self.is_outgrown = offer is not None and (
            self._poor >= offer.patience or self.excess > offer.bearable
        )
        return self.is_outgrown

    def sharpen(self) -> None:
        assert self._offer is not None
        self._use(self._offer.build())

    def restart(self) -> None:
        self._use(self._system.plainer())

    def solve_precisely(self, rx: Vector, rz: Vector, g: Vector) -> Point:
        """The most accurate solution to be had under the present scaling, whatever it costs."""
        solution = self.solve(rx, rz, g, Accuracy())
        if self.excess <= INEXACT_EXCESS or self._form.P or self._precise is None:
            return solution
        with suppress(FloatingPointError):
            if not self._precise_is_current:
                self._precise.factor()
                self._precise_is_current = True
            other = self._precise.solve(rx, rz, g, Accuracy())
            if math.isfinite(self._precise.excess) and not self._precise.excess >= self.excess:
                solution, self.excess = other, self._precise.excess
        return solution

    @cached_property
    def _precise(self) -> NewtonSystem | None:
        return self._system.twin()
