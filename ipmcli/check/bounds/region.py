"""Proves that a convex region has a point beside a given one. The primal and the dual are both regions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from ipmcli.check.bounds.balls import BallMatrix, Balls, Undecided
from ipmcli.check.bounds.data import Spell
from ipmcli.check.bounds.equations import CONFLICT, Equations
from ipmcli.check.bounds.membership import clearly_hold, holds
from ipmcli.check.bounds.rationals import Hopeless, Unproved
from readers.problem import ConeKind, Cones, Mask, Vector, matrix_order

NEAR = 0.0, 1e-13, 1e-9  # limits that are this near, relative to their terms, are in turn taken as active
ROUNDS = 12  # in each of which more limits become active
VANISHING = 1e-8  # members of a cone that are this small may have to be zero
LEAST_WEIGHT = 1e-5
HOPELESS = 1e-15  # a residual that refinement leaves, relative to the terms
NEARLY_DEPENDENT = "the equations are nearly dependent, and have no exact solution near the point"


class _Outside(Unproved):
    """Of a cone, which more active limits would not mend."""


@dataclass(frozen=True, eq=False)
class Region:
    """The v for which (v, Mv + ½vᵀQᵢv) meets the limits. In a cone, that is less `lower`."""

    M: BallMatrix
    lower: Balls  # zero where there is none
    upper: Balls
    has_lower: Mask
    has_upper: Mask
    equal: Mask  # where both limits are the same number
    cones: Cones
    is_dual: bool
    spell: Spell  # for the balls of M and of the limits
    name: Callable[[int], str]
    poll: Callable[[], None]
    forms: Mapping[int, BallMatrix] = field(default_factory=dict)  # by place among the limits

    @cached_property
    def linear(self) -> Mask:
        return ~self.cones.mask(len(self.lower))

    def enclose(self, v: Balls, bits: int) -> Balls:
        """Around the variables, and then the rows, of a point of the region. Raises Unproved."""
        n, M, rounded = len(v), self.M, v.rounded
        products = M.rounded * rounded[M.j]
        values: Vector = np.append(rounded, np.bincount(M.i, products, M.shape[0]))
        terms: Vector = np.append(np.abs(rounded), np.bincount(M.i, np.abs(products), M.shape[0]))
        terms += 1
        if not np.isfinite(terms).all():
            raise Unproved("some values are beyond the range of doubles")
        slack = values - self.lower.rounded
        below = np.where(self.has_lower & self.linear, slack, np.inf)
        above = np.where(self.has_upper & self.linear, self.upper.rounded - values, np.inf)
        room, sizes, is_upper = np.minimum(below, above), self._sizes(np.abs(slack)), above < below
        weights = np.maximum(np.sqrt(np.clip(room, 0, np.minimum(terms, sizes))), LEAST_WEIGHT)[:n]
        stays = room[:n] == 0
        if v.is_exact:  # where the digits beyond doubles count
            stays &= v.equals(self.lower[:n].unless(is_upper[:n], self.upper[:n]))
        failure, tried = None, np.zeros(len(values), dtype=bool)
        for near in NEAR:
            held = self.equal | (room < near * terms)
            held[:n] |= (sizes[:n] == 0) | stays
            held[list(self.forms)] = False
            if failure is None or (held & ~tried).any():
                try:
                    return self._settle(v, tried := held, is_upper.copy(), weights, sizes, terms, bits)
                except (Undecided, Hopeless, _Outside):
                    raise
                except Unproved as error:
                    failure = failure or error
        assert failure
        raise failure

    def _sizes(self, u: Vector) -> Vector:
        """For each member of a cone, how large the members that bound it are."""
        sizes, cones = np.full(len(u), np.inf), self.cones
        if len(cones):
            sizes[~self.linear] = np.repeat(np.maximum.reduceat(u * ~self.linear, cones.start), cones.size)
            for k in np.flatnonzero(cones.kind == ConeKind.SEMIDEFINITE):
                own, order = (
                    slice(cones.start[k], cones.start[k] + cones.size[k]),
                    matrix_order(cones.size[k]),
                )
                diagonal = u[own][np.cumsum(np.arange(1, order + 1)) - 1]
                sizes[own] = np.minimum.outer(diagonal, diagonal)[np.tri(order, dtype=bool)]
        return sizes

    def _settle(
        self,
        start: Balls,
        held: Mask,
        is_upper: Mask,
        weights: Vector,
        sizes: Vector,
        terms: Vector,
        bits: int,
    ) -> Balls:
        """Puts what is `held` on its limit, and adds to it each limit that this breaks."""
        n, goal = len(start), mpq(1, 1 << (bits - 46))
        for _ in range(ROUNDS):
            self.poll()
            target = self.lower.unless(is_upper, self.upper)
            equations = Equations(self.M, held[n:], target[n:], weights * ~held[:n], self.spell)
            v, residual = equations.refine(start.unless(held[:n], target[:n]), goal)
            if not (np.abs(residual.rounded) <= HOPELESS * terms[n:]).all():
                raise Unproved(CONFLICT) if (held & ~self.equal).any() else Hopeless(NEARLY_DEPENDENT)
            point = self._with_rows(v, held, target)
            if not (broken := self._broken(point, held, is_upper)).any() and not residual.is_zero.all():
                try:
                    v = equations.enclose(v, residual, self.poll)
                except Unproved as error:
                    if type(error) is not Unproved or (held & ~self.equal).any():
                        raise
                    raise Hopeless(NEARLY_DEPENDENT) from None
                broken = self._broken(point := self._with_rows(v, held, target), held, is_upper)
            if broken.any():
                fault = f"{self.name(int(broken.argmax()))} is not within its limits"
                if (broken & held).any() or broken[list(self.forms)].any():
                    break
            elif not (outside := self._outside((point - self.lower).unless(held), bits, sizes <= VANISHING)):
                return point
            else:
                fault = f"the cone of {self.name(outside[-1].start)} is not shown to hold the point"
                for own in outside:
                    broken[own] = (sizes[own] <= VANISHING) & ~held[own]
                if not broken[outside[-1]].any():
                    raise _Outside(fault)
            held |= broken
        raise Unproved(fault)

    def _with_rows(self, v: Balls, held: Mask, target: Balls) -> Balls:
        """The exact point meets the held rows exactly."""
        n = len(v)
        point = v.then(v.mapped(self.M, ~held[n:]).unless(held[n:], target[n:]))
        if self.forms:
            places, forms = np.array(list(self.forms)), list(self.forms.values())
            i, j = (np.concatenate(each) for each in zip(*((Q.i, Q.j) for Q in forms), strict=True))
            owner = np.repeat(np.arange(len(forms)), [len(Q.i) for Q in forms])
            slopes = v[:0].then(*(Q.values for Q in forms)) * v[i]
            twice = v.mapped(BallMatrix(owner, j, slopes, (len(forms), n)))
            point[places] += twice * v.of(np.full(len(forms), 0.5))
        return point

    def _broken(self, point: Balls, held: Mask, is_upper: Mask) -> Mask:
        """Which linear limits the balls cross. `is_upper` then tells on which side."""
        broken, upper = np.zeros(len(held), dtype=bool), is_upper.copy()
        for limits, has, side in ((self.lower, self.has_lower, False), (self.upper, self.has_upper, True)):
            k = np.flatnonzero(has & self.linear & ~(held & (self.equal | (upper == side))))
            k = k[~(limits[k] - point[k] if side else point[k] - limits[k]).is_nonnegative]
            broken[k], is_upper[k] = True, side
        return broken

    def _outside(self, u: Balls, bits: int, vanishing: Mask) -> list[slice]:
        """The cones that are not shown to hold the balls, up to the first that has no vanishing members."""
        cones, outside = self.cones, []
        is_power, counts = cones.is_power, np.cumsum(cones.is_power)
        for k in range(len(cones)) if u.is_exact else np.flatnonzero(~clearly_hold(cones, u)):
            self.poll()
            own = slice(cones.start[k], cones.start[k] + cones.size[k])
            if u[own].is_zero.all():
                continue
            beta = list(cones.weights[counts[k] - 1]) if is_power[k] else []
            if not holds(cones.kind[k], u[own], beta, self.is_dual, bits):
                outside.append(own)
                if not vanishing[own].any():
                    break
            elif beta and not u.is_exact and not u[own][len(beta) :].is_zero.all():
                raise Undecided("the weights of a power cone are rounded")
        return outside
