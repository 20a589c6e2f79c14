"""Newton's method and gradient descent."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipmcli.methods.classical.line_search import ARMIJO, SHRINK, Line, next_decrement, promised_gain, search
from ipmcli.methods.classical.local import Direction
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import DIRECTIONS, LINE_SEARCHES
from ipmcli.model.status import Status
from ipmcli.smooth.ending import MAX_ITER, OUT_OF_ITERATIONS, TOL, after_breakdown, require_limits
from ipmcli.smooth.frame import Plane, SmoothFrame, SmoothProblem
from ipmcli.smooth.function import CheckedFunction, Function, as_vector
from ipmcli.smooth.result import Result, Step
from readers.errors import InputError

PATIENCE = 4  # Newton steps within rounding that fail to halve the decrement
FULL_STEPS = 0.25  # below this decrement, a full step at least halves it
BOUNDS_EXCESS = 0.68  # up to this decrement, f - p* ≤ λ²


@dataclass(frozen=True)
class Rule:
    """How steps are chosen."""

    line_search: str = "backtracking"
    alpha: float = ARMIJO
    beta: float = SHRINK
    full_steps: float = FULL_STEPS  # the decrement below which Newton's method takes full steps
    direction: str = "newton"

    def __post_init__(self) -> None:
        for name, choices in (("direction", DIRECTIONS), ("line_search", LINE_SEARCHES)):
            if getattr(self, name) not in choices:
                raise InputError(f"unknown {name} {getattr(self, name)!r}: choose from {', '.join(choices)}")
        if not (0 < self.alpha < 0.5 and 0 < self.beta < 1):
            raise InputError("alpha must lie between 0 and 1/2, and beta between 0 and 1")
        if not 0 <= self.full_steps < 1:
            raise InputError("full_steps must be at least 0, and below 1")


def minimize(
    f: Function,
    x0: ArrayLike,
    A: Any = None,
    b: ArrayLike | None = None,
    *,
    direction: str = "newton",
    line_search: str = "backtracking",
    alpha: float = ARMIJO,
    beta: float = SHRINK,
    full_steps: float = FULL_STEPS,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    check_theory: bool = False,
) -> Result:
    """Minimise a convex f subject to Ax = b, until the Newton decrement is at most `tol`."""
    rule, audit = Rule(line_search, alpha, beta, full_steps, direction), Audit(check_theory)
    require_limits(tol, max_iter)
    checked, x = CheckedFunction(f, "f"), as_vector(x0, "x0")
    steps: list[Step] = []
    with np.errstate(all="ignore"):
        checked.verify(x)
        problem = SmoothProblem(checked, Plane(A, b, len(x)), x)
        frame = problem.enter(x)
        try:
            for frame, length, decrement in descend(frame, rule, audit):  # noqa: B020
                steps.append(Step(frame.s, frame.barrier, decrement, None, length))
                if decrement <= tol or len(steps) > max_iter:
                    break
            status, reason = (Status.OPTIMAL, "") if decrement <= tol else OUT_OF_ITERATIONS
        except FloatingPointError as error:
            status, reason = after_breakdown(error, steps)
        if status != Status.DUAL_INFEASIBLE:
            checked.verify(frame.s)
        w = None if A is None else frame.multipliers()
    bound = steps[-1].decrement ** 2 if steps and steps[-1].decrement <= BOUNDS_EXCESS else None
    return Result(status, frame.barrier, frame.s, tuple(steps), bound, None, w, audit.report(), reason)


def descend(
    frame: SmoothFrame, rule: Rule, audit: Audit
) -> Iterator[tuple[SmoothFrame, float | None, float]]:
    """Each frame, with the step that led to it and its decrement."""
    audit.measure_at(frame.noise)
    decrement, step = frame.norm(frame.centring.s), None
    record, idle, newton = math.inf, 0, rule.direction == "newton"
    while True:
        yield frame, step, decrement
        record, idle = (decrement, 0) if decrement < record / 2 else (record, idle + 1)
        if newton and idle >= PATIENCE and frame.within_rounding(decrement):
            raise FloatingPointError("the decrement is down to rounding")
        d = frame.centring if newton else _steepest(frame, rule.line_search)
        line = frame.line(d.s, 0.0)
        name = "full" if newton and decrement < rule.full_steps else rule.line_search
        step = _step(name, line, rule, audit)
        if (frame.s + step * d.x == frame.s).all():
            raise FloatingPointError("the steps are lost in the rounding of x")
        frame, before = frame.moved(d, step), decrement
        decrement = frame.norm(frame.centring.s)
        audit.measure_at(frame.noise)
        if newton:
            audit.converges(decrement, next_decrement(name, before, rule.alpha))


def _steepest(frame: SmoothFrame, rule: str) -> Direction:
    """Two rules take their step from a formula, for which the direction must be as long as a Newton step."""
    d = -frame.problem.plane.along(frame.gradient)
    if rule in ("damped", "nesterov-todd"):
        d *= float(d @ d) / frame.norm(d) ** 2
    return Direction(d, d)


def _step(name: str, line: Line, rule: Rule, audit: Audit) -> float:
    """If the rule's step fails, as it may without self-concordance, backtracking takes over."""
    step = 1.0 if name == "full" else search(name, line, rule.alpha, rule.beta)
    gain = -line.change(step)
    if audit.active and gain == -math.inf:
        audit.left_region()
    elif audit.active and name != "full" and (rule.direction == "newton" or name != "backtracking"):
        audit.gains(gain, _promise(name, line, rule))
    return step if gain > 0 else search("backtracking", line, rule.alpha, rule.beta)


def _promise(name: str, line: Line, rule: Rule) -> float:
    if name == "exact":  # at least the gain of the damped step, along the line scaled like a Newton step
        length = -line.slope / line.norm
        return length - math.log1p(length)
    return promised_gain(name, line, rule.alpha, rule.beta)
