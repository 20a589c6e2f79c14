"""The dense Newton system of a semidefinite problem with equations, on their null space."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Poll
from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.linalg.dense._congruence import Congruence
from ipmcli.linalg.entries import in_rows
from ipmcli.linalg.lu.null_space import NullSpace
from ipmcli.newton.base import Accuracy, Offer
from ipmcli.newton.dense.system import DenseSystem
from ipmcli.newton.refinement import dual_image
from ipmcli.system.memory import require_memory
from ipmcli.system.team import team_for

Solve = Callable[[Vector, Vector, Vector, Accuracy], Point]

CONSISTENT = 1e-10  # the relative residual that rounding may leave in dependent equations
PER_PRODUCT = 0.2  # nanoseconds
PATIENCE = 80  # steps of refinement


def null_space(form: ConicForm, poll: Poll) -> NullSpace | None:
    """None if the equations conflict, or leave nothing: their rays are for the sparse system to find."""
    count, n = form.layout.equalities, len(form.q)
    require_memory(16.0 * n * n, "the Schur complement")
    i, j, values = in_rows(form.A.entries(), slice(0, count))
    space, b = NullSpace(sparse.csc_array((values, (i, j)), shape=(count, n)), poll), form.b[:count]
    x = space.particular(b)
    consistent = np.abs(space.E @ x - b).max() <= CONSISTENT * (1 + np.abs(x).max())
    return space if consistent and space.Z.width else None


def with_equations(
    form: ConicForm, space: NullSpace, solve: Solve, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy
) -> Point:
    """The whole direction, given a way to `solve` for one that lies in the null space."""
    equalities = slice(0, form.layout.equalities)
    start = space.particular(rz[equalities])
    rx = form.P.times(start, rx, -1.0) if form.P else rx
    d = solve(rx, form.A.times(start, rz, -1.0), g, accuracy)
    d.s[equalities] = 0.0
    d.z[equalities] = space.multipliers(rx - dual_image(form, d))
    return Point(start + d.x, d.s, d.z)


class ReducedSystem(DenseSystem):
    """Factors ZᵀMZ in place of the Schur complement M."""

    def __init__(self, form: ConicForm, cones: Product, poll: Poll, space: NullSpace) -> None:
        super().__init__(form, cones, poll)
        self.space, self.whole = space, self.matrix
        self.matrix = np.zeros((space.Z.width, space.Z.width), order="F")
        self.congruence = Congruence(space.Z, team_for(PER_PRODUCT * space.entries * len(form.q)))

    def _assemble(self, matrix: Vector) -> None:
        super()._assemble(self.whole)
        self.congruence.write(self.whole, matrix)

    def _masses(self) -> Vector:
        i, j, values = self.space.Z.entries()
        masses = np.abs(self.whole.diagonal()) + super()._masses()
        return np.bincount(j, values**2 * masses[i]).astype(float)

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        return with_equations(self.form, self.space, super().solve, rx, rz, g, accuracy)

    def sharper(self) -> Offer | None:
        from ipmcli.newton.last_digits.offers import last_digits_offer  # which builds on this class

        return last_digits_offer(self.form, self.cones, self.poll, self.cost, self.space)

    def _patience(self) -> int:
        """A shift hides the least eigenvalues of ZᵀMZ, and the residual stands still while they are found.

        The steps that refinement keeps may take as much memory as the matrix.
        """
        return min(PATIENCE, self.matrix.size // (2 * len(self.form.b))) if self.level else 0

    def _reduced(self, v: Vector) -> Vector:
        return self.space.Z.transposed_times(v)

    def _back_substitute(self, right: Vector) -> Vector:
        return self.space.Z.times(super()._back_substitute(right))
