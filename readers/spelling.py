"""Lets a reader carry exact decimals in its arrays of doubles.

While a `Spellings` is current, each distinct decimal is read as a double of its own, which stands for it.
That is the nearest double unless another decimal has taken that one.
"""

from __future__ import annotations

import math
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction

import numpy as np

from readers.errors import InputError, quote
from readers.problem import Indices, Vector

MOST_DIGITS = 4000  # of a decimal and of its exponent's value; Python converts integers of up to 4,300


class Spellings:
    def __init__(self) -> None:
        self.meanings = {0.0: Fraction(0), 1.0: Fraction(1)}  # readers use these as defaults
        self._words: dict[bytes, float] = {}

    def read(self, word: bytes) -> float:
        """For a decimal without a sign."""
        if word not in self._words:
            text = word.decode().lower().replace("d", "e")
            if len(text) > MOST_DIGITS or abs(int(text.partition("e")[2] or 0)) > MOST_DIGITS:
                raise InputError(f"{quote(text)} has too many digits for exact arithmetic")
            self._words[word] = (
                float(text) if float(text) == math.inf else self.stand_in(Fraction(Decimal(text)))
            )
        return self._words[word]

    def stand_in(self, exact: Fraction) -> float:
        size = abs(exact)
        double = float(size)
        while self.meanings.setdefault(double, size) != size:
            double = math.nextafter(double, math.inf)
        return -double if exact < 0 else double

    def meaning(self, double: float) -> Fraction:
        """Without a spelling, the shortest decimal that reads as the double."""
        size = self.meanings.get(abs(double))
        return Fraction(repr(double)) if size is None else -size if double < 0 else size


current: ContextVar[Spellings | None] = ContextVar("spellings", default=None)


def add(a: Vector, b: Vector) -> Vector:
    """a + b, for a reader whose file implies a sum."""
    with np.errstate(over="ignore"):
        total = a + b
    if spellings := current.get():
        for k in np.flatnonzero(np.isfinite(total)):
            total[k] = spellings.stand_in(spellings.meaning(float(a[k])) + spellings.meaning(float(b[k])))
    return total


def add_by_key(keys: Indices, values: Vector) -> Vector:
    """Values with the same sum for each key, which adding doubles then finds without rounding."""
    if not current.get():
        return values
    values, first = values.copy(), dict[int, int]()
    for k, key in enumerate(keys.tolist()):
        if (j := first.setdefault(key, k)) != k:
            values[j], values[k] = add(values[[j]], values[[k]])[0], 0.0
    return values
