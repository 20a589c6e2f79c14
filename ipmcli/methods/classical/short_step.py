"""Renegar's barrier method (section 2.4): raise η a little, and take one Newton step for η·cᵀx + F."""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator

from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.program import Advance, Program, gap
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options

ITERATION_LIMIT = 500_000
PROXIMITY, STEP_LENGTH, CENTRED = 1 / 9, 1 / 4, 1 / 6


def follow(program: Program, options: Options, audit: Audit) -> Iterator[Advance]:
    nu = program.degree
    safe = 1 + 1 / (8 * math.sqrt(nu))
    growth = options.growth or safe
    audit.covered &= growth <= safe

    frame = yield from _auxiliary_path(program, max(2 - growth, 1 / (2 * growth)), audit)
    eta = first = 1 / (12 * frame.norm(frame.descent.s))
    for count in itertools.count():
        newton = frame.newton_step(eta)
        audit.at_most("length of the Newton step", frame.norm(newton.s), STEP_LENGTH)
        frame = frame.moved(newton, 1.0)
        proximity = frame.norm(frame.newton_step(eta).s)
        frame.take_path_dual(eta, proximity)

        audit.measure_at(frame.noise)
        audit.at_most("proximity", proximity, PROXIMITY)
        # The gap is at most (ν + √ν/9)/η, and (2.4.7) counts the steps up to that η.
        enough = (nu + PROXIMITY * math.sqrt(nu)) / gap(frame.point)
        audit.count(count, math.log(enough / first) / math.log(growth))
        yield Advance(frame.point, 1.0, "path", {"t": eta, "decrement": proximity})
        if proximity >= 1:
            return
        eta *= growth


def _auxiliary_path(program: Program, shrink: float, audit: Audit) -> Generator[Advance, None, Frame]:
    """The start minimises -w·F′(start)ᵀs + F for w = 1. Follow that path down towards the analytic centre."""
    frame = Frame(program, program.start)
    audit.measure_at(frame.noise)
    cost, weight = -frame.gradient, 1.0
    descent = frame.descent_of(cost)
    while frame.norm(frame.centring.s) > CENTRED:
        weight *= shrink
        newton = weight * descent + frame.centring
        audit.at_most("length of the Newton step", frame.norm(newton.s), STEP_LENGTH)
        frame = frame.moved(newton, 1.0)
        descent = frame.descent_of(cost)
        proximity = frame.norm((weight * descent + frame.centring).s)
        audit.measure_at(frame.noise)
        audit.at_most("proximity", proximity, PROXIMITY)
        yield Advance(frame.point, 1.0, "auxiliary", {"t": weight, "decrement": proximity})
        if proximity >= 1:
            raise FloatingPointError("the iterates have lost the auxiliary path")
    return frame
