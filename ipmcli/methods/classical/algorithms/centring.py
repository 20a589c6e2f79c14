"""Newton's method on the penalty t·cᵀx + F, which takes any interior point to the central path."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

from ipmcli.methods.classical.line_search import next_decrement, promised_gain, search
from ipmcli.methods.classical.local import BarrierDomain, Direction, LocalModel
from ipmcli.methods.classical.program import Advance
from ipmcli.methods.classical.theory import Audit

STALLED = 0.01  # a step that gains less than this share of its due has met the limits of the arithmetic


def require_gain(gain: float, proven: float) -> None:
    if not gain > STALLED * proven:
        raise FloatingPointError("the steps no longer make progress")


def line_search(
    frame: LocalModel, d: Direction, t: float, rule: str, proven: float, audit: Audit
) -> tuple[LocalModel, float]:
    """One search on the penalty, which is to gain `proven` or more. Returns the next frame, and the step."""
    line = frame.line(d.s, t * frame.cost(d))
    step, promise = search(rule, line), promised_gain(rule, line) if audit.active else 0.0
    before, frame = frame, frame.moved(d, step)
    gain = before.barrier - frame.barrier - t * frame.rise_from(before)
    audit.measure_at(frame.noise)
    audit.at_least("gain of a line search", gain, proven)
    audit.gains(gain, promise)
    require_gain(gain, proven)
    return frame, step


def line_searches(
    frame: LocalModel, t: float, radius: float, rule: str, proven: float, audit: Audit, phase: str
) -> Iterator[tuple[LocalModel, Advance]]:
    """Along Newton steps, until the decrement is at most `radius`."""
    newton = frame.newton_step(t)
    decrement = frame.norm(newton.s)
    while decrement > radius:
        frame, step = line_search(frame, newton, t, rule, proven, audit)
        newton = frame.newton_step(t)
        before, decrement = decrement, frame.norm(newton.s)
        audit.converges(decrement, next_decrement(rule, before))
        frame.take_path_dual(t, decrement)
        yield frame, Advance(frame.point, step, phase, {"t": t, "decrement": decrement})


def full_step(
    frame: LocalModel, newton: Callable[[LocalModel], Direction], name: str, longest: float, audit: Audit
) -> tuple[LocalModel, float]:
    """One Newton step, which is to be no longer than `longest`. Returns the next frame, and its decrement."""
    d = newton(frame)
    length = frame.norm(d.s)
    audit.at_most(name, length, longest)
    frame = frame.moved(d, 1.0)
    decrement = frame.norm(newton(frame).s)
    audit.measure_at(frame.noise)
    audit.converges(decrement, next_decrement("full", length))
    return frame, decrement


def require_path(decrement: float) -> None:
    if decrement >= 1:
        raise FloatingPointError("the iterates have lost the path")


def reach_path(
    domain: BarrierDomain, radius: float, rule: str, proven: float, audit: Audit
) -> Generator[Advance, None, tuple[LocalModel, float]]:
    """Centre at the t whose gap ν/t is that of the start."""
    first = frame = domain.first_frame()
    t = 1 / first.mu
    audit.measure_at(first.noise)
    for frame, progress in line_searches(first, t, radius, rule, proven, audit, "centring"):  # noqa: B007
        yield progress
    return frame, t
