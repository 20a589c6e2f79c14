"""What makes a vector an exact ray. This is the whole proof; `ray_search.py` only looks for such a vector."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.rays.equations import RayEquations
from ipmcli.model.faces import CANCELLED, EPSILON, Mask
from readers.problem import Vector

# An equation's residual is measured against its terms.
EXACT = 1e-26  # what double-double leaves
ROUNDED = 2 * EPSILON  # what reading the data leaves; see `allowance`
VISIBLE = 1e-6  # of its smallest term, so that no member lives on the residual
MARGIN = 1e-14  # of their heads, by which cones must hold: more than rounding in the test, or in the residual


class Candidate:
    """A vector in double-double, measured against the equations."""

    def __init__(self, equations: RayEquations, w: DoubleDouble) -> None:
        self.equations, self.w, self.u = equations, w, w.high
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
            and self.gains.sum() > 0
        )

    @cached_property
    def residual(self) -> Vector:
        return self.equations.residual(self.w).high

    @cached_property
    def allowance(self) -> Vector:
        """The residual that each equation may have.

        Numbers such as 0.1 were rounded on reading, so equations that depend on each other in the file may
        not quite do so here. The ray is then exact for data within that rounding. A ray that meets no
        rounded number gets no such allowance.
        """
        if not self.equations.has_rounded_data(self.u != 0):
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
        """The cones that do not hold. On the boundary, an equation stands for all but the signs."""
        eq, faces = self.equations, self.equations.faces
        if not len(faces.cones):
            return np.zeros(0, dtype=bool)
        return ~(faces.inside(self.u, MARGIN) | eq.on_boundary) | faces.per_cone(faces.sign * self.u < 0)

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
