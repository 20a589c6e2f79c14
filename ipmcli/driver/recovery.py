"""What the default method tries next, when a run has ended without a settled answer.

`first_attempt` and `next_attempt` are the whole policy. docs/methods.md gives the reasons.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto

from ipmcli.cones import ConeLayout
from ipmcli.cones.form import Point
from ipmcli.transform.step import Answer

# Predicted nanoseconds for one iteration in long floats, up to which those are used:
CHEAP = 2e7  # to settle a mere doubt,
MODERATE = 3e8  # to go the whole way to an answer,
DEAR = 3e10  # for the last digits of the default tolerance,
MOST = 6e11  # and when the tolerance itself asks for them.
WARM_ERROR = 1e-2  # a cold start soon has this error, so a warm one that ends with more was of no use
WORTH_REPEATING = 0.1  # a restart is repeated while it brings the error down to this share


class Phase(StrEnum):
    FIRST = ""
    WARM = "warm"
    SHARPENED = "sharpened"
    ENLARGED = "enlarged"
    EMBEDDED = "embedded"
    CROSSOVER = "crossover"
    REFINED = "refined"
    RECENTRED = "recentred"
    REDUCED = "reduced"
    LONG = "long"


class Stop(Enum):
    """Why a run ended."""

    INEXACT = auto()  # its directions were poor, and a more accurate Newton system is worth its cost
    ROUNDING = auto()  # it converged as far as its digits allow
    JAM = auto()  # against the cones, while still infeasible: the solution is larger than the start
    CONFLICT = auto()  # it found limits that conflict only by rounding, which scaling may have magnified
    BEYOND = auto()  # it went past far limits that were left out
    STALL = auto()  # it got nowhere near an optimum


@dataclass(frozen=True, eq=False)
class Attempt:
    phase: Phase = Phase.FIRST
    embedded: bool = False
    start: Point | None = None  # an iterate of the last run
    guess: Answer | None = None  # or else an answer to start near
    origin: Answer | None = None  # an answer to which the model's origin is moved
    trimmed: bool = False  # whether far limits are left out


@dataclass(frozen=True, eq=False)
class RunReport:
    attempt: Attempt
    stop: Stop
    best: Answer | None  # of all runs so far
    error: float  # of the best, by the check
    centred: Point | None  # the last iterate from which another run could go on
    long_cost: float


def first_attempt(attempt: Attempt, layout: ConeLayout, long_cost: float) -> Attempt:
    """Equations on a large matrix, as in moment problems, seldom leave it an interior. Embed at once."""
    is_tied = layout.equalities and len(layout.semidefinite) and long_cost > MODERATE
    return (
        replace(attempt, phase=Phase.EMBEDDED, embedded=True)
        if is_tied and attempt.phase is Phase.FIRST
        else attempt
    )


def next_attempt(reports: Sequence[RunReport], is_linear: bool, needs_digits: bool) -> Attempt | None:
    """`needs_digits` says that the tolerance is beyond doubles."""
    last, attempt = reports[-1], reports[-1].attempt
    reports = [report for report in reports if report.attempt.trimmed == attempt.trimmed]
    tried, converged = {r.attempt.phase for r in reports}, any(r.stop is Stop.ROUNDING for r in reports)
    fresh = Attempt(trimmed=attempt.trimmed)

    # A start, or a simpler model, that was of no use: start afresh.
    if attempt.trimmed and (last.stop is Stop.BEYOND or (attempt.embedded and last.stop is Stop.STALL)):
        return Attempt()
    if last.stop is Stop.CONFLICT or (
        attempt.phase is Phase.WARM and not converged and last.error > WARM_ERROR
    ):
        return fresh
    if attempt.phase is Phase.REFINED and last.stop is Stop.STALL and last.long_cost <= MODERATE:
        return replace(fresh, phase=Phase.RECENTRED, origin=attempt.origin)

    # Poor directions: go on with a more accurate Newton system.
    if last.stop is Stop.INEXACT:
        return replace(attempt, phase=Phase.SHARPENED, start=last.centred)

    # Far from feasible: start further out, or embed.
    if not converged and Phase.EMBEDDED not in tried:
        if last.stop is Stop.JAM and last.long_cost > CHEAP:
            return replace(fresh, phase=Phase.ENLARGED, start=last.centred)
        start = last.centred if last.stop is Stop.STALL else None
        return replace(fresh, phase=Phase.EMBEDDED, embedded=True, start=start)

    # A linear model: cross over to a vertex, which is as exact as is wanted.
    if is_linear and Phase.CROSSOVER not in tried:
        return replace(fresh, phase=Phase.CROSSOVER)

    # Short of digits: move the origin to the best point, while that gains, and then raise the precision.
    if Phase.LONG in tried:
        return None
    before = min((r.error for r in reports if r.attempt.origin is not attempt.origin), default=math.inf)
    is_gaining = attempt.origin is None or last.error < WORTH_REPEATING * before
    if converged and last.best and is_gaining and not needs_digits and Phase.REDUCED not in tried:
        return replace(fresh, phase=Phase.REFINED, guess=last.best, origin=last.best)
    if Phase.WARM in tried and not tried & {Phase.FIRST, Phase.REDUCED} and not needs_digits:
        return fresh  # which costs far less than what follows
    if Phase.REDUCED not in tried and not is_linear and last.long_cost <= MODERATE:
        return replace(fresh, phase=Phase.REDUCED)  # no digits would make up for a missing interior
    if last.long_cost <= (MOST if needs_digits else DEAR if converged else MODERATE):
        return replace(fresh, phase=Phase.LONG)
    return None
