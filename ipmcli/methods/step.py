"""One step of the default method: Mehrotra's predictor and corrector, then Gondzio's corrections."""

from __future__ import annotations

import math
from typing import NamedTuple

from ipmcli.cones.base import Weights
from ipmcli.cones.form import Point
from ipmcli.methods.directions import Directions, Steps
from ipmcli.newton import Poll

LEAST_SIGMA = 1e-6  # keeps the target μ positive after a predictor that reaches the optimum
SHORT_PREDICTOR = 0.1  # after a shorter predictor step, its curvature counts only in proportion
BEYOND_FULL = 1.25  # how far the boundary is sought, so that a fraction of the way can be a full step
LONG_ENOUGH = 0.9  # steps that need no centrality correction
MOST_CORRECTIONS = 6  # more gained nothing on the large LPs
LEAST_FRACTION = 0.8  # of the way to the boundary, for the shortest steps
NEIGHBOURHOOD = 1e-2  # the least local μ of a nonsymmetric cone, in units of μ
BACKTRACK, MOST_BACKTRACKS = 0.8, 40  # together they shorten a step to 1e-4 of its length


class Tactics(NamedTuple):
    exponent: float  # σ is the predictor's reduction of μ to this power,
    most_sigma: float  # but no more than this
    stretch: float  # a correction aims at a step of stretch·step + gain,
    gain: float
    products: tuple[float, float]  # and puts the complementary products in this range, in units of σμ
    trials: tuple[Weights, ...]  # it gets the best weight of the first of these that lengthens the steps


CAREFUL = Tactics(3, 1.0, 1.5, 0.2, (0.1, 10.0), ((1.0,), (0.5,)))
BOLD = Tactics(4, 0.1, 2.0, 0.4, (0.5, 10.0), ((0.25, 0.5, 0.75, 1.0, 1.4, 2.0),))


def predict_and_correct(directions: Directions, poll: Poll) -> tuple[Point, float]:
    """The further the predictor could reduce μ, the less centring σ the corrector gets."""
    predictor, wary = directions.predictor(), directions.cones.habits.wary
    steps = directions.max_steps(predictor, 1.0, rough=True)
    reach = min(steps)
    tactics = BOLD if directions.may_be_bold else CAREFUL
    exponent = max(1.0, tactics.exponent * reach**2) if wary else tactics.exponent
    sigma = min(
        max(directions.reduction_after(predictor, steps) ** exponent, LEAST_SIGMA), tactics.most_sigma
    )
    poll()
    weight = reach if reach < SHORT_PREDICTOR and not wary else 1.0
    return directions.corrector(sigma, predictor, weight), sigma


def correct_centrality(
    directions: Directions, direction: Point, sigma: float, solves_per_factor: float
) -> tuple[Point, Steps]:
    """Corrects the products that block a longer step, more often if factorisations are expensive."""
    steps, target = directions.max_steps(direction, BEYOND_FULL), sigma * directions.mu
    least, expense = directions.cones.habits.corrections, math.log2(max(solves_per_factor / 2, 1))
    _, _, stretch, gain, products, trials = BOLD if directions.may_be_bold else CAREFUL
    for _ in range(least and min(least + int(expense), MOST_CORRECTIONS)):
        if min(steps) >= LONG_ENOUGH:
            break
        wanted = min(1.0, stretch * steps[0] + gain), min(1.0, stretch * steps[1] + gain)
        correction = directions.correction(direction, wanted, *(bound * target for bound in products))
        before = _merit(steps)
        for weights in trials:
            found = zip(
                weights, directions.max_steps_along(direction, correction, weights, BEYOND_FULL), strict=True
            )
            weight, longer = max(found, key=lambda pair: (_merit(pair[1]), -abs(pair[0] - 1)))
            if _merit(longer) > before:
                direction, steps = direction.moved(correction, weight, weight), longer
                break
        del correction
        if not _merit(steps) > 1.05 * before:
            break
    return direction, steps


def advance(directions: Directions, direction: Point, steps: Steps, poll: Poll) -> tuple[Point, float]:
    """Goes most of the way to the boundary, and scales the cones there."""
    cones = directions.cones
    fraction = LEAST_FRACTION + (cones.habits.fraction - LEAST_FRACTION) * min(1.0, *steps)
    primal, dual = min(1.0, fraction * steps[0]), min(1.0, fraction * steps[1])
    for _ in range(MOST_BACKTRACKS):
        point = directions.point.moved(direction, primal, dual)
        floor = 0.0 if cones.self_scaled else NEIGHBOURHOOD * directions.duality_measure(point)
        if cones.scale(point.s, point.z, floor):
            return point, min(primal, dual)
        poll()
        primal, dual = BACKTRACK * primal, BACKTRACK * dual
    raise FloatingPointError("no step stays inside the cones")


def _merit(steps: Steps) -> float:
    return min(steps[0], 1.0) * min(steps[1], 1.0)
