"""Proves that a convex region has a point beside a given one. The primal and the dual are both regions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from ipmcli.check.bounds.equations import CONFLICT, Equations
from ipmcli.check.bounds.membership import holds
from ipmcli.check.bounds.rationals import ZERO, RationalMatrix, Unproved, doubles, zeros
from ipmcli.model.structure.faces import Mask
from readers.decimals import Rationals
from readers.problem import ConeKind, Cones, Vector, matrix_order

NEAR = 0.0, 1e-13, 1e-9  # limits that are this near, relative to their terms, are in turn taken as active
ROUNDS = 12  # in each of which more limits become active
VANISHING = 1e-8  # members of a cone that are this small may have to be zero
LEAST_WEIGHT = 1e-5
HOPELESS = 1e-15  # a residual that refinement leaves, relative to the terms


class Box(NamedTuple):
    """Some point of the region has its variables, and then its rows, within `radius` of `centre`."""

    centre: Rationals
    radius: Rationals


@dataclass(frozen=True, eq=False)
class Region:
    """The v for which (v, Mv + ½vᵀQᵢv) meets the limits. In a cone, that is less `lower`."""

    M: RationalMatrix
    lower: Rationals  # zero where there is none
    upper: Rationals
    has_lower: Mask
    has_upper: Mask
    cones: Cones
    is_dual: bool
    name: Callable[[int], str]
    poll: Callable[[], None]
    forms: Mapping[int, RationalMatrix] = field(default_factory=dict)  # by place among the limits

    @cached_property
    def linear(self) -> Mask:
        return ~self.cones.mask(len(self.lower))

    def enclose(self, v: Rationals, bits: int) -> Box:
        """Works to so many bits. Raises Unproved."""
        n, M, linear, lower, upper = len(v), self.M, np.flatnonzero(self.linear), self.lower, self.upper
        rounded = doubles(v)
        products = M.rounded * rounded[M.j]
        values: Vector = np.append(rounded, np.bincount(M.i, products, M.shape[0]))
        terms: Vector = np.append(np.abs(rounded), np.bincount(M.i, np.abs(products), M.shape[0]))
        terms += 1
        below, above, equal = *np.full((2, len(values)), np.inf), np.zeros(len(values), dtype=bool)
        below[linear] = np.where(self.has_lower[linear], values[linear] - doubles(lower[linear]), np.inf)
        above[linear] = np.where(self.has_upper[linear], doubles(upper[linear]) - values[linear], np.inf)
        equal[linear] = (self.has_lower & self.has_upper)[linear] & (lower[linear] == upper[linear])
        room, sizes = np.minimum(below, above), self._sizes(values)
        weights = np.maximum(np.sqrt(np.clip(room, 0, np.minimum(terms, sizes))), LEAST_WEIGHT)[:n]
        target = np.where(above < below, upper, lower)
        failure, tried = None, np.zeros(len(values), dtype=bool)
        for near in NEAR:
            held = equal | (room < near * terms)
            held[:n] |= (sizes[:n] == 0) | ((room[:n] == 0) & (v == target[:n]))
            held[list(self.forms)] = False
            if failure is None or (held & ~tried).any():
                try:
                    return self._settle(v, tried := held, target.copy(), weights, sizes, terms, bits)
                except Unproved as error:
                    failure = failure or error
        assert failure
        raise failure

    def _sizes(self, values: Vector) -> Vector:
        """For each member of a cone, how large the members that bound it are."""
        sizes, members = np.full(len(values), np.inf), self.cones.members()
        if len(members):
            u = np.zeros(len(values))
            u[members] = np.abs(values[members] - doubles(self.lower[members]))
            sizes[members] = np.repeat(np.maximum.reduceat(u, self.cones.start), self.cones.size)
            for k in np.flatnonzero(self.cones.kind == ConeKind.SEMIDEFINITE):
                own = slice(self.cones.start[k], self.cones.start[k] + self.cones.size[k])
                i, j = np.tril_indices(matrix_order(self.cones.size[k]))
                sizes[own] = np.minimum(u[own][i == j][i], u[own][i == j][j])
        return sizes

    def _settle(
        self,
        start: Rationals,
        held: Mask,
        target: Rationals,
        weights: Vector,
        sizes: Vector,
        terms: Vector,
        bits: int,
    ) -> Box:
        """Puts what is `held` on its target, and adds to it each limit that this breaks."""
        n = len(start)
        for _ in range(ROUNDS):
            self.poll()
            equations = Equations(self.M, held[n:], target[n:], weights * ~held[:n])
            v, residual = equations.refine(np.where(held[:n], target[:n], start), mpq(1, 1 << (bits - 46)))
            if (np.abs(doubles(residual[held[n:]])) > HOPELESS * terms[n:][held[n:]]).any():
                raise Unproved(CONFLICT)
            box = self._box(v, zeros(n), held, target)
            if not (broken := self._broken(box, target)).any() and residual.any():
                if (radius := equations.radius(residual)) is None:
                    box = self._box(equations.solve(v, residual, self.poll), zeros(n), held, target)
                else:
                    box = self._box(v, radius, held, target, box)
                broken = self._broken(box, target)
            if broken.any():
                fault = f"{self.name(int(broken.argmax()))} is not within its limits"
                if (broken & held).any() or broken[list(self.forms)].any():
                    break
            elif not (outside := self._outside(box, bits, sizes <= VANISHING)):
                return box
            else:
                fault = f"the cone of {self.name(outside[-1].start)} is not shown to hold the point"
                for own in outside:
                    broken[own] = (sizes[own] <= VANISHING) & ~held[own]
                if not broken[outside[-1]].any():
                    break
            held |= broken
        raise Unproved(fault)

    def _box(
        self, v: Rationals, radius: Rationals, held: Mask, target: Rationals, known: Box | None = None
    ) -> Box:
        """The exact point meets the held rows exactly."""
        n = len(v)
        centre = (
            known.centre
            if known
            else np.append(v, np.where(held[n:], target[n:], self.M.times(v, ~held[n:])))
        )
        spread = np.append(radius, self.M.times(radius, ~held[n:], absolute=True))
        for k, Q in self.forms.items():
            value, change = Q.half_form(v, radius)
            centre[k] += ZERO if known else value
            spread[k] += change
        return Box(centre, spread)

    def _broken(self, box: Box, target: Rationals) -> Mask:
        """Which linear limits the box crosses. Those become the targets."""
        broken = np.zeros(len(target), dtype=bool)
        for limits, has, sign in ((self.lower, self.has_lower, 1), (self.upper, self.has_upper, -1)):
            k = np.flatnonzero(has & self.linear)
            k = k[sign * (box.centre[k] - limits[k]) < box.radius[k]]
            broken[k], target[k] = True, limits[k]
        return broken

    def _outside(self, box: Box, bits: int, vanishing: Mask) -> list[slice]:
        """The cones that are not shown to hold the box, up to the first that has no vanishing members."""
        cones, weights, outside = self.cones, iter(self.cones.weights), []
        for kind, start, size, is_power in zip(
            *(each.tolist() for each in (cones.kind, cones.start, cones.size, cones.is_power)), strict=True
        ):
            self.poll()
            own, beta = slice(start, start + size), list(next(weights)) if is_power else []
            u = box.centre[own] - self.lower[own] if self.lower[own].any() else box.centre[own]
            if not holds(kind, u, box.radius[own], beta, self.is_dual, bits):
                outside.append(own)
                if not vanishing[own].any():
                    break
        return outside
