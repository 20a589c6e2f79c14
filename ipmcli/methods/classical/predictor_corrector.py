"""Renegar's primal predictor-corrector method (section 2.4).

The predictor goes a fixed fraction of the way to the boundary along -cₓ. The correctors then minimise the
barrier at that value of the objective, by line searches along Newton steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from ipmcli.methods.classical.centring import reach_path, require_gain
from ipmcli.methods.classical.frame import Direction, Frame
from ipmcli.methods.classical.line_search import least_gain, search
from ipmcli.methods.classical.program import Advance, Program
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options

ITERATION_LIMIT = 20_000
FRACTION, CENTRED = 0.99, 1 / 13


def follow(program: Program, options: Options, audit: Audit) -> Iterator[Advance]:
    fraction, rule = options.step_fraction or FRACTION, options.line_search or "exact"
    proven = least_gain(rule, CENTRED)
    most_rise = -program.degree * math.log1p(-fraction)  # of the barrier, in a predictor step
    allowance = math.floor((most_rise + 1 / 130) / proven)  # of correctors after it

    frame, _ = yield from reach_path(program, CENTRED, rule, proven, audit)
    count = bound = 0
    while True:
        descent = frame.descent
        step = fraction * program.step_to_boundary(frame.s, descent.s)
        length = step * frame.norm(descent.s)
        before, frame = frame, frame.moved(descent, step)
        audit.measure_at(frame.noise)
        audit.at_most("rise of the barrier in a predictor", frame.barrier - before.barrier, most_rise)
        phase, step, bound = "predictor", length, bound + 1 + allowance

        for correctors in range(allowance + 1):
            corrector, eta = _corrector(frame)
            decrement = frame.norm(corrector.s)
            frame.take_path_dual(eta, decrement)
            count += 1
            audit.count(count, bound)
            done = decrement <= CENTRED or correctors == allowance
            if done:
                audit.at_most("decrement after the correctors", decrement, CENTRED)
                audit.at_most("correctors after one predictor", correctors, allowance)
            yield Advance(frame.point, step, phase, {"t": eta, "decrement": decrement})
            if done:
                break
            phase, step = "corrector", search(rule, frame.line(corrector.s, 0.0))
            before, frame = frame, frame.moved(corrector, step)
            audit.measure_at(frame.noise)
            audit.at_least("gain of a line search", before.barrier - frame.barrier, proven)
            require_gain(before.barrier - frame.barrier, proven)


def _corrector(frame: Frame) -> tuple[Direction, float]:
    """The barrier's Newton step less its part along cₓ. That is the Newton step for the η also returned."""
    eta = -frame.cost(frame.centring) / frame.cost(frame.descent)
    return frame.newton_step(eta), eta
