"""Renegar's primal predictor-corrector method (section 2.4).

The predictor goes a fixed fraction of the way to the boundary along -cₓ. The correctors then minimise the
barrier at that value of the objective, by line searches along Newton steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from ipmcli.methods.classical.algorithms.centring import line_search, reach_path
from ipmcli.methods.classical.line_search import least_gain, next_decrement
from ipmcli.methods.classical.local import BarrierDomain, Direction, LocalModel
from ipmcli.methods.classical.program import Advance
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options

ITERATION_LIMIT = 20_000
FRACTION, CENTRED = 0.99, 1 / 13  # Renegar's; this decrement puts a point within the short step's 1/9
OFF_CENTRE = 1 / 130  # the most by which the barrier at such a point exceeds that on the path
PROGRESS = 1 / 4  # in units of ‖cₓ‖, the most that a short step can lower the objective


def follow(domain: BarrierDomain, options: Options, audit: Audit) -> Iterator[Advance]:
    nu, fraction, rule = domain.degree, options.step_fraction or FRACTION, options.line_search or "exact"
    audit.hypothesis("step fraction", fraction, ">=", PROGRESS)
    proven = least_gain(rule, CENTRED)
    most_rise = -nu * math.log1p(-fraction)  # of the barrier, in a predictor step
    allowance = math.floor((most_rise + OFF_CENTRE) / proven)  # of correctors after it

    frame, _ = yield from reach_path(domain, CENTRED, rule, proven, audit)
    count, first_slope = 0, frame.norm(frame.descent.s)
    while True:
        descent, before = frame.descent, frame
        slope = frame.norm(descent.s)  # ‖cₓ‖
        step = fraction * domain.step_to_boundary(frame.s, descent.s)
        frame = frame.moved(descent, step)
        audit.measure_at(frame.noise)
        audit.at_most("rise of the barrier in a predictor", frame.barrier - before.barrier, most_rise)
        phase, step, expected = "predictor", step * slope, math.inf
        bound = (1 + allowance) * _most_predictors(nu, first_slope / slope)

        for correctors in range(allowance + 1):
            corrector, eta = _corrector(frame)
            decrement = frame.norm(corrector.s)
            frame.take_path_dual(eta, decrement)
            count += 1
            audit.converges(decrement, expected)
            audit.count(count, bound)
            done = decrement <= CENTRED or correctors == allowance
            if done:
                audit.at_most("decrement after the correctors", decrement, CENTRED)
                audit.at_most("correctors after one predictor", correctors, allowance)
                audit.at_least("fall of the objective over |c_x|", -frame.rise_from(before) / slope, PROGRESS)
            yield Advance(frame.point, step, phase, {"t": eta, "decrement": decrement})
            if done:
                break
            phase, expected = "corrector", next_decrement(rule, decrement)
            frame, step = line_search(frame, corrector, 0.0, rule, proven, audit)


def _most_predictors(nu: float, flattening: float) -> float:
    """Up to and including the one from a centred point at which ‖cₓ‖ has fallen by this factor.

    There cᵀx - val lies between ‖cₓ‖ and R·‖cₓ‖, with R = 4ν + 1. So a round removes 1/(4R) of it.
    """
    radius = 4 * nu + 1
    return 1 + radius / PROGRESS * math.log(max(radius * flattening, 1.0))


def _corrector(frame: LocalModel) -> tuple[Direction, float]:
    """The barrier's Newton step less its part along cₓ. That is the Newton step for the η also returned."""
    eta = -frame.cost(frame.centring) / frame.cost(frame.descent)
    return frame.newton_step(eta), eta
