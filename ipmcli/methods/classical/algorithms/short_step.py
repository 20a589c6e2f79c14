"""Renegar's barrier method (section 2.4): raise η a little, and take one Newton step for η·cᵀx + F."""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator
from operator import methodcaller

from ipmcli.methods.classical.algorithms.centring import full_step, reach_path, require_path
from ipmcli.methods.classical.line_search import least_gain
from ipmcli.methods.classical.local import BarrierDomain, Direction, LocalModel
from ipmcli.methods.classical.program import Advance, gap
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options

ITERATION_LIMIT = 500_000
# Renegar's: the decrement after a step and before it, and the barrier's own at the end of the auxiliary path.
PROXIMITY, STEP_LENGTH, CENTRED = 1 / 9, 1 / 4, 1 / 6
LENGTH = "length of the Newton step"


def follow(domain: BarrierDomain, options: Options, audit: Audit) -> Iterator[Advance]:
    nu = domain.degree
    safe = 1 + 1 / (8 * math.sqrt(nu))
    growth = options.growth or safe
    audit.hypothesis("growth", growth, "<=", safe)

    if domain.has_centre:
        frame = yield from _auxiliary_path(domain, max(2 - growth, 1 / (2 * growth)), audit)
        first = 1 / (12 * frame.norm(frame.descent.s))
    else:
        frame, first = yield from reach_path(
            domain, PROXIMITY, "exact", least_gain("exact", PROXIMITY), audit
        )
    eta = first
    for count in itertools.count():
        frame, proximity = full_step(frame, methodcaller("newton_step", eta), LENGTH, STEP_LENGTH, audit)
        frame.take_path_dual(eta, proximity)
        audit.at_most("proximity", proximity, PROXIMITY)
        if frame.has_dual:  # the gap is at most (ν + √ν/9)/η, and (2.4.7) counts the steps up to that η
            enough = (nu + PROXIMITY * math.sqrt(nu)) / gap(frame.point)
            audit.count(count, math.log(enough / first) / math.log(growth))
        yield Advance(frame.point, 1.0, "path", {"t": eta, "decrement": proximity})
        require_path(proximity)
        eta *= growth


def _auxiliary_path(
    domain: BarrierDomain, shrink: float, audit: Audit
) -> Generator[Advance, None, LocalModel]:
    """The start minimises -w·F′(start)ᵀs + F for w = 1. Follow that path down towards the analytic centre."""
    frame = domain.first_frame()
    audit.measure_at(frame.noise)
    cost, weight = -frame.gradient, 1.0

    def newton(frame: LocalModel) -> Direction:
        return weight * frame.descent_of(cost) + frame.centring

    while frame.norm(frame.centring.s) > CENTRED:
        weight *= shrink
        frame, proximity = full_step(frame, newton, LENGTH, STEP_LENGTH, audit)
        audit.at_most("proximity", proximity, PROXIMITY)
        yield Advance(frame.point, 1.0, "auxiliary", {"t": weight, "decrement": proximity})
        require_path(proximity)
    return frame
