"""Rationals as the decimals of a model file."""

from __future__ import annotations

import math
from typing import Any

from gmpy2 import mpq, mpz, remove

from readers.exact.spelling import MOST_DIGITS
from readers.exact.values import Values

ROUNDED_DIGITS = 330  # for a tolerance of 1e-300, and within the 509 characters of a line of CBF


class Digits:
    """Writes a number in full if it has a finite decimal, and remembers those that have none."""

    def __init__(self) -> None:
        self.rounded: set[mpq] = set()

    def __call__(self, value: Any) -> str:
        if (word := finite_decimal(value)) is None:
            self.rounded.add(value)
            shift = ROUNDED_DIGITS + 1 - value.numerator.num_digits() + value.denominator.num_digits()
            word = _word(round(value * mpq(10) ** shift), -shift)
        return word

    def signed(self, value: Any) -> str:
        return self(value) if value < 0 else f"+{self(value)}"

    def each(self, values: Values) -> list[str]:
        """Equal entries are often one object, which is then written once."""
        entries = values.tolist()
        words = {key: self(value) for key, value in dict(zip(map(id, entries), entries, strict=True)).items()}
        return [words[id(value)] for value in entries]


def finite_decimal(value: Any) -> str | None:
    """None if there is none that a reader takes. A double's shortest decimal is spelt as Python does."""
    word = repr(float(value))
    if isinstance(value, float) or mpq(word) == value:
        return word
    rest, twos = remove(mpq(value).denominator, 2)
    rest, fives = remove(rest, 5)
    if rest != 1:
        return None
    word = _word(mpz(value * mpz(10) ** max(twos, fives)), -max(twos, fives))
    return word if len(word.lstrip("-")) <= MOST_DIGITS else None


def in_finite_decimals(weights: Values) -> Values:
    """The same ratios, in whole numbers or those over a power of ten if the weights have endless decimals."""
    if all(map(finite_decimal, weights)):
        return weights
    whole = weights * math.lcm(*(weight.denominator for weight in weights))
    length = max(whole).numerator.num_digits()
    return whole if length < 16 else whole / mpz(10) ** length


def _word(whole: mpz, exponent: int) -> str:
    """whole·10^exponent."""
    sign, digits = "-" * (whole < 0), str(abs(whole))
    point, digits = len(digits) + exponent, digits.rstrip("0")
    if 0 < point <= len(digits):
        return f"{sign}{digits[:point]}.{digits[point:] or 0}"
    if -4 < point <= 0:
        return f"{sign}0.{'0' * -point}{digits}"
    return f"{sign}{digits[0]}.{digits[1:] or 0}e{point - 1:+}"
