"""Phase I: minimise the θ that must be added to every slack, from a point where that is enough."""

from __future__ import annotations

import numpy as np

from ipmcli.cones.form import ConicForm, Point
from ipmcli.methods.classical.forms.rows import RowGroup, as_sparse, assemble, inequality, with_columns
from ipmcli.methods.classical.region import Region


def first_theta(region: Region, guess: Point) -> float:
    return 2 * region.shortfall(guess.s) + 1


class PhaseOne:
    """Minimise θ subject to Ax + s = b + θe and θ ≥ -θ₀. Where θ < 0, s - θe is strictly feasible.

    If the least θ is positive, the optimal z has Aᵀz = 0 and bᵀz < 0, which proves infeasibility.
    """

    def __init__(self, region: Region, guess: Point) -> None:
        """`guess` solves the region's equations, but need not lie in its cones."""
        form, self._e = region.form, region.identity
        theta = first_theta(region, guess)
        q = np.append(region.no_x, 1.0)
        relaxed = RowGroup(with_columns(as_sparse(form.A), -self._e), form.b, form.layout)
        self.form: ConicForm
        self.form, (self._rows, floor) = assemble(q, relaxed, inequality(-q, theta))
        self.x, self.s = np.append(guess.x, theta), np.empty(len(self.form.b))
        self.s[self._rows], self.s[floor] = guess.s + theta * self._e, 2 * theta

    def restore(self, point: Point) -> Point:
        """A point of the region's form, whose s stays in the cones and so leaves a residual while θ > 0."""
        s = point.s[self._rows] - min(point.x[-1], 0.0) * self._e
        return Point(point.x[:-1], s, point.z[self._rows], 1.0)
