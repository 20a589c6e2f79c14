"""Verdicts against references, and the figures that sum up a run or set two runs side by side."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from statistics import geometric_mean

from ipmcli.model.status import Status

DEFAULT_TOLERANCE = 1e-6  # relative; looser than a solve's own, as published optima have few digits
MARGIN = 100  # by which the objective of a long solve may miss its tolerance, as 1e-6 is to 1e-8
SHIFT = 0.1  # seconds added to every time in a mean, so that tiny models do not decide it

CLAIMS = frozenset(status.value for status in Status if status.proved)
INFEASIBILITIES = CLAIMS - {Status.OPTIMAL.value}
UNSUPPORTED = "unsupported"  # the status of a model that another solver cannot take


class Score(StrEnum):
    RIGHT = "right"
    FALSE = "false"  # a claim that the reference contradicts
    UNSOLVED = "unsolved"  # no claim, and not right either
    UNSCORED = "unscored"  # a claim with no reference to hold it against
    UNSUPPORTED = "unsupported"
    WRONG_REFERENCE = "wrong_reference"  # rigorous bounds contradict it


@dataclass(frozen=True)
class Outcome:
    """What a reference or a solver says about one model."""

    name: str
    status: str
    objective: float | None = None
    seconds: float | None = None
    tolerance: float = DEFAULT_TOLERANCE
    precise: Decimal | None = None  # the objective, where it has more digits than a double
    resolution: float | None = None  # the relative error of those digits
    demand: float | None = None  # the relative error allowed to an answer that was asked for many digits
    at_most: Decimal | None = None  # a bound on the optimum, where no more is known
    verified: bool | None = None  # whether another solver's claim passed our check
    lower: Decimal | None = None  # rigorous bounds on the optimum
    upper: Decimal | None = None
    certified: str = ""  # the kind of infeasibility that is proved to the same standard
    iterations: int | None = field(default=None, compare=False)
    file: str = field(default="", compare=False)  # the model's path and fingerprint, if the table has them
    fingerprint: str = field(default="", compare=False)

    @property
    def value(self) -> Decimal | None:
        return (
            Decimal(self.objective) if self.precise is None and self.objective is not None else self.precise
        )

    @property
    def conclusive(self) -> bool:
        return self.status in CLAIMS


def score(answer: Outcome, reference: Outcome | None) -> Score:
    if answer.status == UNSUPPORTED:
        return Score.UNSUPPORTED
    if reference and _refutes(answer, reference):
        return Score.WRONG_REFERENCE
    if reference is None or not reference.conclusive:
        if reference and _exceeds(answer, reference):
            return Score.FALSE
        return Score.UNSCORED if answer.conclusive else Score.UNSOLVED
    if reference.status in INFEASIBILITIES or reference.value is None:
        right = answer.status == reference.status
    elif answer.status in INFEASIBILITIES or answer.value is None:
        right = False
    else:
        right = abs(_excess(answer.value, reference.value)) <= _tolerance(answer, reference)
    return Score.RIGHT if right else Score.FALSE if answer.conclusive else Score.UNSOLVED


def _tolerance(answer: Outcome, reference: Outcome) -> float:
    if answer.demand is None or reference.resolution is None:
        return reference.tolerance
    return min(reference.tolerance, answer.demand + reference.resolution)


def _refutes(answer: Outcome, reference: Outcome) -> bool:
    """Whether rigorous bounds contradict it by more than its tolerance."""
    lower, upper, tolerance = answer.lower, answer.upper, _tolerance(answer, reference)
    if reference.status in INFEASIBILITIES:
        return lower is not None and upper is not None
    if answer.certified:  # which may be a matter of the last digits, if the status is `optimal`
        return reference.status == Status.OPTIMAL and answer.status == answer.certified
    value = reference.value if reference.conclusive else None
    return any(
        bound is not None and known is not None and sign * _excess(bound, known) > tolerance
        for bound, known, sign in ((lower, value, 1), (upper, value, -1), (lower, reference.at_most, 1))
    )


def _exceeds(answer: Outcome, reference: Outcome) -> bool:
    if answer.status != Status.OPTIMAL or answer.value is None or reference.at_most is None:
        return False
    return _excess(answer.value, reference.at_most) > min(reference.tolerance, answer.demand or math.inf)


def _excess(value: Decimal, known: Decimal) -> float:
    """Relative. `Decimal` subtracts all the digits, and only then rounds."""
    return float((value - known) / max(Decimal(1), abs(known)))


def resolution(value: Decimal, digits: int | None = None) -> float:
    """One unit of the last of so many significant digits, or of all that are written. It is relative."""
    place = value.adjusted() + 1 - (digits or len(value.as_tuple().digits))
    return 10.0 ** min(place, 300) / max(1.0, abs(float(value)))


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
    unsupported: int
    unverified: int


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
        unsupported=count[Score.UNSUPPORTED],
        unverified=sum(answer.verified is False for answer, _ in scored),
    )


def shifted_ratio(ours: float, theirs: float) -> float:
    return (ours + SHIFT) / (theirs + SHIFT)


def time_ratios(pairs: Sequence[tuple[float, float]]) -> tuple[float | None, float | None]:
    """From pairs of our time and theirs: the geometric mean of shifted ratios, and the ratio of the sums."""
    if not pairs:
        return None, None
    ours, theirs = (math.fsum(times) for times in zip(*pairs, strict=True))
    return geometric_mean(shifted_ratio(*pair) for pair in pairs), ours / theirs if theirs else None
