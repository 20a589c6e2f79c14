"""A file's decimals to about 29 digits, at the speed of doubles.

The text is read once more, with the part of each number that its double leaves out magnified. That is sound
where a reader only moves numbers, negates them and doubles them.
"""

from __future__ import annotations

from importlib import import_module
from typing import NamedTuple

import numpy as np

from readers.errors import InputError
from readers.exact import spelling
from readers.problem import Problem, Vector
from readers.sources import GivenNumbers, LongFile

FORMATS = "mps", "sdpa", "cbf"  # an LP file's terms add up, and `mps.model` refuses where it would compute
ERROR = 2.0**-96  # of a double: the most by which it and its tail miss the decimal
DIGITS = spelling.MOST_MAGNIFIED + 1  # after the first: one for a doubling, and one to spare


class Tails(NamedTuple):
    """A tail is zero only where the double is exact. Decimals that differ have other doubles or tails."""

    c: Vector
    constant: Vector
    lower: Vector  # of the columns, then of the rows
    upper: Vector
    A: Vector  # of its `data`
    Q: Vector


def tails(problem: Problem) -> Tails | None:
    """None if the numbers are not simply a file's, and only `decimals` can tell. May raise InputError."""
    source = problem.source
    if not source or isinstance(source, GivenNumbers) or problem.format not in FORMATS:
        return None
    text = source.text() if isinstance(source, LongFile) else source
    parse = import_module(f"readers.{problem.format}").parse
    token = spelling.magnifier.set(spelling.Magnifier())
    try:
        magnified = parse(text)
    except InputError:
        return None
    finally:
        spelling.magnifier.reset(token)
    first = parse(text)
    if problem.quadratic_rows or not all(_alike(_shape(first), _shape(p)) for p in (problem, magnified)):
        return None
    values, moved = _numbers(first), _numbers(magnified)
    if not _alike(values + _weights(first), _numbers(problem) + _weights(problem)):
        return None
    found = [np.zeros(len(u)) for u in values]
    for tail, u, v in zip(found, values, moved, strict=True):
        k = np.flatnonzero(u != v)
        tail[k] = (v[k] - u[k]) / spelling.MAGNIFICATION
    return Tails(*found) if all(np.isfinite(tail).all() for tail in found) else None


def _numbers(p: Problem) -> list[Vector]:
    limits = np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)
    return [p.c, np.array([p.constant]), *limits, p.A.data, np.zeros(0) if p.Q is None else p.Q.data]


def _shape(p: Problem) -> list[np.ndarray]:
    matrices = [M for M in (p.A, p.Q) if M is not None and M.format == "csc"]
    return [np.asarray(part) for M in matrices for part in (M.shape, M.indptr, M.indices)]


def _weights(p: Problem) -> list[Vector]:
    weights = [*p.row_cones.weights, *p.column_cones.weights]
    return [np.fromiter(map(len, weights), float), np.concatenate([np.zeros(0), *weights])]


def _alike(ours: list[np.ndarray], theirs: list[np.ndarray]) -> bool:
    return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))
