"""The long-step barrier method (Renegar 2.4): multiply t by a constant, and recentre by line searches.

Each search minimises the penalty t·cᵀx + F along its Newton step. Renegar's (2.4.12) misprints F for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from ipmcli.methods.classical.centring import line_searches, reach_path
from ipmcli.methods.classical.line_search import least_gain
from ipmcli.methods.classical.program import Advance, Program, gap
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options

ITERATION_LIMIT = 20_000
GROWTH, CENTRED, GAIN = 10.0, 1 / 4, 1 / 40


def follow(program: Program, options: Options, audit: Audit) -> Iterator[Advance]:
    nu, growth, rule = program.degree, options.growth or GROWTH, options.line_search or "exact"
    gain = min(GAIN, least_gain(rule, CENTRED))
    allowance = growth * (nu + math.sqrt(nu)) / gain  # the penalty's excess after raising t, over the gain

    frame, t = yield from reach_path(program, CENTRED, rule, gain, audit)
    count, bound = 0, 0.0
    while True:
        t *= growth
        bound += allowance
        searches = 0
        for frame, progress in line_searches(frame, t, CENTRED, rule, gain, audit, "path"):  # noqa: B007, B020
            searches += 1
            audit.at_most("line searches in one centring", searches, allowance)
            audit.count(count + searches, bound)
            if progress.quantities["decrement"] <= CENTRED:  # then t·gap is within √ν/4 of ν
                miss = abs(t * gap(progress.point) / nu - 1)
                audit.at_most("relative distance of the gap from nu/t", miss, CENTRED / math.sqrt(nu))
            yield progress
        count += searches
