"""The four rules for the length of a step, and the gain that each is proved to make."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

ARMIJO, SHRINK = 0.1, 0.8  # backtracking's α and β: the usual choice for a fine search
GOLDEN = (math.sqrt(5) - 1) / 2
SECTIONS = 36  # narrow a bracket to 3e-8 of its width
SIGMA_ERROR = 0.02  # of a promised gain: σ is only an estimate for large blocks
EXACT_TO = 1e-6  # in the local norm; values that are rounded to 1e-13 place a minimiser no better
SHORTEST = 1e-30  # backtracking gives up at this step, as a share of the direction and in the local norm
MOST_DOUBLINGS = 30  # ends the search on a line along which the function falls for ever


@dataclass(frozen=True)
class Line:
    """A function along a direction d, which is scaled like a Newton step: slope ≤ -‖d‖²."""

    change: Callable[[float], float]  # from its value at step 0; +inf outside the region
    slope: float
    norm: float  # ‖d‖, the local norm: for a Newton step, the decrement λ
    sigma: Callable[[], float]  # the reciprocal of the step to the boundary


def search(rule: str, line: Line, alpha: float = ARMIJO, beta: float = SHRINK) -> float:
    if rule == "damped":
        return 1 / (1 + line.norm)
    if rule == "nesterov-todd":
        return 1 / (1 + line.sigma())
    return _backtrack(line, alpha, beta) if rule == "backtracking" else _minimise(line)


def least_gain(rule: str, decrement: float) -> float:
    """What the rule gains at least, for a slope of -λ² or steeper.

    The damped step gains λ - ln(1 + λ), and the longer and the exact step no less. The damped step also
    meets Armijo's condition, so backtracking stops at β/(1 + λ) or above.
    """
    if rule == "backtracking":
        return ARMIJO * SHRINK * decrement**2 / (1 + decrement)
    return decrement - math.log1p(decrement)


def promised_gain(rule: str, line: Line, alpha: float = ARMIJO, beta: float = SHRINK) -> float:
    """What the rule's own step gains at least on this very line, which is more than `least_gain`.

    A step a raises the barrier above its tangent by at most (‖d‖/σ)²·(-aσ - ln(1 - aσ)). That holds for
    self-scaled barriers (Nesterov and Todd's Theorem 4.2), and with ‖d‖ for σ for all self-concordant ones.
    """
    if rule == "backtracking":
        return -alpha * beta * line.slope / (1 + line.norm)
    sigma, share = (line.sigma(), 1 - SIGMA_ERROR) if rule == "nesterov-todd" else (line.norm, 1.0)
    curvature = (math.log1p(sigma) - sigma / (1 + sigma)) / sigma**2 if sigma > 1e-4 else 0.5
    return share * (-line.slope / (1 + sigma) - line.norm**2 * curvature)


def next_decrement(rule: str, decrement: float, alpha: float = ARMIJO) -> float:
    """The most that a Newton step by this rule, or a "full" one, leaves of λ; inf if nothing is proved.

    A step a leaves at most |1 - a|·λ/(1 - aλ) + (aλ/(1 - aλ))². Backtracking takes a full step once
    λ ≤ (1 - 2α)/4, and the steps of the other rules lie between 1/(1 + λ) and 1/(1 - λ).
    """
    if rule == "damped":
        return 2 * decrement**2 if decrement < 1 / 2 else math.inf
    if rule in ("full", "backtracking"):
        reach = 1.0 if rule == "full" else (1 - 2 * alpha) / 4
        return (decrement / (1 - decrement)) ** 2 if decrement < reach else math.inf
    return 2 * (decrement / (1 - 2 * decrement)) ** 2 + EXACT_TO if decrement < 1 / 3 else math.inf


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


def _backtrack(line: Line, alpha: float, beta: float) -> float:
    # A step of 1 may end right on the boundary, though not from within the Dikin ellipsoid.
    step = beta if line.norm > 0.99 and math.isclose(line.sigma(), 1) else 1.0
    while step * line.norm > SHORTEST * min(line.norm, 1.0):
        if line.change(step) <= alpha * step * line.slope:
            return step
        step *= beta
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
