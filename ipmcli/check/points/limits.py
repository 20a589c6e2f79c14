"""The limits on one side of a problem, its rows or its columns, and how far values and duals miss them."""

from __future__ import annotations

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.points.cones import ConeGeometry
from readers.problem import ConeKind, Cones, Mask, Vector

UNCANCELLED = 0.02  # residuals of opposite signs may excuse each other, but not below this share


class Limits:
    def __init__(self, lower: Vector, upper: Vector, cones: Cones) -> None:
        self.length, self.offset, self.start = len(lower), lower, cones.start
        self.geometry = ConeGeometry(cones) if len(cones) else None
        self.linear = np.flatnonzero(~cones.mask(len(lower))) if len(cones) else slice(None)
        self.lower, self.upper = lower[self.linear], upper[self.linear]
        self.has_lower, self.has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        self.finite_lower = np.where(self.has_lower, self.lower, 0.0)
        self.finite_upper = np.where(self.has_upper, self.upper, 0.0)
        self.norm = max(largest(self.finite_lower), largest(self.finite_upper))
        self.forced = max(self.finite_lower.max(initial=0.0), -self.finite_upper.min(initial=0.0))
        if self.geometry:
            self.forced = max(self.forced, self.geometry.largest(np.abs(lower)).max())
            self.norm = max(self.norm, self.forced)

    def slack(self, values: DoubleDouble) -> DoubleDouble:
        """The values, less their offsets where they are members of cones."""
        if not self.geometry:
            return values
        offset = self.offset.copy()
        offset[self.linear] = 0.0
        return values.copy().add(offset, -1.0)

    def violation(self, slack: DoubleDouble, ray: bool = False, cones: bool = True) -> Vector:
        """How far the values lie outside their limits, which for a ray are moved to zero."""
        v, low, result = slack.high[self.linear], slack.low[self.linear], np.zeros(self.length)
        below = np.where(self.has_lower, -v, 0.0) if ray else (self.lower - v) - low
        above = np.where(self.has_upper, v, 0.0) if ray else (v - self.upper) + low
        result[self.linear] = np.maximum(np.maximum(below, above), 0.0)
        if self.geometry and cones:
            result[self.start] = self.geometry.distance(slack, dual=False)
        return result

    def has_room(self, slack: DoubleDouble, margins: Vector) -> bool:
        """Whether the cones still hold the values once each head has lost its margin."""
        if not self.geometry:
            return True
        (members, _, inwards), shrunk = self.geometry.axis, slack.copy()
        shrunk.high[members] -= margins[members] * inwards
        return not self.geometry.distance(shrunk, dual=False).any()

    def dual_violation(self, duals: DoubleDouble) -> Vector:
        """The part of each dual that points to a missing limit, or lies outside the dual cone."""
        result = np.where(self.wrong_signs(duals.high), np.abs(duals.high), 0.0)
        if self.geometry:
            result[self.start] = self.geometry.distance(duals, dual=True)
        return result

    def wrong_signs(self, duals: Vector) -> Mask:
        """The duals, outside cones, that point to a missing limit."""
        d, result = duals[self.linear], np.zeros(self.length, dtype=bool)
        result[self.linear] = (d != 0) & ~np.where(d > 0, self.has_lower, self.has_upper)
        return result

    def support(self, duals: Vector) -> Vector:
        """The limit that each dual points to; its product with the duals enters the dual objective."""
        result = self.offset.copy()
        result[self.linear] = np.where(duals[self.linear] > 0, self.finite_lower, self.finite_upper)
        return result

    def effect(self, violation: Vector, u: Vector, partner: Vector, dual: bool) -> float:
        """|partnerᵀresidual|: how far the violations of u, a slack or a dual, can move the objective."""
        terms, own = violation[self.linear] * partner[self.linear], u[self.linear]
        below = own < 0 if dual else own - self.lower <= self.upper - own
        total = max(abs(np.where(below, -terms, terms).sum()), UNCANCELLED * np.abs(terms).sum())
        if self.geometry:
            total += self.geometry.effect(violation[self.start], u, partner, dual)
        return float(total)

    def missed(self, values: Vector) -> Vector:
        """For each linear member, the size of the limit that its value would miss."""
        return np.abs(np.where(values[self.linear] < self.lower, self.finite_lower, self.finite_upper))

    def relative(
        self, violation: Vector, terms: Vector, cap: float, own: Vector | float = 0.0, unit: float = 1.0
    ) -> Vector:
        """Each violation over `unit` + its terms, which count for at most `cap` and its `own` limit."""
        result, linear = np.zeros(self.length), self.linear
        result[linear] = violation[linear] / (unit + np.minimum(terms[linear], cap + own))
        if self.geometry:
            result[self.start] = violation[self.start] / (
                unit + np.minimum(self.geometry.largest(terms), cap)
            )
        return result

    def with_unseen(self, violation: Vector, u: Vector, dual: bool, matters: float) -> Vector:
        """The violations of u, and what rounding may hide in its cones, if that exceeds what `matters`."""
        if not self.geometry:
            return violation
        result = violation.copy()
        result[self.start] = self.geometry.unseen(u, violation[self.start], dual, matters)
        return result

    def graded(self, violation: Vector, u: DoubleDouble, units: Vector, dual: bool) -> Vector:
        """Each violation of u in `units`, which may differ among the members of a cone."""
        result = violation / units
        if self.geometry and violation[self.start].any():
            result[self.start] = self.geometry.graded_distance(u, violation[self.start], units, dual)
        return result

    def head_terms(self, terms: Vector) -> Vector:
        """The terms, but for a head at least tail²/largest: the head that a tail of that size would need.

        A block's tails bound only two of its heads each, so it is left as it is.
        """
        if not (geometry := self.geometry):
            return terms
        (members, owner, _), tails, result = geometry.axis, terms.copy(), terms.copy()
        tails[members] = 0.0
        needed = geometry.largest(tails) ** 2 / np.maximum(geometry.largest(terms), 1e-300)
        needed[geometry.cones.kind == ConeKind.SEMIDEFINITE] = 0.0
        result[members] = np.maximum(terms[members], needed[owner])
        return result

    def spread(self, u: Vector) -> Vector:
        """|u|, in which the members of a cone all have the size of the largest."""
        return self.geometry.spread(np.abs(u)) if self.geometry else np.abs(u)


def largest(u: Vector) -> float:
    return float(max(u.max(initial=0.0), -u.min(initial=0.0)))
