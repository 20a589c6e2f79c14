"""Looks for the exact ray beside an approximate one.

No threshold on a residual separates "infeasible by a little" from "feasible, with a huge solution". What does
is whether the residual can be removed without leaving the cones. So the ray is projected on its equations,
changing each member by the least share of its size. A member that this takes to zero was only noise.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.rays.coordinates import rotated
from ipmcli.check.rays.equations import RayEquations
from ipmcli.check.rays.existence import Candidate
from ipmcli.linalg.least_change import LeastChange
from readers.problem import Mask, Vector

MOST_ROUNDS, MOST_STEPS = 8, 8  # of dropping noise, and of Newton's method in each round
SMALL = 1e-3  # a member above this share of the ray is not taken for noise unless it vanishes
CLEAR_GAP = 300.0  # a ratio between neighbouring sizes that sets the noise apart from the ray
UNSETTLED = 1e-2  # a member that has to change by this share of its size is noise, if its cone then fails


def exact_ray(equations: RayEquations, w: DoubleDouble) -> Vector | None:
    """The rounded values of an exact ray near w."""
    equations, w, T = rotated(equations, w)
    for noise in _guesses_at_noise(Candidate(equations, w)):
        if (ray := _RaySearch(equations, w.copy(), noise).run()) is not None:
            return (ray if T is None else DoubleDouble.zeros(len(w.high)).add_product(T, ray)).high
    return None


def _guesses_at_noise(given: Candidate) -> Iterator[Mask]:
    """Interior iterates are small wherever the ray is zero: cut at clear gaps in size, then nowhere."""
    eq, shares = given.equations, given.shares
    signed = np.ones(len(shares), dtype=bool)
    signed[eq.faces.tails] = False
    sizes = np.sort(shares[signed & (shares > 0)])
    gaps = np.flatnonzero(sizes[1:] > CLEAR_GAP * sizes[:-1])
    for k in gaps[sizes[gaps] < SMALL][::-1][:2]:
        yield signed & (shares <= sizes[k])
    yield np.zeros(len(shares), dtype=bool)


class _RaySearch:
    def __init__(self, eq: RayEquations, w: DoubleDouble, noise: Mask) -> None:
        self.equations, self.start, length = eq, w, len(w.high)
        self.on_boundary, self.blur = np.zeros(len(eq.cones), dtype=bool), np.zeros(length)
        self.in_cones = eq.faces.owner >= 0
        # An image that may have either sign constrains nothing, unless its price makes it vanish.
        self.loose = np.zeros(length, dtype=bool)
        self.loose[eq.images] = (np.isfinite(eq.rising) & np.isfinite(eq.falling) & ~self.in_cones)[eq.images]
        self.keeps_sign = ~self.loose
        self.keeps_sign[eq.faces.tails] = self.keeps_sign[eq.images.stop :] = False
        self.zero = noise & ~self.loose
        self.drop(eq.forbidden(w.high) | (self.keeps_sign & (w.high == 0)))

    def run(self) -> DoubleDouble | None:
        for round in range(MOST_ROUNDS):
            start = self.settled(self.start)
            if not start.gains.sum() > 0:
                if not self.drop(self.costly(start)):
                    return None
                continue
            end, trusted = self.project(start)
            if not (trusted or (end.excess < SMALL * start.excess and self.vanishing(start, end).any())):
                return None
            if trusted and end.is_exact():
                return end.w
            noise = self.noise(start, end)
            if round and (level := start.shares[noise & (start.shares < SMALL)]).size:
                noise |= self.keeps_sign & (start.shares <= level.max())  # or it would go bit by bit
            if not (self.drop(noise) or self.move_to_boundary(start, end)):
                return None
        return None

    def settled(self, w: DoubleDouble, charted: Mask | None = None) -> Candidate:
        """Changes w, so that its loose images meet their equations."""
        eq = self.equations
        free = np.flatnonzero((self.loose & ~self.zero)[eq.images])
        if len(free):
            members = eq.images.start + free
            w.high[members] = w.low[members] = 0.0
            image = eq.residual(w)
            w.high[members], w.low[members] = image.high[free], image.low[free]
        return Candidate(eq, w, charted)

    def project(self, start: Candidate) -> tuple[Candidate, bool]:
        """Newton's method on the equations, with the weights of the start, and whether to trust its end."""
        eq, end, system = self.equations, start, None
        weights, binding = start.sizes * ~self.zero, np.ones(len(start.terms), dtype=bool)
        binding[: eq.defining] = (self.zero | ~self.loose)[eq.images]
        if (chosen := self.on_boundary & eq.faces.per_cone(start.u != 0)).any():
            from ipmcli.check.rays.boundary import project_on_boundary  # loads the library of big numbers

            settled = partial(self.settled, charted=chosen)
            return project_on_boundary(start, chosen, self.blur, weights, binding, settled)
        for step in range(MOST_STEPS):
            if end.excess <= 1:
                break
            if system is None or len(eq.products.value):
                system = LeastChange(end.J, weights, binding)
            before, end = end, self.settled(end.w.copy().add(system.solve(end.residual), -1.0))
            if self.vanishing(start, end).any() or (step and not end.excess < 0.5 * before.excess):
                break
        return end, True

    def noise(self, start: Candidate, end: Candidate) -> Mask:
        """The members to drop, for the first reason why the end is no ray."""
        if (vanishing := self.vanishing(start, end)).any():
            return vanishing
        if not end.excess <= 1:  # the projection is stuck on members that it would have had to remove
            residual = np.abs(end.residual)
            floors = np.minimum(residual / SMALL, SMALL * end.terms) * (residual > end.allowance)
            return end.below(floors, self.sign != 0)
        if end.outside.any():
            return self.unsettled(start, end)
        if end.out_of_range.any():
            return end.out_of_range & (end.shares < SMALL)
        return end.hidden if end.gains.sum() > 0 else self.costly(end)

    def vanishing(self, start: Candidate, end: Candidate) -> Mask:
        return (self.sign != 0) & ~(self.sign * end.u > 0.5 * np.abs(start.u))

    def costly(self, ray: Candidate) -> Mask:
        """Noise that points to a far limit can outweigh the gain: the least members that would restore it."""
        gains, shares = ray.gains, ray.shares
        small = np.flatnonzero((shares < SMALL) & (gains < 0) & ~self.in_cones)
        small = small[np.argsort(shares[small])]
        enough = small[gains.sum() - np.cumsum(gains[small]) > 0]
        return (shares <= (shares[enough[0]] if len(enough) else -1.0)) & ~self.in_cones

    def unsettled(self, start: Candidate, end: Candidate) -> Mask:
        """In the cones that fail, the heads that changed much, or else the least heads of tails that did."""
        faces, size = self.equations.faces, start.sizes
        moved = (np.abs(end.u - start.u) > UNSETTLED * size) & self.in_cones & end.outside[faces.owner]
        result = moved & (faces.sign != 0)
        moved &= ~faces.per_cone(result)[faces.owner]
        members, first, second = faces.entries
        result[np.where(size[first] < size[second], first, second)[moved[members]]] = True
        least = np.full(len(faces.cones), np.inf)
        np.minimum.at(least, faces.head_owner, size[faces.heads])
        chosen = (faces.per_cone(moved) & ~faces.is_block)[faces.head_owner]
        result[faces.heads[chosen & (size[faces.heads] == least[faces.head_owner])]] = True
        return result

    def drop(self, members: Mask) -> bool:
        """Fix these members at zero, with those that they bound. False if that changes nothing."""
        faces, u = self.equations.faces, self.start.high
        zero, sign = faces.closure(self.zero | members | (faces.sign * u < 0))
        zero, sign = faces.closure(zero | (sign * u < 0))
        changed, self.zero = bool((zero & ~self.zero).any()), zero
        u[zero] = self.start.low[zero] = 0.0
        self.sign = np.where(self.in_cones, sign, np.sign(u) * self.keeps_sign) * ~zero
        return changed

    def move_to_boundary(self, start: Candidate, end: Candidate) -> bool:
        """Cones that fail by a little may have rays only on a face that is no coordinate face."""
        if not (end.excess <= 1 and (new := end.outside & ~self.on_boundary).any()):
            return False
        members = new[self.equations.faces.owner] & self.in_cones
        self.blur[members] = (np.abs(end.u - start.u) / np.maximum(start.sizes, 1e-300))[members]
        self.on_boundary |= new
        return True
