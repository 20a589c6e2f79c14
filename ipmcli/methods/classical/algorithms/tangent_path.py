"""Nesterov and Todd's path-following scheme (section 9): a step along the tangent, then one Newton step."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from operator import methodcaller

from ipmcli.methods.classical.algorithms.centring import full_step, reach_path, require_path
from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.line_search import least_gain
from ipmcli.methods.classical.program import Advance, Program, gap
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options

ITERATION_LIMIT = 100_000
PROXIMITY = 1 / 4  # the decrement that the scheme needs at the start, and restores in each iteration


def follow(program: Program, options: Options, audit: Audit) -> Iterator[Advance]:
    nu, rule = program.degree, options.line_search or "nesterov-todd"
    least_rate = 3 / (8 * math.sqrt(nu) + 2)

    frame, first = yield from reach_path(program, PROXIMITY, rule, least_gain(rule, PROXIMITY), audit)
    tau = first
    for count in itertools.count(1):
        assert isinstance(frame, Frame)
        tangent = tau * frame.descent  # -τv, so that the step along it is Δτ/τ
        norm, width = frame.norm(tangent.s), max(frame.sigma(tangent.s), frame.sigma(-tangent.s))
        rate = 3 / (8 * math.sqrt(width * norm))
        audit.at_least("relative growth of t", rate, least_rate * math.sqrt(norm / width))  # (9.4)
        frame, tau = frame.moved(tangent, rate), tau * (1 + rate)

        audit.measure_at(frame.noise)
        newton = methodcaller("newton_step", tau)
        frame, proximity = full_step(frame, newton, "proximity after the tangent step", 1 / 2, audit)
        frame.take_path_dual(tau, proximity)
        audit.at_most("proximity", proximity, PROXIMITY)
        enough = (nu + PROXIMITY * math.sqrt(nu)) / gap(frame.point)  # no larger τ has this gap
        audit.count(count, math.log(enough / first) / math.log1p(least_rate))
        yield Advance(frame.point, rate, "path", {"t": tau, "decrement": proximity})
        require_path(proximity)
