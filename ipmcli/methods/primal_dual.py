"""The default method: Mehrotra's predictor-corrector with Gondzio's centrality corrections.

It follows the central path either of the problem itself, with separate primal and dual steps, which is the
faster way to an optimum, or of the homogeneous embedding, which converges to an optimum or to a ray.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.methods.directions import Directions, EmbeddedDirections, Steps
from ipmcli.methods.iterate import Iterate
from ipmcli.methods.pacing import PRIMAL, Pacing
from ipmcli.methods.start import larger_point, starting_point, warm_point
from ipmcli.newton import Newton, Poll

ITERATION_LIMIT = 500

LEAST_SIGMA = 1e-6  # keeps the target μ positive after a predictor that reaches the optimum
SHORT_PREDICTOR = 0.1  # after a shorter predictor step, its curvature counts only in proportion
BEYOND_FULL = 1.25  # how far the boundary is sought, so that a fraction of the way can be a full step
LONG_ENOUGH = 0.9  # steps that need no centrality correction
PRODUCT_RANGE = 0.1, 10.0  # where those corrections put the complementary products, in units of σμ
MOST_CORRECTIONS = 6  # more gained nothing on the large LPs
# The share of the way to the boundary that is taken, for the shortest steps and for full ones.
LINEAR_FRACTIONS, CURVED_FRACTIONS = (0.8, 0.9999), (0.8, 0.99)
NEIGHBOURHOOD = 1e-2  # the least local μ of a nonsymmetric cone, in units of μ
BACKTRACK, MOST_BACKTRACKS = 0.8, 40  # together they shorten a step to 1e-4 of its length
CENTRING_STEPS = 6  # at the end, for a form that `needs_centring`
ROUNDING = 1e-14  # of its members, by which a point must lie inside a cone to show an interior
HALF_WAY = 1e-4  # an error at which residuals are small, and the boundary is not yet lost in rounding
NEARLY_FULL = 0.99  # the step that linear rows must allow: without an interior, a full one ends on them
ROOM = 1.5  # how many times over a residual must fit into the cones to show an interior


class CentralPath:
    def __init__(self, form: ConicForm, tol: float, poll: Poll) -> None:
        self.form, self.tol, self.poll = form, tol, poll
        self.newton = Newton(form, poll, affine_slack=True)
        self.cones, self._was_feasible = self.newton.cones, [False, False]
        self._earlier: Point | None = None  # the run's first with an error below HALF_WAY
        self.has_blocks, self.is_linear = len(form.layout.semidefinite) > 0, form.layout.linear == len(form.b)

    def near(self, guess: Point) -> Point:
        return warm_point(self.form, self.cones, guess)

    def further_out(self) -> Point:
        return larger_point(self.form, self.cones)

    def shows_interior(self, dual: bool, iterate: Iterate | None = None) -> bool:
        """Whether the primal, or the dual, has a feasible point strictly inside its nonlinear cones.

        A step that removed the whole residual has shown one. Otherwise it is sought from the last `iterate`,
        and from an earlier one, since the last may be as near to the boundary as rounding allows.
        """
        if self._was_feasible[dual] or iterate is None:
            return self._was_feasible[dual]
        if self._reaches_interior(iterate, dual):
            return True
        earlier = self._earlier
        if earlier is None or earlier is iterate.point or not self.cones.scale(earlier.s, earlier.z):
            return False
        return self._reaches_interior(Iterate(self.form, earlier), dual)

    def _reaches_interior(self, iterate: Iterate, dual: bool) -> bool:
        """Removes the residual in the local norm: with no interior, that takes a cone to its boundary."""
        if not self._clear_of_rounding(iterate.point, dual):
            return False
        if not (iterate.dual_norm if dual else iterate.primal_norm):
            return True
        with suppress(FloatingPointError):
            self.newton.factor()
            d = Directions(self.form, self.newton, iterate).feasibility(dual)
            keeps_bounds = self.cones.max_steps(d.s, d.z, 1.0)[dual] >= NEARLY_FULL
            return keeps_bounds and self._has_room(d.s, d.z, dual, ROOM)
        return False

    def _clear_of_rounding(self, point: Point, dual: bool) -> bool:
        """Far out, a residual is lost in the rounding of the point, which then shows nothing."""
        inwards = ROUNDING * np.sign(self.cones.identity())
        return self._has_room(-np.abs(point.s) * inwards, -np.abs(point.z) * inwards, dual, 1.0)

    def _has_room(self, ds: Vector, dz: Vector, dual: bool, step: float) -> bool:
        curved = ((cone, rows) for cone, rows in self.cones.parts if rows.start >= self.form.layout.linear)
        return all(cone.max_steps(ds[rows], dz[rows], step)[dual] >= step for cone, rows in curved)

    def follow(self, embedded: bool, warm: Point | None = None) -> Iterator[Iterate]:
        """Raises FloatingPointError when no further step can be taken."""
        phase, centring = "embedded" if embedded else "", CENTRING_STEPS if self.form.needs_centring else 0
        iterate = Iterate(self.form, self._start(embedded, warm), phase=phase)
        pacing = Pacing(iterate, self.has_blocks)
        if self.has_blocks and self.newton.can_sharpen:  # which serves them better than a waiting residual
            pacing.release(PRIMAL)
        while True:
            if self._earlier is None and iterate.error <= HALF_WAY and not self.is_linear:
                self._earlier = iterate.point
            yield iterate
            self.newton.factor()
            directions = (
                EmbeddedDirections(self.form, self.newton, iterate)
                if embedded
                else Directions(self.form, self.newton, iterate, pacing.ahead(iterate))
            )
            if centring and iterate.error <= self.tol / 2:
                centring -= 1
                direction, sigma = directions.centring(), 1.0
            else:
                direction, sigma = self._predict_and_correct(directions)
            if self.newton.sharpen(iterate.point):
                continue
            direction, steps = self._recentre(directions, direction, sigma * directions.mu)
            if not embedded:
                self._note_interior(pacing, iterate.point, directions.removed(sigma), steps)
            point, step = self._advance(directions, direction, steps)
            del directions, direction  # for large blocks, these are much of the memory
            iterate = Iterate(self.form, point, step, phase)

    def _start(self, embedded: bool, warm: Point | None) -> Point:
        self.newton.restart()
        self._earlier = None
        if warm is None:
            return starting_point(self.form, self.cones, self.newton, embedded)
        if not self.cones.scale(warm.s, warm.z):
            raise FloatingPointError("the start lies outside the cones")
        return replace(warm, kappa=float(warm.s @ warm.z) / max(self.cones.degree, 1))

    def _note_interior(self, pacing: Pacing, point: Point, removed: Steps, steps: Steps) -> None:
        """A side with room for more than a full step has an interior, so its residual need never wait."""
        for side, step in enumerate(steps):
            if removed[side] * step >= BEYOND_FULL and not (self._was_feasible[side] or self.is_linear):
                self._was_feasible[side] = self._clear_of_rounding(point, bool(side))
            if step > 1 and not self.has_blocks:  # a block's step is only an estimate
                pacing.release(side)

    def _predict_and_correct(self, directions: Directions) -> tuple[Point, float]:
        """The further the predictor could reduce μ, the less centring σ the corrector gets."""
        predictor = directions.predictor()
        steps = directions.max_steps(predictor, 1.0, rough=True)
        reach = min(steps)
        exponent = max(1.0, 3 * reach**2) if self.has_blocks else 3
        sigma = max(directions.reduction_after(predictor, steps) ** exponent, LEAST_SIGMA)
        self.poll()
        weight = reach if reach < SHORT_PREDICTOR and not self.has_blocks else 1.0
        return directions.corrector(sigma, predictor, weight), sigma

    def _recentre(self, directions: Directions, direction: Point, target: float) -> tuple[Point, Steps]:
        """Correct the products that block a longer step, more often if factorisations are expensive."""
        steps = directions.max_steps(direction, BEYOND_FULL)
        if self.has_blocks or not self.cones.self_scaled:
            return direction, steps
        expense = math.log2(max(self.newton.solves_per_factor / 2, 1))
        for _ in range(min(int(expense) + (1 if self.is_linear else 2), MOST_CORRECTIONS)):
            if min(steps) >= LONG_ENOUGH:
                break
            wanted = min(1.0, 1.5 * steps[0] + 0.2), min(1.0, 1.5 * steps[1] + 0.2)
            correction = directions.recentring(
                direction, wanted, *(bound * target for bound in PRODUCT_RANGE)
            )
            before = _merit(steps)
            for weight in (1.0, 0.5):
                corrected = direction.moved(correction, weight, weight)
                longer = directions.max_steps(corrected, BEYOND_FULL)
                if _merit(longer) > before:
                    direction, steps = corrected, longer
                    break
            if not _merit(steps) > 1.05 * before:
                break
        return direction, steps

    def _advance(self, directions: Directions, direction: Point, steps: Steps) -> tuple[Point, float]:
        """Go most of the way to the boundary, and scale the cones there. Curved cones need more room."""
        low, high = LINEAR_FRACTIONS if self.is_linear else CURVED_FRACTIONS
        fraction = low + (high - low) * min(1.0, *steps)
        primal, dual = min(1.0, fraction * steps[0]), min(1.0, fraction * steps[1])
        for _ in range(MOST_BACKTRACKS):
            point = directions.point.moved(direction, primal, dual)
            floor = 0.0 if self.cones.self_scaled else NEIGHBOURHOOD * directions.duality_measure(point)
            if self.cones.scale(point.s, point.z, floor):
                return point, min(primal, dual)
            self.poll()
            primal, dual = BACKTRACK * primal, BACKTRACK * dual
        raise FloatingPointError("no step stays inside the cones")


def _merit(steps: Steps) -> float:
    return min(steps[0], 1.0) * min(steps[1], 1.0)
