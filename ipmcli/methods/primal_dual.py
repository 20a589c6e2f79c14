"""The default method: Mehrotra's predictor-corrector with Gondzio's centrality corrections.

It follows the central path either of the problem itself, with separate primal and dual steps, which is the
faster way to an optimum, or of the homogeneous embedding, which converges to an optimum or to a ray.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from ipmcli.cones.base import Start
from ipmcli.cones.form import ConicForm, Point
from ipmcli.methods.directions import Directions, EmbeddedDirections
from ipmcli.methods.iterate import Iterate
from ipmcli.methods.pacing import PRIMAL, Pacing
from ipmcli.methods.slater import SlaterTest
from ipmcli.methods.start import larger_point, starting_point, warm_point
from ipmcli.methods.step import BEYOND_FULL, advance, correct_centrality, predict_and_correct
from ipmcli.newton import Newton, Poll

CENTRING_STEPS = 6  # at the end, for a form that `needs_centring`
HALF_WAY = 1e-4  # an error at which residuals are small, and the boundary is not yet lost in rounding
EARLY = 1e-2  # one at which the boundary is further still, as rounding in very large rows may need


def iteration_limit(tol: float) -> int:
    """Beyond doubles, a digit takes about one iteration, and several where there is no interior."""
    return 500 + 10 * max(math.ceil(-math.log10(tol)) - 14, 0)


class CentralPath:
    def __init__(self, form: ConicForm, tol: float, poll: Poll) -> None:
        self.form, self.tol, self.poll = form, tol, poll
        self.newton = Newton(form, poll, affine_slack=True)
        self.cones = self.newton.cones
        self.can_resume = self.cones.habits.start is not Start.DOMINANT  # in the embedding, from an iterate
        self.point: Point | None = None  # the latest
        self.slater: SlaterTest | None = None  # if the caller wants to know of an interior
        self.half_way: Point | None = None  # the run's first with an error below HALF_WAY
        self._early: Point | None = None  # likewise
        self._has_small_cones = bool(len(form.layout.second_order) or len(form.layout.exponents))

    def near(self, guess: Point) -> Point:
        return warm_point(self.form, self.cones, guess)

    def further_out(self) -> Point:
        return larger_point(self.form, self.cones)

    def feasible_points(self, last: Iterate) -> Iterator[Point]:
        """Points that are likely to be feasible, and to lie well inside the cones if any do.

        The least step in the local norm that removes the residuals leads to one, unless there is no interior.
        """
        if earlier := self.half_way:
            yield earlier
        for point in filter(None, dict.fromkeys((earlier, last.point, self._early))):
            try:
                if not self.cones.scale(point.s, point.z):
                    continue
                self.newton.factor()
                feasible = point.moved(
                    Directions(self.form, self.newton, Iterate(self.form, point)).feasibility()
                )
            except FloatingPointError:
                continue
            finally:
                self.cones.scale(last.point.s, last.point.z)
            yield feasible

    def follow(self, embedded: bool, start: Point | None = None) -> Iterator[Iterate]:
        """Ends when the Newton system is outgrown. Raises FloatingPointError when no step can be taken."""
        phase, centring = "embedded" if embedded else "", CENTRING_STEPS if self.form.needs_centring else 0
        iterate = Iterate(self.form, self._start(embedded, start), phase=phase)
        self._embedded = embedded
        if start is None or start is not self.point:
            self._early, self.half_way, self.pacing = None, None, Pacing(iterate, not self.can_resume)
            if not self.can_resume and self.newton.can_surely_sharpen:
                self.pacing.release(PRIMAL)  # a QR factor serves better than a waiting residual
        while True:
            self.point = iterate.point
            if self.half_way is None and iterate.error <= HALF_WAY:
                self.half_way = iterate.point
            if self._early is None and iterate.error <= EARLY and self._has_small_cones:
                self._early = iterate.point
            yield iterate
            self.newton.factor()
            if self.slater and self.slater.is_due(iterate):
                self.slater.test(iterate)
            directions = (
                EmbeddedDirections(self.form, self.newton, iterate)
                if embedded
                else Directions(self.form, self.newton, iterate, self.pacing.ahead(iterate))
            )
            if centring and iterate.error <= self.tol / 2:
                centring -= 1
                direction, sigma = directions.centring(), 1.0
            else:
                direction, sigma = predict_and_correct(directions, self.poll)
            if self.newton.review():
                return
            direction, steps = correct_centrality(directions, direction, sigma, self.newton.solves_per_factor)
            for side, reach in enumerate(steps):  # room for more than a full step shows an interior
                if reach > 1 and not (embedded or self.cones.habits.wary):
                    self.pacing.release(side)
            point, step = advance(directions, direction, steps, self.poll)
            del directions, direction  # for large blocks, these are much of the memory
            iterate = Iterate(self.form, point, step, phase)

    def centre(self, start: Point) -> Iterator[Iterate]:
        """Damped Newton steps to the central path at the start's μ, which remove the residuals if any can."""
        iterate = Iterate(self.form, self._start(False, start))
        while True:
            self.newton.factor()
            if self.slater:
                self.slater.test(iterate)
            yield iterate
            directions = Directions(self.form, self.newton, iterate)
            direction = directions.centring()
            steps = directions.max_steps(direction, BEYOND_FULL)
            iterate = Iterate(self.form, *advance(directions, direction, steps, self.poll))

    def _start(self, embedded: bool, given: Point | None) -> Point:
        if given is None:
            return starting_point(self.form, self.cones, self.newton, embedded)
        if not self.cones.scale(given.s, given.z):
            raise FloatingPointError("the start lies outside the cones")
        return (
            given
            if given is self.point and given.kappa and self._embedded == embedded
            else replace(given, kappa=float(given.s @ given.z) / max(self.cones.degree, 1) / given.tau)
        )
