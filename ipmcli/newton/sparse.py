"""The Newton system as one sparse quasi-definite matrix.

Normal equations need no code of their own: they are the order that eliminates the variables first, and
the dual normal equations the order that eliminates the rows first. Dense columns simply wait.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Factored, Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.second_order import LargeSecondOrder
from ipmcli.cones.semidefinite import Semidefinite
from ipmcli.linalg import Factor, Refiner
from ipmcli.linalg.ldl.analysis import analyse, fronts
from ipmcli.newton.base import Accuracy, NewtonSystem, Offer, Poll
from ipmcli.newton.orthogonal import orthogonal_offer
from ipmcli.newton.precise import PreciseSystem
from ipmcli.newton.refinement import dual_image, refine
from ipmcli.newton.rows import ExpandedRows, FactoredRows, LinearRows, Rows, SchurRows, select
from ipmcli.system.threads import one_thread

# Static regularisation, on the equilibrated form.
ZERO_SHIFT, DEFINITE_SHIFT = 1e-8, 1e-11  # the most, where the diagonal is zero and where it is not
LEAST_SHIFT = ROUNDING = 1e-16
SHIFT_SHARE = 1e-2  # of the allowed residual, the shift may use this much
PRESSURE_DECAY = 0.3  # at each factorisation, so that a large solution is soon forgotten
PIVOT_MARGIN, PIVOT_LIFT = 1e-15, 1e-10  # see `Factor.factor`
TINY_COST = 3e5  # nanoseconds; below it, BLAS wakes no threads to fight those of the factor
# Nanoseconds for one LDLᵀ, up to which double-double is worth a try, and is worth a run that has stalled.
CHEAP, AFFORDABLE = 3e5, 2e8


class SparseSystem(NewtonSystem):
    def __init__(self, form: ConicForm, cones: Product, poll: Poll) -> None:
        self.form, self.cones, self.poll, self.n, self.m = form, cones, poll, len(form.q), len(form.b)
        entries = form.A.entries()
        i, j, values = form.P.entries() if form.P else select(entries, slice(0, 0))
        hessian = i[i > j], j[i > j], values[i > j]
        linear = LinearRows(form, entries, cones)
        self.parts: list[Rows] = [linear]
        for cone, rows in cones.parts:
            first = self.n + sum(len(part.sign) for part in self.parts)
            if isinstance(cone, LargeSecondOrder):
                self.parts.append(ExpandedRows(self.n, entries, cone, rows, first))
            elif isinstance(cone, Factored):
                self.parts.append(FactoredRows(self.n, entries, cone, rows, first))
            elif isinstance(cone, Semidefinite):
                self.parts.append(SchurRows(self.n, entries, cone, rows, hessian, poll))
                hessian = i[:0], j[:0], values[:0]
            elif not isinstance(cone, Nonnegative):  # which is among the linear rows
                raise TypeError(f"{type(cone).__name__} has no way into the Newton system")

        self.has_schur_complement = isinstance(self.parts[-1], SchurRows)
        self.sign = np.concatenate([np.ones(self.n), *(part.sign for part in self.parts)])
        size = len(self.sign)
        self.curvature = np.zeros(size)
        self.curvature[i[i == j]] = values[i == j]
        nodes = np.arange(size, dtype=np.intc)
        pieces = [(nodes, nodes, self.curvature), *(part.entries for part in self.parts), hessian]
        row, column, self.values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        ends = np.cumsum([len(piece[0]) for piece in pieces]).tolist()
        self.diagonal, *self.views = (self.values[a:b] for a, b in zip([0, *ends], ends, strict=False))

        definite = self.curvature > 0  # nodes whose diagonal is never zero
        definite[linear.bounded] = definite[self.n + form.layout.equalities :] = True
        self.off_diagonal = row[size:], column[size:]
        self.analysis = analysis = analyse(
            size, row, column, fronts(self.sign, definite, *self.off_diagonal), poll
        )
        self.ldl = Factor(analysis, self.sign)
        self.refiner = Refiner(
            self.ldl, self.diagonal, *self.off_diagonal, self.values[size:], len(self.parts) == 1
        )
        self.cost, self.entries = analysis.cost, analysis.entries
        self.solves_per_factor = analysis.cost / (2 * analysis.entries + 15 * size + 3 * len(row) + 3e4)
        self.threads = one_thread(analysis.cost > TINY_COST)
        self.pressure = np.full(size, 1e-300)  # the largest recent |solution| / allowed residual, by node
        self.most_shift = np.where(definite, DEFINITE_SHIFT, ZERO_SHIFT)
        self.most_shift[linear.nodes.stop :] = 0.0
        self.least_shift = np.where(definite, 0.0, LEAST_SHIFT)
        leaves = analysis.leaves()
        nodes, variables = leaves[(leaves >= self.n) & (leaves < linear.nodes.stop)], leaves[leaves < self.n]
        self.guarded = [(nodes, slice(0, self.n))] if len(nodes) else []
        self._unguarded = [(variables, slice(self.n, size))] if len(variables) else []

    def sharper(self) -> Offer | None:
        if offer := orthogonal_offer(self.form, self.cones, self.poll, self.cost):
            return offer
        if self.cost < CHEAP:
            return Offer(partial(PreciseSystem, self), 0)
        if self._unguarded:
            return Offer(self._steadied, math.inf)
        return Offer(partial(PreciseSystem, self), math.inf, math.inf) if self.cost < AFFORDABLE else None

    def twin(self) -> NewtonSystem:
        return PreciseSystem(self)

    def _steadied(self) -> NewtonSystem:
        """Guards the variables that go first as the rows are. It slows many LPs down."""
        self.guarded, self._unguarded = self.guarded + self._unguarded, []
        return self

    def assemble(self) -> None:
        self.diagonal[:] = self.curvature
        for part, values in zip(self.parts, self.views, strict=False):
            part.update(self.diagonal, values)

    def factor(self) -> None:
        """A shift δ steadies the factor but leaves a residual δ·|solution|.

        So at each node, δ = SHIFT_SHARE·(allowed residual)/|recent solutions|, within its least and most.
        A row that is eliminated first also leaves rounding of ε·|Δx|/δ in the variables' equations.
        """
        self.assemble()
        shift = np.maximum(np.minimum(SHIFT_SHARE / self.pressure, self.most_shift), self.least_shift)
        for early, others in self.guarded:
            floor = min(ROUNDING * self.pressure[others].max(initial=0.0), ZERO_SHIFT)
            shift[early] = np.maximum(shift[early], floor)
        self.pressure *= PRESSURE_DECAY
        with self.threads():
            self.ldl.factor(self.values, shift, PIVOT_MARGIN, PIVOT_LIFT, self.poll)

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        d, form = self._solve(rx, rz, g, accuracy), self.form
        if self.has_schur_complement:  # whose rounding the matrix's own residual cannot show
            excess, nothing = self.excess, np.zeros(len(rz))

            def correct(residual: Vector) -> tuple[Point, Vector]:
                step = self._solve(residual, nothing, nothing, accuracy)
                return step, dual_image(form, step)

            self.excess = max(excess, refine(d, rx - dual_image(form, d), accuracy.dual, correct))
        return d

    def _solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        with self.threads():
            right, allowed = self.load(rx, rz, g, accuracy)
            trusted = accuracy.may_trust and self.refiner.first_excess <= 1
            solution = self.refiner.solve(right, None if trusted else allowed, self.pressure)
        self.excess = self.refiner.excess
        return self.unload(rz, g, solution)

    def load(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> tuple[Vector, Vector]:
        """The right side of the matrix, and the residual allowed at each node."""
        right, allowed = np.empty(len(self.sign)), np.empty(len(self.sign))
        right[: self.n], allowed[: self.n] = rx, accuracy.dual
        for part in self.parts:
            part.load(rz, g, right, allowed, accuracy)
        return right, allowed

    def unload(self, rz: Vector, g: Vector, solution: Vector) -> Point:
        ds, dz = np.empty(self.m), np.empty(self.m)
        for part in self.parts:
            part.unload(rz, g, solution, ds, dz)
        return Point(solution[: self.n], ds, dz)
