"""The joint scaling method (Nesterov and Todd 8), which reduces φ = (ν + ρ)·ln sᵀz + F(s) + F*(z).

The cones are self-dual, and F* is F plus a constant. φ is reported less the constant that leaves ρ·ln sᵀz on
the central path.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ipmcli.cones.form import Point
from ipmcli.methods.classical.algorithms.centring import require_gain
from ipmcli.methods.classical.frame import UNNOTICED
from ipmcli.methods.classical.line_search import Line, least_gain, promised_gain, search
from ipmcli.methods.classical.program import Advance, Program, gap
from ipmcli.methods.classical.region import EPSILON, Outside
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options, potential_weight

ITERATION_LIMIT = 50_000
JOINT_SCALING = True  # asks `stages` for programs that scale s and z together


def follow(program: Program, options: Options, audit: Audit) -> Iterator[Advance]:
    nu, cones, rule = program.degree, program.cones, options.line_search or "nesterov-todd"
    weight = potential_weight(options.potential_weight or "nu+sqrt", nu)  # ν + ρ
    proven = least_gain(rule, math.sqrt(3) / 2)
    point = program.start
    first = value = _potential(program, weight, point)
    for count in itertools.count(1):
        s, z = point.s, point.z
        program.factor(s, z)
        u = weight / gap(point) * z + cones.gradient(s)
        u[: program.form.layout.equalities] = 0.0
        # (8.1). Dividing by σₖ² = σₛ(-F*′(z)) makes the paper's step 1/(σₖ² + σ̄) equal to 1/(1 + σ).
        g = -u / program.sigma(s, cones.gradient(z))
        d = program.solve(g=g)
        slope = float(u @ d.s + (weight / gap(point) * s + cones.gradient(z)) @ d.z)
        line = _line(program, weight, point, d, slope)
        step, promise = search(rule, line), promised_gain(rule, line) if audit.active else 0.0
        repair = program.repair(point, UNNOTICED**2 * gap(point) / nu)
        point = point.moved(d, step, step)
        point = point if repair is None else point.moved(repair, 1.0, 0.0)

        before, value = value, _potential(program, weight, point)
        if value == math.inf:
            raise Outside
        audit.measure_at(partial(_noise, program, point, d))
        audit.at_least("fall of the potential", before - value, proven)
        audit.gains(before - value, promise)
        require_gain(before - value, proven)
        audit.count(count, (first - (weight - nu) * math.log(gap(point))) / proven)  # Theorem 8.1
        yield Advance(point, step, quantities={"potential": value})


def _potential(program: Program, weight: float, point: Point) -> float:
    barrier, nu = program.cones.barrier, program.degree
    barriers = barrier(point.s) + barrier(point.z)
    if not (barriers < math.inf and gap(point) > 0):
        return math.inf
    return weight * math.log(gap(point)) + barriers - 2 * program.unit_barrier - nu * math.log(nu)


def _line(program: Program, weight: float, point: Point, d: Point, slope: float) -> Line:
    value = _potential(program, weight, point)
    pairs = (point.s, d.s), (point.z, d.z)
    return Line(
        lambda step: _potential(program, weight, point.moved(d, step, step)) - value,
        slope,
        math.hypot(*(program.local_norm(*pair) for pair in pairs)),
        lambda: max(program.sigma(*pair) for pair in pairs),
    )


def _noise(program: Program, point: Point, d: Point) -> float:
    """The rounding of the potential's terms, plus the defect of the solve in ΔsᵀΔz = 0."""
    s, z, gradient = np.abs(point.s), np.abs(point.z), program.cones.gradient
    terms = np.abs(gradient(point.s)) @ s + np.abs(gradient(point.z)) @ z
    return EPSILON * float(terms) + program.degree * abs(float(d.s @ d.z)) / gap(point)
