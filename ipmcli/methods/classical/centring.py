"""Newton's method on the penalty t·cᵀx + F, which takes any interior point to the central path."""

from __future__ import annotations

from collections.abc import Generator, Iterator

from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.line_search import search
from ipmcli.methods.classical.program import Advance, Program
from ipmcli.methods.classical.theory import Audit

STALLED = 0.01  # a step that gains less than this share of its due has met the limits of the arithmetic


def require_gain(gain: float, proven: float) -> None:
    if not gain > STALLED * proven:
        raise FloatingPointError("the steps no longer make progress")


def line_searches(
    frame: Frame, t: float, radius: float, rule: str, proven: float, audit: Audit, phase: str
) -> Iterator[tuple[Frame, Advance]]:
    """Along Newton steps, until the decrement is at most `radius`. Each is to gain `proven` or more."""
    newton = frame.newton_step(t)
    decrement = frame.norm(newton.s)
    while decrement > radius:
        step = search(rule, frame.line(newton.s, t * frame.cost(newton)))
        before, frame = frame, frame.moved(newton, step)
        rise = float(frame.region.form.q @ (frame.point.x - before.point.x))
        gain = before.barrier - frame.barrier - t * rise
        audit.measure_at(frame.noise)
        audit.at_least("gain of a line search", gain, proven)
        require_gain(gain, proven)

        newton = frame.newton_step(t)
        decrement = frame.norm(newton.s)
        frame.take_path_dual(t, decrement)
        yield frame, Advance(frame.point, step, phase, {"t": t, "decrement": decrement})


def reach_path(
    program: Program, radius: float, rule: str, proven: float, audit: Audit
) -> Generator[Advance, None, tuple[Frame, float]]:
    """Centre at the t whose gap ν/t is that of the start."""
    first = frame = Frame(program, program.start)
    t = 1 / first.mu
    audit.measure_at(first.noise)
    for frame, progress in line_searches(first, t, radius, rule, proven, audit, "centring"):  # noqa: B007
        yield progress
    return frame, t
