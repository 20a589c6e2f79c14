"""Several runs side by side: who solved what, where they contradict each other, and who was faster."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from ipmcli.batch.alignment import align
from ipmcli.batch.references import References
from ipmcli.batch.scoring import Outcome, Score, Tally, score, shifted_ratio, tally, time_ratios
from ipmcli.formats.printable import listing

RESOLUTION = 1e-3  # seconds; shorter times, and smaller differences, are not told apart


@dataclass(frozen=True)
class Race:
    """One run against another, on the models that both solved and timed."""

    times: dict[str, tuple[float, float]]
    mean_ratio: float | None
    total_ratio: float | None

    def extremes(self, count: int) -> tuple[list[str], list[str]]:
        """The models with the first run's largest wins, and those with its largest losses."""
        ratios = {
            name: shifted_ratio(*pair)
            for name, pair in self.times.items()
            if abs(pair[0] - pair[1]) >= RESOLUTION
        }
        order = sorted(ratios, key=ratios.__getitem__)
        wins = [name for name in order if ratios[name] < 1]
        losses = [name for name in reversed(order) if ratios[name] > 1]
        return wins[:count], losses[:count]


class Comparison:
    """A model is solved if the answer is right or, without a reference, a claim that no run contradicts."""

    def __init__(
        self, runs: Mapping[str, Sequence[Outcome]], references: Sequence[Outcome] | None = None
    ) -> None:
        self.models, paths, self.answers = align(runs)
        self.references = None if references is None else References(references, self.models, paths)
        known = self.references.by_name if self.references else {}
        self.verdicts = {
            label: {model: score(answer, known.get(model)) for model, answer in answers.items()}
            for label, answers in self.answers.items()
        }
        self.disagreements = [model for model in self.models if self._is_disputed(model)]
        disputed = set(self.disagreements)
        self.solved = {
            label: [
                model
                for model, verdict in verdicts.items()
                if verdict is Score.RIGHT or (verdict is Score.UNSCORED and model not in disputed)
            ]
            for label, verdicts in self.verdicts.items()
        }

    @property
    def holds(self) -> bool:
        false = any(Score.FALSE in verdicts.values() for verdicts in self.verdicts.values())
        return not false and not self.disagreements and (self.references is None or self.references.usable)

    def warnings(self) -> list[str]:
        warnings = self.references.warnings() if self.references else []
        for label, answers in self.answers.items():
            if absent := [model for model in self.models if model not in answers]:
                warnings.append(f"{label} has no row for {listing(absent)}")
            if untimed := [model for model in self.solved[label] if answers[model].seconds is None]:
                warnings.append(f"{label} has no seconds for {listing(untimed)}")
        return warnings

    def tally(self, label: str) -> Tally:
        return tally([(answer, self.verdicts[label][model]) for model, answer in self.answers[label].items()])

    def race(self, first: str, second: str) -> Race:
        ours, theirs = self._times(first), self._times(second)
        times = {model: (ours[model], theirs[model]) for model in ours if model in theirs}
        return Race(times, *time_ratios(list(times.values())))

    def performance_ratios(self) -> dict[str, list[float]]:
        """For each run, its time over the best time on each model that it solved."""
        times = {
            label: {model: max(t, RESOLUTION) for model, t in self._times(label).items()}
            for label in self.answers
        }
        return {
            label: [t / min(run[model] for run in times.values() if model in run) for model, t in own.items()]
            for label, own in times.items()
        }

    def _times(self, label: str) -> dict[str, float]:
        seconds = {model: self.answers[label][model].seconds for model in self.solved[label]}
        return {model: t for model, t in seconds.items() if t is not None}

    def _is_disputed(self, model: str) -> bool:
        """Whether two runs' claims contradict each other, and are not both right by the reference."""
        claims = [
            (answers[model], self.verdicts[label][model])
            for label, answers in self.answers.items()
            if model in answers and answers[model].conclusive
        ]
        return any(
            not (verdict is other_verdict is Score.RIGHT) and _contradict(one, other)
            for (one, verdict), (other, other_verdict) in combinations(claims, 2)
        )


def _contradict(one: Outcome, other: Outcome) -> bool:
    if one.objective is None or other.objective is None:
        return one.status != other.status
    tolerance = max(one.tolerance, other.tolerance)
    return all(
        score(answer, replace(reference, tolerance=tolerance)) is Score.FALSE
        for answer, reference in ((one, other), (other, one))
    )
