"""The affine potential-reduction method (Nesterov and Todd 7.2), which extends Gonzaga's."""

from __future__ import annotations

from collections.abc import Iterator

from ipmcli.methods.classical.algorithms.potential import Potential
from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.line_search import Line, golden_section, search
from ipmcli.methods.classical.local import Direction
from ipmcli.methods.classical.program import Advance, Program
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options, potential_weight

ITERATION_LIMIT = 200_000
INSIDE = 1e-20  # a σ this small says that no step reaches the boundary


def follow(program: Program, options: Options, audit: Audit) -> Iterator[Advance]:
    nu, rule = program.degree, options.line_search or "nesterov-todd"
    mu = potential_weight(options.potential_weight or "2nu", nu)
    frame = Frame(program, program.start)
    potential = Potential(program, frame, mu, rule, audit)
    while True:
        least = _least_feasible_weight(frame, potential)
        if least is not None:  # (7.17)
            potential.raise_bound(frame, least)

        # -p of (7.14). Dividing it by Lemma 7.2's bound on λ makes the paper's step 1/(1 + σ).
        d = frame.descent + (potential.excess(frame) / mu) * frame.centring
        size = max(frame.sigma(d.s), frame.sigma(-d.s)) if mu >= 2 * nu else frame.norm(d.s)
        d = (1 / size) * d
        step = search(rule, potential.along(frame, _line(frame, potential, d)))
        frame = frame.moved(d, step)
        yield potential.progress(frame, step)


def _least_feasible_weight(frame: Frame, potential: Potential) -> float | None:
    """The least λ with x̃(λ) in the cones, if one of the λ that would improve the bound has it there."""
    region, (u, v), excess = frame.region, frame.dual_image(), potential.excess(frame)
    weight = excess / potential.weight  # the one λ that Lemma 7.2 cannot afford to miss
    if not region.contains(u + weight * v):
        # σ(-x̃(λ)) is convex in λ and zero inside. Search where the gap offset + λ·rate is in (0, cᵀx - ζ).
        offset, rate = -float(frame.gradient @ u), -float(frame.gradient @ v)
        low, high = -offset / rate, (excess - offset) / rate
        weight = golden_section(lambda weight: frame.sigma(u + weight * v), low, high, enough=INSIDE)
        if not region.contains(u + weight * v):
            return None
    return weight - region.step_to_boundary(u + weight * v, -v)


def _line(frame: Frame, potential: Potential, d: Direction) -> Line:
    share = frame.cost(d) / potential.excess(frame)
    return frame.line(d.s, potential.weight * share, lambda step: potential.logarithm(step * share))
