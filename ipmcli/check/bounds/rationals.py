"""Arrays and sparse matrices of rationals. Nothing here rounds, except `doubles`."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from readers.exact.decimals import Rationals
from readers.problem import Vector

Places = NDArray[np.integer]

ZERO = mpq(0)


class Unproved(Exception):
    """Why a point gives no bound."""


class Hopeless(Unproved):
    """Another point near this one would fare no better."""


def zeros(length: int) -> Rationals:
    return np.full(length, ZERO, dtype=object)


def rationals(values: NDArray[Any]) -> Rationals:
    """A double counts as its binary value."""
    if values.dtype != object and not np.isfinite(values).all():
        raise Unproved("some values are not finite numbers")
    return np.fromiter(map(mpq, values.tolist()), object, len(values))


def doubles(values: Rationals) -> Vector:
    """Each errs by less than 2⁻⁵² of itself, or by 2⁻¹⁰²² where it underflows."""
    try:
        return np.asarray(values, dtype=float)
    except OverflowError:
        raise Unproved("some values are beyond the range of doubles") from None


def whole(values: Rationals) -> tuple[Rationals, mpz]:
    """Numerators over one denominator, with which sums need no search for common factors."""
    listed, d = values.tolist(), mpz(1)
    denominators = [value.denominator for value in listed]
    for each in (distinct := sorted(set(denominators), reverse=True)):
        if d % each:
            d = gmpy2.lcm(d, each)
    factor = {each: d // each for each in distinct}
    scaled = (value.numerator * factor[each] for value, each in zip(listed, denominators, strict=True))
    return np.fromiter(scaled, object, len(listed)), d


class RationalMatrix:
    def __init__(self, i: Places, j: Places, values: Rationals, shape: tuple[int, int]) -> None:
        self.i, self.j, self.values, self.shape = i, j, values, shape

    @cached_property
    def whole(self) -> tuple[Rationals, mpz]:
        return whole(self.values)

    def times(self, x: Rationals, rows: NDArray[np.bool_] | None = None, absolute: bool = False) -> Rationals:
        """Mx, or |M|x. If `rows` are chosen, the others are zero."""
        result, used = zeros(self.shape[0]), x.astype(bool)[self.j]
        used = np.flatnonzero(used if rows is None else used & rows[self.i])
        if len(used):
            (entries, d), (numerators, e) = self.whole, whole(x)
            sums = np.zeros(self.shape[0], dtype=object)
            for part in np.array_split(used, len(used) // 4096 + 1):  # all products could fill the memory
                own = np.abs(entries[part]) if absolute else entries[part]
                np.add.at(sums, self.i[part], own * numerators[self.j[part]])
            filled = np.flatnonzero(sums)
            result[filled] = sums[filled] * mpq(1, d * e)
        return result
