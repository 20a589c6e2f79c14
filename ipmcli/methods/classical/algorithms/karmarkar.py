"""Karmarkar's method for self-scaled cones (Nesterov and Todd 7.1), with its update of the lower bound.

The paper's homogeneous problem has the variables (x, s, τ) with Ax + s = bτ and τ ≥ 0, and d picks out τ.
Each of its directions is a multiple of the current point plus a direction with τ = 0, which reduces (7.3) to
the two projections of a frame: x̃(ζ) = (x̃(β), β), for the β that makes sᵀz(β) + β equal to cᵀx - ζ.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from ipmcli.methods.classical.algorithms.potential import Potential
from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.line_search import Line, search
from ipmcli.methods.classical.local import Direction
from ipmcli.methods.classical.program import Advance, Program
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options

ITERATION_LIMIT = 100_000


def follow(program: Program, options: Options, audit: Audit) -> Iterator[Advance]:
    nu, rule = program.degree + 1, options.line_search or "nesterov-todd"
    frame = Frame(program, program.start)
    potential = Potential(program, frame, nu, rule, audit)
    while True:
        u, v = frame.dual_image()
        offset, rate = float(frame.s @ frame.dual(0.0)), 1 - float(frame.gradient @ v)
        beta = (potential.excess(frame) - offset) / rate
        if beta > 0 and program.contains(u + beta * v):  # (7.6): raise ζ until x̃(ζ) meets the boundary
            beta -= min(beta, program.step_to_boundary(u + beta * v, -v))
            potential.raise_bound(frame, beta, slack=beta)

        # -p of (7.5) is d + d_tau·(x, s, 1). Dividing it by p₋ makes the paper's step 1/(1 + σ).
        excess = potential.excess(frame)
        d, d_tau = frame.descent + beta * frame.centring, excess / nu - beta
        p_minus = max(frame.sigma(-d.s - d_tau * frame.s), d_tau)
        d, d_tau = (1 / p_minus) * d, d_tau / p_minus
        step = search(rule, potential.along(frame, _line(frame, potential, d, d_tau)))
        frame = frame.moved(d, step / (1 + step * d_tau))  # scaled back to τ = 1
        yield potential.progress(frame, step)


def _line(frame: Frame, potential: Potential, d: Direction, d_tau: float) -> Line:
    """The homogeneous potential, whose barrier has the further term -ln τ."""
    share = d_tau + frame.cost(d) / potential.excess(frame)

    def curve(step: float) -> float:
        tau = 1 + step * d_tau
        return potential.logarithm(step * share) - math.log(tau) if tau > 0 else math.inf

    line = frame.line(d.s + d_tau * frame.s, potential.weight * share - d_tau, curve)
    return Line(line.change, line.slope, math.hypot(line.norm, d_tau), lambda: max(line.sigma(), -d_tau))
