"""What only a vertex of a linear model has: a basis, ranges, and exact values."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ipmcli.model.precise import Precise
from readers.problem import Mask, Vector

PLACES = ("lower", "basic", "upper", "zero")  # in the order of HiGHS's codes
Interval = tuple[float, float]


@dataclass(frozen=True)
class Basis:
    """For each column and row: "basic", or at its "lower" or "upper" limit, or free and at "zero"."""

    columns: tuple[str, ...]
    rows: tuple[str, ...]

    @classmethod
    def of(cls, basic: Mask, at_upper: Mask, free: Mask, columns: int) -> Basis:
        places = tuple(PLACES[code] for code in (basic + ~basic * (2 * at_upper + 3 * free)).tolist())
        return cls(places[:columns], places[columns:])


@dataclass(frozen=True)
class Ranges:
    """Where the lower limit, the upper limit and a column's cost may each lie for the basis to be optimal."""

    lower: Interval
    upper: Interval
    cost: Interval | None = None


@dataclass(frozen=True)
class Ranging:
    columns: Mapping[str, Ranges]
    rows: Mapping[str, Ranges]


@dataclass(frozen=True, eq=False)
class Exact:
    """The optimum with its x and y, or a ray, in rational numbers."""

    objective: Fraction | None
    x: tuple[Fraction, ...] | None
    y: tuple[Fraction, ...] | None

    def rounded(self) -> tuple[Vector | None, Vector | None]:
        x, y = (None if u is None else np.array([*map(nearest, u)]) for u in (self.x, self.y))
        return x, y

    def in_decimals(self, tol: float) -> Precise:
        """An optimum, with so many digits that their rounding is far below the tolerance."""
        assert self.x is not None and self.y is not None
        size = max(
            (v.numerator.bit_length() - v.denominator.bit_length() for v in self.x + self.y), default=0
        )
        digits = Context(prec=20 - math.floor(math.log10(tol)) + 2 * max(size, 0) // 3)
        x, y = (tuple(digits.divide(v.numerator, v.denominator) for v in u) for u in (self.x, self.y))
        return Precise(None, x, y)


def nearest(number: Fraction) -> float:
    try:
        return float(number)
    except OverflowError:
        return np.inf if number > 0 else -np.inf


@numbers.Rational.register
class _LowestTerms(NamedTuple):
    numerator: int
    denominator: int


def as_fraction(number: Any) -> Fraction:
    """For one in lowest terms. `Fraction`'s own search for a common factor takes quadratic time."""
    terms: Any = _LowestTerms(int(number.numerator), int(number.denominator))
    return Fraction(terms)
