"""The exact reading of a file, in which the same readers compute with rationals in place of doubles.

While a `Spellings` is current, a scanner hands over object arrays of gmpy2's mpq. Arithmetic that is not
exact then leaves a float or an mpfr, which `decimals` refuses.

Inside a scanner, which holds only doubles, a number travels as a ticket: 0, 1, 2 and ∞ as themselves, and
any other as a double between 3 and 4, with the number's sign. No sum, product or quotient of such tickets
is another of them, so they must be combined through `times` and `over`.

The *tail* of a decimal is what its double leaves out. While a `Magnifier` is current, a scanner hands over
each double plus MAGNIFICATION times its tail, for `readers.exact.tails`.
"""

from __future__ import annotations

import math
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from readers.errors import InputError, quote
from readers.problem import Vector

MOST_DIGITS = 4000  # of a decimal and of its exponent's value; Python converts integers of up to 4,300
_STEP = 2.0**-40  # between tickets
MAGNIFICATION = 2.0**45
MOST_MAGNIFIED = 25  # digits, with which different decimals still have different magnified tails


class Spellings:
    def __init__(self) -> None:
        from gmpy2 import mpq

        self.rational = mpq
        self._numbers = [mpq(0), mpq(1), mpq(2), math.inf]
        self._tickets: dict[bytes, float] = {}

    def decimal(self, text: str, line: int | None = None) -> Any:
        """The value of a finite decimal in C's notation."""
        mantissa, _, power = text.partition("e")
        if len(text) > MOST_DIGITS or abs(exponent := int(power or 0)) > MOST_DIGITS:
            raise InputError(f"{quote(text)} has too many digits for exact arithmetic", line=line)
        whole, _, fraction = mantissa.partition(".")
        digits, exponent = int(whole + fraction), exponent - len(fraction)
        if exponent >= 0:
            return self.rational(digits * 10**exponent)
        return self.rational(digits, 10**-exponent)

    def read(self, word: bytes, line: int) -> float:
        """The ticket for a decimal without a sign."""
        if (ticket := self._tickets.get(word)) is None:
            text = word.decode().lower().replace("d", "e")
            ticket = math.inf if float(text) == math.inf else self._ticket(self.decimal(text, line))
            self._tickets[word] = ticket
        return ticket

    def times(self, a: float, b: float) -> float:
        if abs(a) == 1 or abs(b) == 1:
            return a * b
        return math.copysign(self._ticket(self._size(a) * self._size(b)), a * b)

    def over(self, a: float, b: float) -> float:
        return math.copysign(self._ticket(self._size(a) / self._size(b)), a * b)

    def values(self, tickets: Vector) -> NDArray[Any]:
        distinct, which = np.unique(tickets, return_inverse=True)
        found = (-self._size(ticket) if ticket < 0 else self._size(ticket) for ticket in distinct.tolist())
        return np.fromiter(found, object, len(distinct))[which]

    def _ticket(self, size: Any) -> float:
        if size.denominator == 1 and size <= 2:
            return float(size)
        self._numbers.append(size)
        return 3 + (len(self._numbers) - 1) * _STEP

    def _size(self, ticket: float) -> Any:
        size = abs(ticket)
        if 3 < size < 4:
            return self._numbers[int((size - 3) / _STEP)]
        assert size in (0, 1, 2, math.inf), "a scanner computed with tickets as if they were numbers"
        return self._numbers[int(min(size, 3))]


class Magnifier(Spellings):
    def __init__(self) -> None:
        super().__init__()
        self._tails: dict[bytes, float] = {}

    def tail(self, word: bytes, value: float) -> float:
        """Of a decimal without a sign, whose double is the value."""
        if (tail := self._tails.get(word)) is None:
            text = word.decode().lower().replace("d", "e")
            digits = text.partition("e")[0].replace(".", "").strip("0")
            if digits and (len(digits) > MOST_MAGNIFIED or not 1e-200 < value < 1e200):
                raise InputError(f"{quote(text)} is beyond a double and its tail")
            tail = self._tails[word] = float(self.decimal(text) - self.rational(value))
        return tail


current: ContextVar[Spellings | None] = ContextVar("spellings", default=None)
magnifier: ContextVar[Magnifier | None] = ContextVar("magnifier", default=None)
