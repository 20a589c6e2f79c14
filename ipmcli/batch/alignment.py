"""Which rows of several runs are about the same model."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace

from ipmcli.batch.matching import match, parts
from ipmcli.batch.scoring import Outcome
from ipmcli.formats.printable import listing
from readers.errors import InputError

# What shows two rows to be of one file, best first. Names depend on the folder that a run was given.
_SIGNS: tuple[Callable[[Outcome], Hashable], ...] = (
    lambda row: row.file and row.fingerprint and (parts(row.file)[-1], row.fingerprint),
    lambda row: row.file and parts(row.file),
)


def align(
    runs: Mapping[str, Sequence[Outcome]],
) -> tuple[list[str], list[str], dict[str, dict[str, Outcome]]]:
    """The models' names and paths, and each run's answers under those names."""
    models: list[Outcome] = []  # the first row of each
    places: dict[str, dict[int, int]] = {}
    for label, answers in runs.items():
        if repeated := [
            name for name, uses in Counter(answer.name for answer in answers).items() if uses > 1
        ]:
            raise InputError(f"{repeated[0]} has more than one row", label)
        place = places[label] = _by_file(answers, models)
        for row, model in place.items():
            name = max(models[model].name, answers[row].name, key=lambda name: len(parts(name)))
            models[model] = replace(models[model], name=name)
        place |= _by_name(label, answers, models, place)
        for row in sorted({*range(len(answers))} - {*place}):
            place[row] = len(models)
            models.append(answers[row])

    names: dict[str, None] = {}
    for first in models:
        spellings = first.name, first.file or first.name, f"{first.name} ({len(names) + 1})"
        names[next((name for name in spellings if name not in names), spellings[-1])] = None
    listed = [*names]
    paths = [
        model.file if parts(model.file)[-len(parts(model.name)) :] == parts(model.name) else model.name
        for model in models
    ]
    aligned = {
        label: {listed[places[label][row]]: answer for row, answer in enumerate(answers)}
        for label, answers in runs.items()
    }
    return listed, paths, aligned


def _by_file(answers: Sequence[Outcome], models: Sequence[Outcome]) -> dict[int, int]:
    place: dict[int, int] = {}
    for sign in _SIGNS:
        groups: defaultdict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for side, (rows, taken) in enumerate(((answers, {*place}), (models, {*place.values()}))):
            for index, row in enumerate(rows):
                if index not in taken and (key := sign(row)):
                    groups[key][side].append(index)
        for new, known in groups.values():  # copies of one file are told apart by their paths
            pairs = match([answers[i].file for i in new], [models[i].file for i in known]).rows
            place |= {new[i]: known[j] for i, j in pairs.items()}
    return place


def _by_name(
    label: str, answers: Sequence[Outcome], models: Sequence[Outcome], place: Mapping[int, int]
) -> dict[int, int]:
    """For the rows and models that `place` leaves free."""
    new = sorted({*range(len(answers))} - {*place})
    known = sorted({*range(len(models))} - {*place.values()})
    matching = match([answers[i].name for i in new], [models[j].name for j in known])
    for i, candidates in matching.ambiguous.items():
        others = listing([models[known[j]].name for j in candidates])
        cause = f"{answers[new[i]].name} is ambiguous beside {others} of another run"
        raise InputError(f"{cause}; give the names their folders or extensions", label)
    return {new[i]: known[j] for i, j in matching.rows.items()}
