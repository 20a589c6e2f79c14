"""Picks the Newton system for a conic form, and changes to a more accurate one when solves fall short.

Form                                   First           More accurate
blocks that tie most variables         DenseSystem     OrthogonalSystem, with Nesterov-Todd scaling
any other                              SparseSystem    PivotedSystem
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.newton.base import Accuracy, NewtonSystem, Poll
from ipmcli.newton.dense import DenseSystem, suits_dense
from ipmcli.newton.orthogonal import OrthogonalSystem, suits_orthogonal
from ipmcli.newton.pivoted import PivotedSystem
from ipmcli.newton.sparse import SparseSystem

UNUSABLE_EXCESS = 30.0  # a residual this far above its allowance spoils a step
INEXACT_EXCESS = 100.0  # the same, where the allowance is rounding alone
CHEAP_TO_PIVOT = 3e5  # nanoseconds for one LDLᵀ, up to which pivoting at every iteration is affordable


class Newton(NewtonSystem):
    """The one system that methods see. They scale its `cones`, and then `factor` and `solve`.

    Blocks get the HKM scaling unless `nesterov_todd`. `affine_slack` promises that s - e·t lies in the span
    of b and A's columns, which lets a block with few nonzeros keep a sparse factor.
    """

    def __init__(
        self, form: ConicForm, poll: Poll, nesterov_todd: bool = False, affine_slack: bool = False
    ) -> None:
        self._form, self.cones = form, Product(form.layout, hkm=not nesterov_todd)
        if affine_slack and len(form.layout.semidefinite):
            possible = form.b != 0
            possible[form.A.entries()[0]] = True
            self.cones.restrict_slack(possible)
        self._use((DenseSystem if suits_dense(form) else SparseSystem)(form, self.cones, poll))

    def _use(self, system: NewtonSystem) -> None:
        self._system, self.cost, self.solves_per_factor = system, system.cost, system.solves_per_factor

    def factor(self) -> None:
        self._system.factor()
        self._pivoted_is_current = False

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        solution = self._system.solve(rx, rz, g, accuracy)
        self.excess = self._system.excess
        return solution

    def solve_precisely(self, rx: Vector, rz: Vector, g: Vector) -> Point:
        """The most accurate solution to be had under the present scaling, whatever it costs."""
        solution = self.solve(rx, rz, g, Accuracy())
        if self.excess <= INEXACT_EXCESS or self._form.P or self._pivoted is None:
            return solution
        with suppress(FloatingPointError):
            if not self._pivoted_is_current:
                self._pivoted.factor()
                self._pivoted_is_current = True
            other = self._pivoted.solve(rx, rz, g, Accuracy())
            if math.isfinite(self._pivoted.excess) and not self._pivoted.excess >= self.excess:
                solution, self.excess = other, self._pivoted.excess
        return solution

    def sharpen(self, point: Point) -> bool:
        """If the last solve was unusable, change to a more accurate system, which is then to be factored."""
        if not self.excess > UNUSABLE_EXCESS:
            return False
        if isinstance(self._system, SparseSystem) and self.cost < CHEAP_TO_PIVOT:
            self._use(PivotedSystem(self._system))
            return True
        if not (isinstance(self._system, DenseSystem) and suits_orthogonal(self._form)):
            return False
        self.cones.use_nesterov_todd()
        self._use(OrthogonalSystem(self._form, self.cones))
        if not self.cones.scale(point.s, point.z):
            raise FloatingPointError("the point is on the boundary")
        return True

    def restart(self) -> None:
        """A new run gives up pivoting: rays fare better with regularisation."""
        if isinstance(self._system, PivotedSystem):
            self._use(self._system.system)

    @cached_property
    def _pivoted(self) -> PivotedSystem | None:
        return PivotedSystem(self._system) if isinstance(self._system, SparseSystem) else None
