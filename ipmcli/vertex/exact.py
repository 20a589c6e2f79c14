"""Solves an LP in rational arithmetic, from a basis that is optimal or infeasible in floating point.

Most bases pass at once. If a sign fails, the errors are magnified until the floating-point simplex method can
see them (Gleixner, Steffy and Wolter). If that fails too, Terlaky's criss-cross rule pivots in rationals.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from gmpy2 import mpfr, mpq, mpz

from ipmcli.linalg.lu.rational import Whole, zeros
from ipmcli.model.status import Status
from ipmcli.model.vertex import Basis, Exact, as_fraction
from ipmcli.vertex.rational_basis import RationalBasis
from ipmcli.vertex.simplex import Simplex
from readers.exact.decimals import Decimals
from readers.problem import Mask, Vector

MOST_MAGNIFICATIONS = 25  # each gains about nine digits, the tolerance of the simplex method
FAR = 1e12  # where magnified bounds and costs are cut off

Proved = tuple[Status, Exact]


class ExactSimplex:
    def __init__(self, simplex: Simplex, data: Decimals) -> None:
        self.simplex, self.data, self.sense, self.pivots = simplex, data, int(simplex.form.sense), 0
        self.basis = RationalBasis(data, self.sense, simplex.form.unit, simplex.poll)
        self.cost = self.basis.cost

    def solve(self, status: Status) -> Proved:
        """From where the simplex method ended with this status. It is left at the last basis."""
        b, n = self.basis, self.basis.n
        if (self.data.lower > self.data.upper).any():
            return Status.PRIMAL_INFEASIBLE, Exact(None, None, (Fraction(0),) * (len(b.cost) - n))
        outcome = self._from_here(status)
        if outcome[0] == Status.DUAL_INFEASIBLE:  # there may be no feasible point either
            self.cost = 0 * b.cost
            if (feasibility := self._from_here(Status.OPTIMAL))[0] == Status.PRIMAL_INFEASIBLE:
                return feasibility
        return outcome

    def final_basis(self) -> Basis:
        b = self.basis
        at_upper = np.where(b.fixed, self.z < 0, b.at_upper)
        return Basis.of(b.basic, at_upper, ~(b.has_lower | b.has_upper), b.n)

    def reduced_costs(self) -> Vector:
        """At the optimum, rounded."""
        unit = self.sense * self.z_unit * self.basis.cost_unit
        return np.array([float(mpfr(mpq(z, unit))) for z in self.z[: self.basis.n].tolist()])

    def _from_here(self, status: Status) -> Proved:
        b, simplex = self.basis, self.simplex
        for _ in range(MOST_MAGNIFICATIONS):
            b.use(simplex.place >= 0, simplex.x == simplex.upper)
            self._evaluate()
            if status != Status.OPTIMAL and self.wrong[simplex.unblocked]:
                if outcome := self._pivot(simplex.unblocked):
                    return outcome
                self._evaluate()
            if not self.wrong.any():
                break
            try:
                status = self._magnify()
            except FloatingPointError:
                break
        while self.wrong.any():
            if outcome := self._pivot(int(self.wrong.argmax())):
                return outcome
            self._evaluate()
        return self._optimum()

    def _evaluate(self) -> None:
        b = self.basis
        (self.x, self.x_unit), (self.z, self.z_unit) = b.point(), b.price(self.cost)
        self.to_lower, self.to_upper = b.lower * self.x_unit - self.x, b.upper * self.x_unit - self.x
        self.below, self.above = b.has_lower & (self.to_lower > 0), b.has_upper & (self.to_upper < 0)
        self.improving = (b.can_rise & (self.z < 0)) | (b.can_fall & (self.z > 0))
        self.wrong = self.below | self.above | self.improving
        self.simplex.progress(self.simplex.tableau.pivots + self.pivots, int(self.wrong.sum()))

    def _pivot(self, k: int) -> Proved | None:
        """Mends the sign of variable k with the first variable that can, or returns the ray if none can."""
        b, unit = self.basis, zeros(len(self.cost))
        basic, at_upper = b.basic.copy(), b.at_upper.copy()
        if basic[k]:
            unit[k] = mpz(1 if self.below[k] else -1)
            slopes, d = b.price(unit)
            helps = (b.can_rise & (slopes > 0)) | (b.can_fall & (slopes < 0))
            if not helps.any():
                self.z = unit * d - slopes
                y = (self.z * b.factor)[b.n :] * self.sense
                return Status.PRIMAL_INFEASIBLE, Exact(None, None, _fractions(y, np.abs(y).max()))
            basic[helps.argmax()], basic[k], at_upper[k] = True, False, self.above[k]
        else:
            unit[k] = mpz(1 if self.z[k] < 0 else -1)
            ray = b.complete(unit)[0]
            blocks = (b.has_upper & (ray > 0)) | (b.has_lower & (ray < 0))
            if not blocks.any():
                return Status.DUAL_INFEASIBLE, Exact(
                    None, _fractions(ray[: b.n], np.abs(ray[: b.n]).max()), None
                )
            j = blocks.argmax()
            basic[k], basic[j], at_upper[j] = True, False, ray[j] > 0
        b.use(basic, at_upper)
        self.pivots += 1
        return None

    def _magnify(self) -> Status:
        """Solves the LP in the steps from this point, scaled so that the largest errors are 1."""
        b, simplex = self.basis, self.simplex
        weights = b.factor * np.array([mpfr(unit) for unit in simplex.form.unit.tolist()], dtype=object)
        misses = np.where(self.below, self.to_lower, self.to_upper) / weights
        x_unit = np.abs(misses[self.below | self.above]).max(initial=0) or self.x_unit * b.bound_unit
        z_unit = np.abs((self.z * weights)[self.improving]).max(initial=0) or self.z_unit * b.cost_unit
        simplex.lower[:] = _cut(self.to_lower / weights / x_unit, b.has_lower, -np.inf)
        simplex.upper[:] = _cut(self.to_upper / weights / x_unit, b.has_upper, np.inf)
        simplex.cost[:] = _cut(self.z * weights / z_unit, ~b.fixed, 0.0)
        simplex.x[:] = 0.0
        simplex.reset_tolerances()
        simplex.factor(np.flatnonzero(b.basic))
        return simplex.optimise()

    def _optimum(self) -> Proved:
        b, d = self.basis, self.x_unit * self.basis.bound_unit
        value = mpq(self.sense * (b.cost * self.x).sum(initial=mpz(0)), d * b.cost_unit) + self.data.constant
        x, y = self.x[: b.n], self.sense * (self.z * b.factor)[b.n :]
        return Status.OPTIMAL, Exact(
            as_fraction(value), _fractions(x, d), _fractions(y, self.z_unit * b.cost_unit)
        )


def _cut(values: Whole, present: Mask, otherwise: float) -> Vector:
    return np.where(present, np.clip(values.astype(np.float64), -FAR, FAR), otherwise)


def _fractions(numerators: Whole, denominator: mpz) -> tuple[Fraction, ...]:
    return tuple(as_fraction(mpq(numerator, denominator)) for numerator in numerators.tolist())
