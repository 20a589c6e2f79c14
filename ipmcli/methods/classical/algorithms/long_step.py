"""The long-step barrier method (Renegar 2.4): multiply t by a constant, and recentre by line searches.

Each search minimises the penalty t·cᵀx + F along its Newton step. Renegar's (2.4.12) misprints F for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from ipmcli.methods.classical.algorithms.centring import line_searches, reach_path
from ipmcli.methods.classical.line_search import least_gain
from ipmcli.methods.classical.local import BarrierDomain, LocalModel
from ipmcli.methods.classical.program import Advance, gap
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options

ITERATION_LIMIT = 20_000
GROWTH = 10.0  # a digit of the gap for each centring
CENTRED, GAIN = 1 / 4, 1 / 40  # Renegar's: above this decrement, a search gains this much


def follow(domain: BarrierDomain, options: Options, audit: Audit) -> Iterator[Advance]:
    nu, growth, rule = domain.degree, options.growth or GROWTH, options.line_search or "exact"
    gain = min(GAIN, least_gain(rule, CENTRED))
    allowance = growth * (nu + math.sqrt(nu)) / gain  # the penalty's excess after raising t, over the gain

    frame, t = yield from reach_path(domain, CENTRED, rule, gain, audit)
    count, bound = 0, 0.0
    while True:
        raises = _raises_until_off_centre(frame, t, growth)
        t *= growth**raises
        bound += raises * allowance
        searches = 0
        for frame, progress in line_searches(frame, t, CENTRED, rule, gain, audit, "path"):  # noqa: B020
            searches += 1
            audit.at_most("line searches in one centring", searches, allowance)
            audit.count(count + searches, bound)
            if frame.has_dual and progress.quantities["decrement"] <= CENTRED:  # t·gap is within √ν/4 of ν
                miss = abs(t * gap(progress.point) / nu - 1)
                audit.at_most("relative distance of the gap from nu/t", miss, CENTRED / math.sqrt(nu))
            yield progress
        count += searches


def _raises_until_off_centre(frame: LocalModel, t: float, growth: float) -> int:
    """Raises that call for no search are no iterations, and a growth near 1 has billions: bisect for them."""

    def centred(raises: int) -> bool:
        return frame.norm(frame.newton_step(t * growth**raises).s) <= CENTRED

    low, high = 0, 1
    while centred(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if centred(middle) else (low, middle)
    return high
