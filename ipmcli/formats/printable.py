"""Names and numbers, made fit to show and to store on one line.

The command line imports this before NumPy, so it cannot share the like helpers of `readers.errors`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from decimal import Decimal
    from fractions import Fraction


def safe(text: object) -> str:
    """The text with control characters spelled out, so that it cannot drive a terminal."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def listing(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def digits(number: Decimal | None) -> str | None:
    """All of them, whatever the precision of the caller's context."""
    return None if number is None else f"{number:g}" if number else "0"


def bound(number: Decimal | None) -> float | str | None:
    """For JSON: a number if a double is spelled so, and else all the digits."""
    if number is not None and type(number)(repr(near := float(number))) == number:
        return near
    return digits(number)


def ratio(number: Fraction | None) -> str | None:
    """As "p/q". Python itself refuses to spell whole numbers of over 4,300 digits."""
    if number is None:
        return None
    from gmpy2 import mpz

    return f"{mpz(number.numerator).digits()}/{mpz(number.denominator).digits()}"
