"""Shows Slater's condition for one side of a conic form: that a feasible point lies inside the curved cones.

Take the dual. If it has no interior, then some direction d costs nothing and moves the slack by Δs ∈ K, so
every z with the residual r has zᵀΔs = rᵀd. A central point (x₀, s₀, z₀) has run off along d, until z₀ᵀΔs is
about μ for a d no longer than x₀. So no z with z - θz₀ ∈ K* can have |r|ᵀ|x₀| far below θμ, and to find one
is to show an interior. The shortest step that removes the residual leads to one, if there is any.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ipmcli.arithmetic.types import Mask
from ipmcli.cones.base import Indices, Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.triangles import diagonals, triangle_entries
from ipmcli.methods.iterate import Iterate
from ipmcli.newton import Accuracy, Newton

FIRST_ERROR, SPACING = 0.1, 10.0  # the first iterate that is tried, and by how much the error falls between
ROOM, MARGIN = 0.05, 300.0  # the least θ, and θμ over |r|ᵀ|x₀|
COLLAPSED = 0.1  # a member of which the step leaves less than this share may be zero at every feasible point
ROUNDS = 4  # of steps, for such members to settle at zero
AFFORDABLE = 3e8  # nanoseconds for a factorisation, up to which it may be repeated in more digits
AGREEMENT = 100.0  # times the error, by which an iterate's objective may rest on those members


class SlaterTest:
    """For z if `dual`, and otherwise for s. It takes its steps with the factor of the run that it watches."""

    def __init__(self, form: ConicForm, newton: Newton, dual: bool, due: float = FIRST_ERROR) -> None:
        self.form, self.newton, self.dual, self.due = form, newton, dual, due
        self._may_refactor = newton.cost < AFFORDABLE
        # The members that vanish on the face whose interior was shown, and their partners at that time.
        self._face: tuple[Indices, Vector] | None = None
        if form.layout.linear == len(form.b):
            self._face = np.zeros(0, dtype=np.int64), np.zeros(0)

    def holds_at(self, it: Iterate, error: float) -> bool:
        """Whether an interior was shown: of the cones, or of a face that holds the iterate to this error."""
        if self._face is None:
            return False
        members, partners = self._face
        worth = abs(self.form.unit) * (np.abs(self._own(it.point)[members]) @ partners) / it.point.tau
        return bool(worth <= AGREEMENT * error * max(self.form.floor, abs(it.objective)))

    def is_due(self, it: Iterate) -> bool:
        return it.error < self.due and it.sz > 0 and not self.holds_at(it, it.error)

    def test(self, it: Iterate) -> None:
        """The Newton system must have been factored at this iterate."""
        self.due = it.error / SPACING
        with suppress(FloatingPointError):  # which must not end the run
            self._remove_residual(it)

    def _remove_residual(self, it: Iterate) -> None:
        start, layout, mu = it.point, self.form.layout, it.sz / self.newton.cones.degree
        weights = np.abs(start.x if self.dual else start.z) + start.tau
        allowed, zero = ROOM / MARGIN * mu / weights.sum(), np.zeros(len(start.s), dtype=bool)
        for count in range(ROUNDS):
            if count == 1:
                zero = self._collapsed(start, it.point)
            point = it.point.moved(self._step(it, allowed, is_stuck=count == ROUNDS - 1))
            own = self._own(point)
            own[zero] = 0.0
            own[layout.equalities : layout.linear].clip(0.0, out=own[layout.equalities : layout.linear])
            it, room = Iterate(self.form, point), self._room(start, point, zero)
            if room >= ROOM and room * mu >= MARGIN * self._harm(it, weights):
                members = layout.linear + np.flatnonzero(zero[layout.linear :])
                self._face = members, np.abs((start.s if self.dual else start.z)[members]) / start.tau
                return
            if count and room < ROOM:
                return

    def _step(self, it: Iterate, allowed: float, is_stuck: bool) -> Point:
        """Regularisation may be what keeps the residual. Once, that is worth a factor in more digits."""
        rx, rz = (it.rx, 0 * it.rz) if self.dual else (0 * it.rx, it.rz)
        if is_stuck and self._may_refactor:
            self._may_refactor = False
            return self.newton.solve_precisely(rx, rz, 0 * rz)
        return self.newton.solve(rx, rz, 0 * rz, Accuracy(allowed, allowed, math.inf))

    def _own(self, point: Point) -> Vector:
        return point.z if self.dual else point.s

    def _room(self, start: Point, point: Point, zero: Mask) -> float:
        """θ, up to ½, for the curved cones without the members that are zero."""
        change = np.where(zero, 0.0, self._own(point) - self._own(start))
        change[: self.form.layout.linear] = 0.0
        ds, dz = (0 * change, change) if self.dual else (change, 0 * change)
        step = self.newton.cones.max_steps(ds, dz, 2.0)[self.dual]
        return 1 - 1 / step if step > 1 else 0.0

    def _harm(self, it: Iterate, weights: Vector) -> float:
        """|r|ᵀ|x₀|, with what rounding may hide of r."""
        rows, columns, values = self.form.A.entries()
        z, x = (np.abs(it.point.z), weights) if self.dual else (weights, np.abs(it.point.x))
        rounding = np.finfo(float).eps * ((np.abs(values) * z[rows]) @ x[columns])
        return float(np.abs(it.rx if self.dual else it.rz) @ weights + rounding)

    def _collapsed(self, start: Point, point: Point) -> Mask:
        """The members of the coordinate face that the step has nearly reached."""
        layout, sizes = self.form.layout, self.form.layout.sizes()
        is_small = self._own(point) * self._own(start) < COLLAPSED * self._own(start) ** 2
        starts, small_cones = layout.starts(), len(sizes) - len(layout.semidefinite)
        zero = np.zeros(len(is_small), dtype=bool)
        zero[layout.equalities : layout.linear] = is_small[layout.equalities : layout.linear]
        heads = np.repeat(is_small[starts[:small_cones]], sizes[:small_cones])
        zero[layout.linear :][: len(heads)] = heads
        # An exponential cone also has the face s₂ = 0, and its dual the face z₃ = 0.
        edges = starts[np.flatnonzero(layout.exponents == 0)] + 1 + self.dual
        zero[edges] |= is_small[edges]
        for k in range(small_cones, len(sizes)):
            if (lines := is_small[diagonals(starts[k : k + 1], sizes[k : k + 1])]).any():
                i, j = triangle_entries(np.arange(sizes[k]))
                zero[starts[k] :][: sizes[k]] = lines[i] | lines[j]
        return zero
