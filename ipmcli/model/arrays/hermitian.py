"""States Hermitian cones as real semidefinite blocks, which is all that the writers and the check know."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from readers.errors import InputError, quote
from readers.problem import ConeKind, Indices, Problem, runs
from readers.scanning.records import compress
from readers.sources import GivenNumbers

FIELDS = "A", "row_lower", "row_upper", "lower", "row_cones"  # that change


def with_hermitian(problem: Problem, rows: list[range], columns: list[range]) -> Problem:
    """Each cone A + iB gets new rows at the end for [[A, -B], [B, A]], and its own members become free."""
    height, width = problem.A.shape
    lines = [*rows, *(range(height + members.start, height + members.stop) for members in columns)]
    blocks = [_doubled(members) for members in lines]  # of A's rows, and then of the identity's
    source, sign = map(np.concatenate, zip(*blocks, strict=True))
    sizes, freed = np.array([len(block[0]) for block in blocks]), np.concatenate(lines)

    def extended(name: str, old: Any) -> Any:
        if name == "A":
            return _with_rows(old, source, sign)
        if name == "row_cones":
            kind = np.append(old.kind, np.full(len(sizes), ConeKind.SEMIDEFINITE))
            start = np.append(old.start, height + np.cumsum(sizes) - sizes)
            return replace(old, kind=kind, start=start, size=np.append(old.size, sizes))
        if name == "row_upper":
            return np.append(old, np.full(len(source), np.inf))
        if name == "lower":
            return np.where(np.isin(np.arange(width), freed - height), -np.inf, old)
        limits = sign * np.append(old, np.zeros(width, int))[source] + 0
        return np.append(np.where(np.isin(np.arange(height), freed), -np.inf, old), limits)

    changed = {name: extended(name, getattr(problem, name)) for name in FIELDS}
    result = replace(problem, **changed, row_names=_names(problem, sizes))
    if not isinstance(problem.source, GivenNumbers):
        return result
    given = problem.source.exact
    exact = {name: extended(name, old) if name in FIELDS else old for name, old in given.items()}
    return replace(result, source=GivenNumbers.of(result, exact))


def _doubled(members: range) -> tuple[Indices, Indices]:
    """For each entry of the doubled triangle, the member that it is, and its sign."""
    n = math.isqrt(len(members))
    i, j = np.tril_indices(2 * n)
    high, low, is_real = np.maximum(i % n, j % n), np.minimum(i % n, j % n), i // n == j // n
    imaginary = n * (n + 1) // 2 + high * (high - 1) // 2 + low
    sign = np.where(is_real, 1, np.sign(i % n - j % n))
    return members.start + np.where(is_real, high * (high + 1) // 2 + low, imaginary) * abs(sign), sign


def _with_rows(A: Any, source: Indices, sign: Indices) -> Any:
    """A, of doubles or of rationals, above signed copies of rows of [A; I]."""
    height, width = A.shape
    rows = np.append(A.indices, height + np.arange(width))
    columns = np.append(np.repeat(np.arange(width), np.diff(A.indptr)), np.arange(width))
    values, counts = np.append(A.data, np.ones(width, int)), np.bincount(rows, minlength=height + width)
    source, sign = np.append(np.arange(height), source), np.append(np.ones(height, int), sign)
    lengths = counts[source] * abs(sign)
    taken = np.argsort(rows, kind="stable")[runs((np.cumsum(counts) - counts)[source], lengths)]
    new_rows = np.repeat(np.arange(len(source)), lengths)
    return compress(values[taken] * sign[new_rows], new_rows, columns[taken], (len(source), width))


def _names(problem: Problem, sizes: Indices) -> tuple[str, ...] | None:
    if problem.row_names is None:
        return None
    added = [f"hermitian{k}_{entry}" for k, size in enumerate(sizes) for entry in range(size)]
    for name in sorted(set(added).intersection(problem.row_names))[:1]:
        raise InputError(
            f"row_names has {quote(name)}, which is the name of a row that a Hermitian cone adds"
        )
    return (*problem.row_names, *added)
