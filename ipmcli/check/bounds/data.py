"""A model's numbers, as balls that hold the file's decimals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from ipmcli.check.bounds.balls import TINY, BallMatrix, Balls, ExactBalls, QuickBalls, Undecided
from ipmcli.check.bounds.rationals import ZERO, Unproved, doubles
from ipmcli.linalg.entries import entry_columns
from readers.exact.decimals import Decimals, Entries, Rationals
from readers.exact.tails import DIGITS, ERROR, Tails
from readers.problem import Mask, Problem, Vector

Spell = Callable[[Balls], Rationals]


@dataclass(frozen=True, eq=False)
class Data:
    """Limits run over the columns, then the rows, and are zero where there is none.

    Different numbers have different balls, so `spell` can give them back, even after a change of sign.
    """

    c: Balls
    constant: Balls
    A: BallMatrix
    lower: Balls
    upper: Balls
    has_lower: Mask
    has_upper: Mask
    Q: BallMatrix
    forms: dict[int, BallMatrix]
    weights: Sequence[Vector]  # exact, or else k doubles that are each within (k + 2)·2⁻⁵² of themselves
    spell: Spell


def from_tails(p: Problem, tails: Tails) -> Data:
    def balls(values: Vector, tail: Vector) -> Balls:
        high = np.where(np.isinf(values), 0.0, values)
        return QuickBalls(np.column_stack([high, tail, (tail != 0) * (ERROR * np.abs(high) + TINY)]))

    lower, upper, n = np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper), len(p.c)
    Q = BallMatrix(np.arange(0), np.arange(0), QuickBalls.zeros(0), (n, n))
    if p.Q is not None:
        Q = BallMatrix(p.Q.indices, entry_columns(p.Q), balls(p.Q.data, tails.Q), (n, n))
    return Data(
        balls(p.c, tails.c),
        balls(np.array([p.constant]), tails.constant),
        BallMatrix(p.A.indices, entry_columns(p.A), balls(p.A.data, tails.A), p.A.shape),
        balls(lower, tails.lower),
        balls(upper, tails.upper),
        *_present(lower, upper),
        Q,
        {},
        [*p.column_cones.weights, *p.row_cones.weights],
        _speller(_nearest_decimal),
    )


def from_decimals(data: Decimals, is_exact: bool) -> Data:
    n, (has_lower, has_upper) = len(data.c), _present(data.lower, data.upper)
    forms = [data.Q or Entries(np.arange(0), np.arange(0), data.c[:0]), *data.quadratic_rows.values()]
    limits = np.where(has_lower, data.lower, ZERO), np.where(has_upper, data.upper, ZERO)
    vectors = [data.c, np.array([data.constant]), data.entries, *limits, *(Q.values for Q in forms)]
    joined = np.concatenate(vectors)
    numbers, spell = (ExactBalls.of(joined), as_given) if is_exact else _near(joined)
    c, constant, entries, lower, upper, *values = (
        numbers[start:end] for start, end in pairwise(np.cumsum([0, *map(len, vectors)]))
    )
    A = BallMatrix(data.pattern.indices, entry_columns(data.pattern), entries, data.pattern.shape)
    Q, *rest = (BallMatrix(Q.i, Q.j, own, (n, n)) for Q, own in zip(forms, values, strict=True))
    for M in (A, Q, *rest):
        if len(np.unique(M.i * n + M.j)) < len(M.i):
            raise Unproved("a matrix of the model has an entry twice")
    weights = [each if is_exact else doubles(each) for each in (*data.column_weights, *data.row_weights)]
    rows = dict(zip(data.quadratic_rows, rest, strict=True))
    return Data(c, constant, A, lower, upper, has_lower, has_upper, Q, rows, weights, spell)


def _near(values: Rationals) -> tuple[Balls, Spell]:
    places: dict[mpq, int] = {}
    which = np.array([places.setdefault(value, len(places)) for value in values.tolist()], dtype=np.int64)
    distinct, sizes = QuickBalls.of(np.fromiter(places, object, len(places))), dict[complex, mpq]()
    for key, value in zip(_keys(abs(distinct)).tolist(), places, strict=True):
        if sizes.setdefault(key, abs(value)) != abs(value) or (value and not key):
            raise Undecided("some numbers differ only far beyond doubles")
    return distinct[which], _speller(lambda key: sizes[key] if key else ZERO)


def as_given(balls: Balls) -> Rationals:
    """For balls that were computed."""
    centre, radius = balls.exactly()
    if radius.any():
        raise Undecided("some numbers were rounded")
    return centre


def _speller(size_of: Callable[[complex], mpq]) -> Spell:
    def spell(balls: Balls) -> Rationals:
        keys, which = np.unique(_keys(balls), return_inverse=True)
        found = (-size_of(-key) if key.real < 0 else size_of(key) for key in keys.tolist())
        return np.fromiter(found, object, len(keys))[which]

    return spell


def _keys(balls: Balls) -> NDArray[np.complex128]:
    return balls.parts[:, 0] + 1j * balls.parts[:, 1]


def _nearest_decimal(key: complex) -> mpq:
    """A decimal of a file that has tails is so short that no other such one lies within their error."""
    if not key.imag:
        return mpq(key.real)
    unit = mpq(10) ** (math.floor(math.log10(key.real)) - DIGITS)
    return ((mpq(key.real) + mpq(key.imag)) / unit + mpq(1, 2)).__floor__() * unit


def _present(lower: Vector, upper: Vector) -> tuple[Mask, Mask]:
    if (lower == np.inf).any() or (upper == -np.inf).any():
        raise Unproved("a limit is infinite on its wrong side")
    return lower != -np.inf, upper != np.inf
