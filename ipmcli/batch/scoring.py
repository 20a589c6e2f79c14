"""Verdicts against references, and the figures that sum up a run or set two runs side by side."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import geometric_mean

from ipmcli.model.status import Status

DEFAULT_TOLERANCE = 1e-6  # relative; looser than a solve's own, as published optima have few digits
SHIFT = 0.1  # seconds added to every time in a mean, so that tiny models do not decide it

CLAIMS = frozenset(status.value for status in Status if status.proved)
INFEASIBILITIES = CLAIMS - {Status.OPTIMAL.value}


class Score(StrEnum):
    RIGHT = "right"
    FALSE = "false"  # a claim that the reference contradicts
    UNSOLVED = "unsolved"  # no claim, and not right either
    UNSCORED = "unscored"  # a claim with no reference to hold it against


@dataclass(frozen=True)
class Outcome:
    """What a reference or a solver says about one model."""

    name: str
    status: str
    objective: float | None = None
    seconds: float | None = None
    tolerance: float = DEFAULT_TOLERANCE

    @property
    def conclusive(self) -> bool:
        return self.status in CLAIMS


def score(answer: Outcome, reference: Outcome | None) -> Score:
    if reference is None or not reference.conclusive:
        return Score.UNSCORED if answer.conclusive else Score.UNSOLVED
    if reference.status in INFEASIBILITIES or reference.objective is None:
        right = answer.status == reference.status
    elif answer.status in INFEASIBILITIES or answer.objective is None:
        right = False
    else:
        allowed = reference.tolerance * max(1.0, abs(reference.objective))
        right = abs(answer.objective - reference.objective) <= allowed
    return Score.RIGHT if right else Score.FALSE if answer.conclusive else Score.UNSOLVED


@dataclass(frozen=True)
class Tally:
    models: int
    right: int
    false: int
    unsolved: int
    unscored: int
    conclusive: int
    total_seconds: float
    mean_seconds: float | None  # shifted geometric mean, over the models that have a time


def tally(scored: Sequence[tuple[Outcome, Score]]) -> Tally:
    count = Counter(verdict for _, verdict in scored)
    times = [answer.seconds for answer, _ in scored if answer.seconds is not None]
    return Tally(
        models=len(scored),
        right=count[Score.RIGHT],
        false=count[Score.FALSE],
        unsolved=count[Score.UNSOLVED],
        unscored=count[Score.UNSCORED],
        conclusive=sum(answer.conclusive for answer, _ in scored),
        total_seconds=math.fsum(times),
        mean_seconds=max(0.0, geometric_mean(t + SHIFT for t in times) - SHIFT) if times else None,
    )


def shifted_ratio(ours: float, theirs: float) -> float:
    return (ours + SHIFT) / (theirs + SHIFT)


def time_ratios(pairs: Sequence[tuple[float, float]]) -> tuple[float | None, float | None]:
    """From pairs of our time and theirs: the geometric mean of shifted ratios, and the ratio of the sums."""
    if not pairs:
        return None, None
    ours, theirs = (math.fsum(times) for times in zip(*pairs, strict=True))
    return geometric_mean(shifted_ratio(*pair) for pair in pairs), ours / theirs if theirs else None
