"""The limits on one side of a problem, its rows or its columns, and how far values and duals miss them."""

from __future__ import annotations

import numpy as np

from ipmcli.check.cones import ConeGeometry
from ipmcli.linalg.compensated import Precise
from readers.problem import Cones, Vector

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

    def slack(self, values: Precise) -> Precise:
        """The values, less their offsets where they are members of cones."""
        if not self.geometry:
            return values
        offset = self.offset.copy()
        offset[self.linear] = 0.0
        return values.copy().add(offset, -1.0)

    def violation(self, slack: Precise, ray: bool = False) -> Vector:
        """How far the values lie outside their limits, which for a ray are moved to zero."""
        v, low, result = slack.high[self.linear], slack.low[self.linear], np.zeros(self.length)
        below = np.where(self.has_lower, -v, 0.0) if ray else (self.lower - v) - low
        above = np.where(self.has_upper, v, 0.0) if ray else (v - self.upper) + low
        result[self.linear] = np.maximum(np.maximum(below, above), 0.0)
        if self.geometry:
            result[self.start] = self.geometry.distance(slack, dual=False)
        return result

    def dual_violation(self, duals: Precise) -> Vector:
        """The part of each dual that points to a missing limit, or lies outside the dual cone."""
        d, result = duals.high[self.linear], np.zeros(self.length)
        result[self.linear] = np.where(np.where(d > 0, self.has_lower, self.has_upper), 0.0, np.abs(d))
        if self.geometry:
            result[self.start] = self.geometry.distance(duals, dual=True)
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

    def relative(self, violation: Vector, terms: Vector, cap: float, own: Vector | float = 0.0) -> Vector:
        """Each violation over 1 + its terms, which count for no more than `cap` and its `own` limit."""
        result, linear = np.zeros(self.length), self.linear
        result[linear] = violation[linear] / (1 + np.minimum(terms[linear], cap + own))
        if self.geometry:
            result[self.start] = violation[self.start] / (1 + np.minimum(self.geometry.largest(terms), cap))
        return result

    def spread(self, u: Vector) -> Vector:
        """|u|, in which the members of a cone all have the size of the largest."""
        return self.geometry.spread(np.abs(u)) if self.geometry else np.abs(u)


def largest(u: Vector) -> float:
    return float(max(u.max(initial=0.0), -u.min(initial=0.0)))
