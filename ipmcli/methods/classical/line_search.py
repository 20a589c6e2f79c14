"""The four rules for the length of a step, and the gain that each is proved to make."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

ARMIJO, SHRINK = 0.1, 0.8  # backtracking's α and β
GOLDEN = (math.sqrt(5) - 1) / 2
SECTIONS = 36  # narrow a bracket to 3e-8 of its width
MOST_TRIALS, MOST_DOUBLINGS = 400, 30


@dataclass(frozen=True)
class Line:
    """A function along a direction d, which is scaled like a Newton step: slope ≤ -‖d‖²."""

    change: Callable[[float], float]  # from its value at step 0; +inf outside the region
    slope: float
    norm: float  # ‖d‖, the local norm: for a Newton step, the decrement λ
    sigma: Callable[[], float]  # the reciprocal of the step to the boundary


def search(rule: str, line: Line) -> float:
    if rule == "damped":
        return 1 / (1 + line.norm)
    if rule == "nesterov-todd":
        return 1 / (1 + line.sigma())
    return _backtrack(line) if rule == "backtracking" else _minimise(line)


def least_gain(rule: str, decrement: float) -> float:
    """What the rule gains at least, for a slope of -λ² or steeper.

    The damped step gains λ - ln(1 + λ), and the longer and the exact step no less. The damped step also
    meets Armijo's condition, so backtracking stops at β/(1 + λ) or above.
    """
    if rule == "backtracking":
        return ARMIJO * SHRINK * decrement**2 / (1 + decrement)
    return decrement - math.log1p(decrement)


def golden_section(
    function: Callable[[float], float], low: float, high: float, enough: float = -math.inf
) -> float:
    """The minimiser of a unimodal function, or the first point found with a value of `enough` or less."""
    left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(SECTIONS):
        if min(at_left, at_right) <= enough:
            break
        if at_right < at_left:
            low, left, at_left = left, right, at_right
            right = low + GOLDEN * (high - low)
            at_right = function(right)
        else:
            high, right, at_right = right, left, at_left
            left = high - GOLDEN * (high - low)
            at_left = function(left)
    return right if at_right < at_left else left


def _backtrack(line: Line) -> float:
    step = SHRINK if math.isclose(line.sigma(), 1) else 1.0  # a step of 1 may end right on the boundary
    for _ in range(MOST_TRIALS):
        if line.change(step) <= ARMIJO * step * line.slope:
            return step
        step *= SHRINK
    raise FloatingPointError("no step decreases the function")


def _minimise(line: Line) -> float:
    """Doubles the damped step until the function rises, then narrows that bracket."""
    low, step = 0.0, 1 / (1 + line.norm)
    value = line.change(step)
    for _ in range(MOST_DOUBLINGS):
        further = line.change(2 * step)
        if not further < value:
            break
        low, step, value = step, 2 * step, further
    best = golden_section(line.change, low, 2 * step)
    return best if line.change(best) < value else step
