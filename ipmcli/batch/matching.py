"""Pairs models with the rows of a table that name them: by path first, then by bare name."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ipmcli.batch.models import stem

_Parts = tuple[str, ...]


@dataclass(frozen=True)
class Matching:
    """In terms of positions in the two lists."""

    rows: dict[int, int]  # model → row
    ambiguous: dict[int, list[int]]  # model → the rows that it may be, or that it competes for
    unmatched: list[int]  # models
    unused: list[int]  # rows


def match(names: Sequence[str], rows: Sequence[str], paths: Sequence[str] | None = None) -> Matching:
    """Pair each model with at most one row, and each row with at most one model.

    Pairs that share more folders go first. Among those, the model's whole name beats the tail of its
    path, and the exact file name beats the name without extensions or case. A tie pairs nothing.
    """
    name_parts, row_parts = [parts(name) for name in names], [parts(row) for row in rows]
    path_parts = name_parts if paths is None else [parts(path) for path in paths]
    free_models, free_rows = set(range(len(names))), set(range(len(rows)))
    paired: dict[int, int] = {}
    ambiguous: dict[int, list[int]] = {}

    for depth in range(max(map(len, row_parts), default=0), 0, -1):
        for whole, exact in ((True, True), (True, False), (False, True), (False, False)):
            groups: defaultdict[_Parts, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
            for side, free, split in (
                (0, free_models, name_parts if whole else path_parts),
                (1, free_rows, row_parts),
            ):
                for index in sorted(free):
                    if len(split[index]) == depth or (len(split[index]) > depth and not whole):
                        tail = split[index][-depth:]
                        groups[tail if exact else _loose(tail)][side].append(index)
            for models, candidates in groups.values():
                if not (models and candidates):
                    continue
                if len(models) == len(candidates) == 1:
                    paired[models[0]] = candidates[0]
                else:
                    ambiguous.update(dict.fromkeys(models, candidates))
                free_models.difference_update(models)
                free_rows.difference_update(candidates)
    return Matching(paired, ambiguous, sorted(free_models), sorted(free_rows))


def parts(path: str) -> _Parts:
    pieces = re.split(r"[/\\]", unicodedata.normalize("NFKC", path))
    return tuple(part for part in pieces if part not in ("", ".")) or (path,)


def _loose(parts: _Parts) -> _Parts:
    return tuple(part.casefold() for part in (*parts[:-1], stem(parts[-1])))
