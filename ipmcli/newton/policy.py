"""Picks the Newton system for a conic form, and changes to a more accurate one when solves fall short.

Form                                   First           More accurate
blocks that tie most variables         DenseSystem     OrthogonalSystem, with Nesterov-Todd scaling
the same, with equations               ReducedSystem
any other                              SparseSystem    PreciseSystem, in which small blocks are factored
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.semidefinite import SemidefiniteHKM
from ipmcli.newton.base import Accuracy, NewtonSystem, Poll
from ipmcli.newton.dense import DenseSystem, suits_dense
from ipmcli.newton.orthogonal import OrthogonalSystem, orthogonal_cost
from ipmcli.newton.precise import PreciseSystem
from ipmcli.newton.reduced import ReducedSystem, null_space
from ipmcli.newton.refinement import dual_image, refine
from ipmcli.newton.sparse import SparseSystem

UNUSABLE_EXCESS = 30.0  # a residual this far above its allowance spoils a step
RUINOUS_EXCESS = 1e3  # and one this far above undoes the steps before it
INEXACT_EXCESS = 100.0  # the same, where the allowance is rounding alone
# Nanoseconds for one LDLᵀ, up to which double-double is worth a try, and is better than no proof.
CHEAP, AFFORDABLE = 3e5, 2e8
EXPENSIVE, MOST_SHORTFALLS = 5e7, 3  # a QR factor that takes longer waits for up to this many poor solves
CHEAP_TO_FACTOR_BLOCKS = 5e8  # operations, up to which blocks can enter it without a Schur complement


class Newton(NewtonSystem):
    """The one system that methods see. They scale its `cones`, and then `factor` and `solve`.

    Blocks get the HKM scaling unless `nesterov_todd`. `affine_slack` promises that s - e·t lies in the span
    of b and A's columns, which lets a block with few nonzeros keep a sparse factor.
    """

    def __init__(
        self, form: ConicForm, poll: Poll, nesterov_todd: bool = False, affine_slack: bool = False
    ) -> None:
        self._form, self._poll, self.cones = form, poll, Product(form.layout, not nesterov_todd, poll)
        self._has_small_blocks = (
            affine_slack
            and len(form.layout.semidefinite) > 0
            and _factored_flops(form) < CHEAP_TO_FACTOR_BLOCKS
        )
        self._shortfalls = 0  # in a row
        self.insist = False  # on accuracy, since a run has stalled without it
        if affine_slack and len(form.layout.semidefinite):
            possible = form.b != 0
            possible[form.A.entries()[0]] = True
            self.cones.restrict_slack(possible)
        self._use(self._first_system())

    def _first_system(self) -> NewtonSystem:
        form = self._form
        if suits_dense(form):
            if not form.layout.equalities:
                return DenseSystem(form, self.cones, self._poll)
            if space := null_space(form, self._poll):
                return ReducedSystem(form, self.cones, self._poll, space)
        return SparseSystem(form, self.cones, self._poll)

    def _use(self, system: NewtonSystem) -> None:
        self._system, self.cost, self.solves_per_factor = system, system.cost, system.solves_per_factor

    def factor(self) -> None:
        self._system.factor()
        self._precise_is_current = False

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        solution = self._system.solve(rx, rz, g, accuracy)
        self.excess = self._system.excess
        if isinstance(self._system, SparseSystem) and self._system.has_schur_complement:
            form, nothing = self._form, np.zeros(len(rz))

            def correct(residual: Vector) -> tuple[Point, Vector]:
                d = self._system.solve(residual, nothing, nothing, accuracy)
                return d, dual_image(form, d)

            self.excess = max(
                self.excess, refine(solution, rx - dual_image(form, solution), accuracy.dual, correct)
            )
        return solution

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

    def sharpen(self, point: Point) -> bool:
        """If the last solve was unusable, change to a more accurate system, which is then to be factored."""
        self._shortfalls = self._shortfalls + 1 if self.falls_short else 0
        if not self.falls_short:
            return False
        form = self._form
        if self._could_factor_blocks():
            self.cones.use_nesterov_todd(factored=True)
            self._use(PreciseSystem(SparseSystem(form, self.cones, self._poll)))
        elif isinstance(self._system, DenseSystem | SparseSystem) and self._orthogonal_cost < math.inf:
            # A few poor steps may be all that is needed. The more QR costs, the more get their chance.
            patience = min(self._orthogonal_cost / max(8 * self.cost, EXPENSIVE), MOST_SHORTFALLS)
            if self._shortfalls < patience and self.excess < RUINOUS_EXCESS and not self.insist:
                return False
            self.cones.use_nesterov_todd()
            self._use(OrthogonalSystem(form, self.cones, self._poll))
        elif isinstance(self._system, SparseSystem) and self.cost < (AFFORDABLE if self.insist else CHEAP):
            self._use(PreciseSystem(self._system))
        else:
            return (
                isinstance(self._system, SparseSystem)
                and self.excess > RUINOUS_EXCESS
                and self._system.steady()
            )
        if not self.cones.scale(point.s, point.z):
            raise FloatingPointError("the point is on the boundary")
        return True

    @cached_property
    def _orthogonal_cost(self) -> float:
        return orthogonal_cost(self._form)

    def _could_factor_blocks(self) -> bool:
        return (
            self._has_small_blocks
            and isinstance(self._system, SparseSystem)
            and self.cones.find(SemidefiniteHKM) is not None
        )

    @property
    def can_sharpen(self) -> bool:
        """Whether a run that `insist`s would get a more accurate system."""
        if isinstance(self._system, DenseSystem):
            return self._orthogonal_cost < math.inf
        return isinstance(self._system, SparseSystem)

    @property
    def falls_short(self) -> bool:
        return self.excess > UNUSABLE_EXCESS

    def restart(self) -> None:
        """A new run gives up double-double: rays fare better with regularisation."""
        if isinstance(self._system, PreciseSystem):
            self._use(self._system.system)

    @cached_property
    def _precise(self) -> PreciseSystem | None:
        return PreciseSystem(self._system) if isinstance(self._system, SparseSystem) else None


def _factored_flops(form: ConicForm) -> float:
    """A bound for forming the blocks' rows, which are then full, and for eliminating them."""
    return float(len(form.b)) * len(form.q) * (float(form.layout.sizes().max()) + len(form.q))
