"""What makes a vector an exact ray. This is the whole proof; `search.py` only looks for such a vector."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.rays.equations import RayEquations
from ipmcli.model.structure.faces import CANCELLED, EPSILON
from readers.problem import Mask, Vector

# An equation's residual is measured against its terms.
EXACT = 1e-26  # what double-double leaves
ROUNDED = 2 * EPSILON  # what reading the data leaves; see `allowance`
VISIBLE = 1e-6  # of its smallest term, so that no member lives on the residual
MARGIN = 1e-14  # of their heads, by which cones must hold: more than rounding in the test, or in the residual
# Beyond this range, a product in double-double loses digits or overflows, and its sum may seem to cancel.
LEAST, MOST = 2.0**-900, 2.0**990
UNDERFLOW = 2.0**-1073  # what any product may lose


class Candidate:
    """A vector in double-double, measured against the equations.

    The members of the `charted` cones were computed from parameters of their boundaries: see `charts.py`.
    """

    def __init__(self, equations: RayEquations, w: DoubleDouble, charted: Mask | None = None) -> None:
        self.equations, self.w, self.u = equations, w, w.high
        self.charted = np.zeros(len(equations.cones), dtype=bool) if charted is None else charted
        self.sizes = equations.sizes(self.u)
        self.J, self.columns = equations.jacobian(self.u)
        self.each_term = np.abs(self.J.data) * self.sizes[self.columns]
        self.terms = np.bincount(self.J.indices, self.each_term, self.J.shape[0]).astype(
            np.float64, copy=False
        )

    def is_exact(self) -> bool:
        """Whether this is a ray of data that differ from the model's by no more than the `allowance`."""
        return bool(
            self.excess <= 1
            and not self.equations.forbidden(self.u).any()
            and not self.outside.any()
            and not self.hidden.any()
            and not self.out_of_range.any()
            and 0 < self.gains.sum() < np.inf
        )

    @cached_property
    def residual(self) -> Vector:
        return self.equations.residual(self.w).high

    @property
    def meets_rounded_data(self) -> bool:
        return self.equations.has_rounded_data(self.u != 0, self.charted)

    @cached_property
    def allowance(self) -> Vector:
        """The residual that each equation may have.

        Numbers such as 0.1 were rounded on reading, so equations that depend on each other in the file may
        not quite do so here. The ray is then exact for data within that rounding. A ray that meets no
        rounded number gets no such allowance.
        """
        if not self.meets_rounded_data:
            return EXACT * self.terms
        least = np.full(len(self.terms), np.inf)
        np.minimum.at(least, self.J.indices, np.where(self.each_term > 0, self.each_term, np.inf))
        return np.clip(VISIBLE * least, EXACT * self.terms, ROUNDED * self.terms)

    @cached_property
    def excess(self) -> float:
        missed = np.flatnonzero(self.residual)
        return float(np.max(np.abs(self.residual[missed]) / self.allowance[missed], initial=0.0))

    @cached_property
    def outside(self) -> Mask:
        """The cones that do not hold."""
        faces = self.equations.faces
        if not len(faces.cones):
            return np.zeros(0, dtype=bool)
        # The test takes logarithms, whose errors grow with their size: so each cone is brought near 1 first.
        owner, tops = faces.owner[faces.heads], np.zeros(len(faces.cones))
        np.maximum.at(tops, owner, np.abs(self.u[faces.heads]))
        u = np.ldexp(self.u, -np.frexp(tops)[1][faces.owner] * (faces.owner >= 0))
        heads = np.abs(u[faces.heads[~faces.is_block[owner]]])
        margin = MARGIN - 2 * EPSILON * np.log(heads[heads > 0].min(initial=1.0))
        lost = faces.per_cone((self.u != 0) & (faces.sign != 0) & (np.abs(u) < LEAST))
        lost |= faces.per_cone((self.u != 0) & (u == 0))
        return ~((faces.inside(u, margin, ~self.charted) & ~lost) | self.charted)

    @cached_property
    def out_of_range(self) -> Mask:
        """The members of products that underflow or overflow."""
        eq, u = self.equations, self.u
        result = ~in_range(u) & (u != 0)
        members = eq.columns
        result[members[~in_range(eq.G.data * u[members]) & (eq.G.data != 0) & (u[members] != 0)]] = True
        for terms, factors in (
            (eq.products, (eq.products.first, eq.products.second)),
            (eq.curvature, (eq.curvature.equation, eq.curvature.first, eq.curvature.second)),
        ):
            values: Vector = np.array([terms.value, *(u[factor] for factor in factors)])
            lost = ~in_range(np.multiply.accumulate(values)[1:]).all(axis=0) & values.all(axis=0)
            for factor in factors:
                result[factor[lost]] = True
        return result

    @cached_property
    def hidden(self) -> Mask:
        """The tiny members with a term so small that even an exact residual could hold it."""
        share = EXACT / VISIBLE
        return self.below(share * self.terms) & (self.shares < np.sqrt(share))

    @cached_property
    def gains(self) -> Vector:
        """What each member adds to the gain, less what rounding in the data could take from that."""
        eq, u = self.equations, self.u
        prices, bend, sizes = eq.prices(u), eq.curvature, np.abs(u)
        sizes[eq.images] = self.terms[: eq.defining] * (u[eq.images] != 0)
        gains = prices * u - CANCELLED * np.abs(prices) * sizes
        gains -= UNDERFLOW * ((prices != 0) & (u != 0))
        curved = bend.value * u[bend.equation] * u[bend.first] * u[bend.second]
        np.add.at(gains, bend.equation, curved - CANCELLED * np.abs(curved))
        return gains

    @cached_property
    def shares(self) -> Vector:
        """Each member's size beside the whole ray's."""
        eq = self.equations
        shares = self.sizes / np.abs(self.u[: eq.images.start]).max(initial=1e-300)
        shares[eq.images] /= eq.row_norms[: eq.defining]
        shares[eq.images.stop :] = 1.0
        return shares

    def below(self, floors: Vector, signed: Mask | None = None) -> Mask:
        """The members with a term below its equation's floor. Of tails, only those `signed` on a face."""
        result = np.zeros(len(self.u), dtype=bool)
        result[self.columns[(self.each_term > 0) & (self.each_term < floors[self.J.indices])]] = True
        tails = self.equations.faces.tails
        result[tails] &= False if signed is None else signed[tails]
        result[self.equations.images.stop :] = False
        return result


def in_range(values: Vector) -> Mask:
    return (np.abs(values) >= LEAST) & (np.abs(values) <= MOST)
