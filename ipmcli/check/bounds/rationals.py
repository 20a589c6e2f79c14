"""Arrays and sparse matrices of rationals. Nothing here rounds, except `doubles`."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from readers.decimals import Rationals
from readers.problem import Vector, runs

Places = NDArray[np.integer]

ZERO = mpq(0)


class Unproved(Exception):
    """Why a point gives no bound."""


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
        return np.array(values, dtype=float)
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


def dot(u: Rationals, v: Rationals) -> mpq:
    used = u.astype(bool) & v.astype(bool)
    (a, d), (b, e) = whole(u[used]), whole(v[used])
    return mpq((a * b).sum(), d * e)


class RationalMatrix:
    """No place is given twice."""

    def __init__(self, i: Places, j: Places, values: Rationals, shape: tuple[int, int]) -> None:
        self.i, self.j, self.values, self.shape = i, j, values, shape

    @cached_property
    def whole(self) -> tuple[Rationals, mpz]:
        return whole(self.values)

    @cached_property
    def rounded(self) -> Vector:
        return doubles(self.values)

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

    def product(self, other: RationalMatrix) -> RationalMatrix:
        order, width = np.argsort(self.j, kind="stable"), other.shape[1]
        counts = np.bincount(self.j, minlength=self.shape[1])
        left = order[runs((np.cumsum(counts) - counts)[other.i], counts[other.i])]
        right = np.repeat(np.arange(len(other.i)), counts[other.i])
        places, which = np.unique(self.i[left].astype(np.int64) * width + other.j[right], return_inverse=True)
        (a, d), (b, e), sums = self.whole, other.whole, np.zeros(len(places), dtype=object)
        np.add.at(sums, which, a[left] * b[right])
        kept = np.flatnonzero(sums)
        i, j = np.divmod(places[kept], width)
        return RationalMatrix(i, j, sums[kept] * mpq(1, d * e), (self.shape[0], width))

    def half_form(self, x: Rationals, radius: Rationals) -> tuple[mpq, mpq]:
        """½xᵀMx, and the most by which it changes within the radius."""
        if not len(self.i):
            return ZERO, ZERO
        size = np.abs(x)
        change = dot(radius, self.times(size + radius, absolute=True)) if radius.any() else ZERO
        return dot(x, self.times(x)) / 2, (change + dot(size, self.times(radius, absolute=True))) / 2
