"""The Newton system as one sparse quasi-definite matrix.

Normal equations need no code of their own: they are the order that eliminates the variables first, and
the dual normal equations the order that eliminates the rows first. Dense columns simply wait.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ipmcli.arithmetic.types import Poll
from ipmcli.cones import Product
from ipmcli.cones.base import Factored, Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.second_order import LargeSecondOrder
from ipmcli.cones.semidefinite import Semidefinite
from ipmcli.linalg import Factor, Refiner
from ipmcli.linalg._passes import vector
from ipmcli.linalg.entries import in_rows
from ipmcli.linalg.ldl.analysis import analyse, fronts
from ipmcli.newton.base import Accuracy, NewtonSystem, Offer
from ipmcli.newton.refinement import dual_image, refine
from ipmcli.newton.sparse._linear import shifts
from ipmcli.newton.sparse.precise import PreciseSystem
from ipmcli.newton.sparse.rows import ExpandedRows, FactoredRows, LinearRows, Rows, SchurRows

# Static regularisation, on the equilibrated form.
ZERO_SHIFT, DEFINITE_SHIFT = 1e-8, 1e-11  # the most, where the diagonal is zero and where it is not
LEAST_SHIFT = ROUNDING = 1e-16
# Kinds of node. The first two, with a diagonal that may be zero and one that may not, recur at each offset.
EARLY_VARIABLE, EARLY_ROW, CONE = 2, 4, 6
SHIFT_LIMITS = np.array([[LEAST_SHIFT, ZERO_SHIFT], [0.0, DEFINITE_SHIFT]] * 3 + [[0.0, 0.0]])
SHIFT_SHARE = 1e-2  # of the allowed residual, the shift may use this much
PRESSURE_DECAY = 0.3  # at each factorisation, so that a large solution is soon forgotten
PIVOT_MARGIN, PIVOT_LIFT = 1e-15, 1e-10  # see `Factor.factor`
# Nanoseconds for one LDLᵀ, up to which double-double is worth a try, and is worth a run that has stalled.
CHEAP, AFFORDABLE = 3e5, 2e8


class SparseSystem(NewtonSystem):
    def __init__(self, form: ConicForm, cones: Product, poll: Poll) -> None:
        self.form, self.cones, self.poll, self.n, self.m = form, cones, poll, len(form.q), len(form.b)
        entries = form.A.entries()
        i, j, values = form.P.entries() if form.P else in_rows(entries, slice(0, 0))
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
        self.curved, self.curvature = i[i == j], values[i == j]
        nodes = np.arange(size, dtype=np.intc)
        pieces = [
            (nodes, nodes, np.zeros(size)),
            *(vars(part).pop("entries") for part in self.parts),
            hessian,
        ]
        row, column, self.values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        ends = np.cumsum([len(piece[0]) for piece in pieces]).tolist()
        self.diagonal, *self.views = (self.values[a:b] for a, b in zip([0, *ends], ends, strict=False))
        del pieces, entries

        self.definite = definite = np.zeros(size, dtype=bool)  # nodes whose diagonal is never zero
        definite[self.curved] = self.curvature > 0
        definite[linear.bounded] = definite[self.n + form.layout.equalities :] = True
        self.off_diagonal = row[size:], column[size:]
        self.fronts = fronts(self.sign, definite, *self.off_diagonal)
        self.analysis = analysis = analyse(size, row, column, self.fronts, poll)
        self.ldl = Factor(analysis, self.sign)
        self.refiner = Refiner(
            self.ldl, self.diagonal, *self.off_diagonal, self.values[size:], len(self.parts) == 1
        )
        self.cost, self.entries = analysis.cost, analysis.entries
        self.solves_per_factor = analysis.cost / (2 * analysis.entries + 15 * size + 3 * len(row) + 3e4)
        self.pressure = np.full(size, 1e-300)  # the largest recent |solution| / allowed residual, by node
        self.kind = definite.astype(np.intc)  # of node, which sets the limits on its shift
        self.kind[linear.nodes.stop :] = CONE
        leaves = analysis.leaves()
        leaves = leaves[leaves < linear.nodes.stop]
        self.kind[leaves] += np.where(leaves < self.n, EARLY_VARIABLE, EARLY_ROW)
        self.guarded = [(EARLY_ROW, slice(0, self.n))] if (leaves >= self.n).any() else []
        self._unguarded = [(EARLY_VARIABLE, slice(self.n, size))] if (leaves < self.n).any() else []

    def sharper(self) -> Offer | None:
        if self.has_schur_complement:
            from ipmcli.newton.last_digits.offers import last_digits_offer  # other models never need it

            if offer := last_digits_offer(self.form, self.cones, self.poll, self.cost):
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
        self.diagonal[:] = 0.0
        self.diagonal[self.curved] = self.curvature
        for part, values in zip(self.parts, self.views, strict=False):
            part.update(self.diagonal, values)

    def factor(self) -> None:
        self.ldl.factor(self.values, self.prepare(), PIVOT_MARGIN, PIVOT_LIFT, self.poll)

    def prepare(self) -> Vector:
        """Assembles the matrix, and returns the shift of its diagonal.

        A shift δ steadies the factor but leaves a residual δ·|solution|. So at each node,
        δ = SHIFT_SHARE·(allowed residual)/|recent solutions|, within its least and most.
        A row that is eliminated first also leaves rounding of ε·|Δx|/δ in the variables' equations.
        """
        self.assemble()
        limits = SHIFT_LIMITS.copy()
        for early, others in self.guarded:
            floor = min(ROUNDING * self.pressure[others].max(initial=0.0), ZERO_SHIFT)
            limits[early : early + 2, 0] = np.maximum(limits[early : early + 2, 0], floor)
        return shifts(self.pressure, self.kind, limits, SHIFT_SHARE, PRESSURE_DECAY)

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        d, form = self._solve(rx, rz, g, accuracy), self.form
        if self.has_schur_complement:  # whose rounding the matrix's own residual cannot show
            excess, nothing = self.excess, np.zeros(len(rz))

            def correct(residual: Vector) -> tuple[Point, Vector]:
                step = self._solve(residual, nothing, nothing, accuracy)
                return step, dual_image(form, step)

            refined = refine(d, rx - dual_image(form, d), accuracy.dual, correct)
            self.excess = max(refined, excess)  # in this order, the NaN of a factor that overflowed is kept
        return d

    def _solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        trusted = accuracy.may_trust and self.refiner.first_excess <= 1
        allowed = None if trusted else self.allowed(accuracy)
        solution = self.refiner.solve(self.load(rx, rz, g), allowed, self.pressure)
        self.excess = self.refiner.excess
        return self.unload(rz, g, solution)

    def load(self, rx: Vector, rz: Vector, g: Vector) -> Vector:
        """The right side of the matrix."""
        right = vector(len(self.sign))
        right[: self.n] = rx
        for part in self.parts:
            part.load(rz, g, right)
        return right

    def allowed(self, accuracy: Accuracy) -> Vector:
        """The residual at each node."""
        allowed, end = vector(len(self.sign)), self.n
        allowed[:end] = accuracy.dual
        for part in self.parts:
            allowed[end : (end := end + len(part.sign))] = part.allowed(accuracy)
        return allowed

    def unload(self, rz: Vector, g: Vector, solution: Vector) -> Point:
        ds, dz = vector(self.m), vector(self.m)
        for part in self.parts:
            part.unload(rz, g, solution, ds, dz)
        return Point(solution[: self.n], ds, dz)
