"""Vectors of balls: each stands for some number within a radius of its centre, and results enclose theirs.

Proofs are written once, for `Balls`. They run on `QuickBalls`, and on `ExactBalls` as the last resort.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray
from scipy import sparse

from ipmcli.check.bounds import _balls
from ipmcli.check.bounds.rationals import ZERO, Places, RationalMatrix, Unproved, doubles, rationals, whole
from readers.exact.decimals import Rationals
from readers.problem import Mask, Vector, runs

EPS = 2.0**-52  # twice the unit roundoff u
TINY = 1e-300  # exceeds any loss to underflow


class Undecided(Unproved):
    """Only exact numbers can tell."""


class Balls(ABC):
    """Each row of `parts` is one ball, with the radius last."""

    ORIGIN: ClassVar[NDArray[Any]]  # the ball that holds only zero
    is_exact: ClassVar[bool]  # whether the arithmetic is

    def __init__(self, parts: NDArray[Any]) -> None:
        self.parts = parts

    @classmethod
    def zeros(cls, length: int) -> Self:
        return cls(np.tile(cls.ORIGIN, (length, 1)) if cls.is_exact else np.zeros((length, len(cls.ORIGIN))))

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, where: slice | NDArray[Any]) -> Self:
        if isinstance(where, slice):
            return type(self)(self.parts[where])
        return type(self)(self.parts.take(np.flatnonzero(where) if where.dtype == bool else where, axis=0))

    def __setitem__(self, where: slice | NDArray[Any], other: Balls) -> None:
        self.parts[where] = other.parts

    def then(self, *others: Balls) -> Self:
        return type(self)(np.concatenate([self.parts, *(other.parts for other in others)]))

    def unless(self, chosen: Mask, other: Balls | None = None) -> Self:
        """With the other's, or with zeros, in the chosen places."""
        result, k = self.then(), np.flatnonzero(chosen)
        result.parts[k] = self.ORIGIN if other is None else other[k].parts
        return result

    def signed(self, negated: Mask | bool) -> Self:
        parts = self.parts.copy()
        parts[slice(None) if negated is True else np.flatnonzero(negated), :-1] *= -1
        return type(self)(parts)

    def __neg__(self) -> Self:
        return self.signed(True)

    def __add__(self, other: Balls) -> Self:
        return self._plus(other, False)

    def __sub__(self, other: Balls) -> Self:
        return self._plus(other, True)

    def __abs__(self) -> Self:
        return self.signed(self.parts[:, 0] < 0)

    def __mul__(self, other: Balls) -> Self:
        k = np.arange(len(self))
        return other.mapped(BallMatrix(k, k, self, (len(k), len(k))))  # type: ignore[return-value]

    def dot(self, other: Balls) -> tuple[mpq, mpq]:
        """The least and the most that it can be."""
        k = np.flatnonzero(~(self.is_zero | other.is_zero))
        total = other[k].mapped(BallMatrix(0 * k, np.arange(len(k)), self[k], (1, len(k))))
        (centre,), (radius,) = total.exactly()
        return centre - radius, centre + radius

    def equals(self, other: Balls) -> Mask:
        """Whether they are the same balls. Of a model's numbers, those are the same numbers."""
        return np.logical_and.reduce([a == b for a, b in zip(self.parts.T, other.parts.T, strict=True)])

    @property
    def is_zero(self) -> Mask:
        return ~(self.parts[:, 0].astype(bool) | self.parts[:, -1].astype(bool))

    @property
    def rounded(self) -> Vector:
        return doubles(self.parts[:, 0])

    @classmethod
    @abstractmethod
    def of(cls, values: NDArray[Any]) -> Self:
        """Around doubles or rationals."""

    @abstractmethod
    def exactly(self) -> tuple[Rationals, Rationals]:
        """The centres and the radii."""

    @abstractmethod
    def roughly(self) -> tuple[Vector, Vector]:
        """Wider balls, of doubles."""

    @property
    @abstractmethod
    def is_nonnegative(self) -> Mask:
        """Whether all of the ball is."""

    @abstractmethod
    def _plus(self, other: Balls, negated: bool) -> Self: ...

    @abstractmethod
    def mapped(self, M: BallMatrix, rows: Mask | None = None) -> Self:
        """M times these. If `rows` are chosen, the others are zero."""

    @abstractmethod
    def widened(self, by: Balls) -> Self:
        """By the most that the others can be, in size."""

    @abstractmethod
    def in_units(self) -> tuple[Vector, mpq]:
        """About the centres, as doubles times a power of two."""


class QuickBalls(Balls):
    """A centre is the sum of a double and a far smaller one. After an overflow, no test is passed."""

    ORIGIN, is_exact = np.zeros(3), False

    @classmethod
    def of(cls, values: NDArray[Any]) -> Self:
        result = cls.zeros(len(values))
        high, low, radius = result.parts.T
        high[:] = doubles(values)
        if not np.isfinite(high).all():
            raise Unproved("some values are not finite numbers")
        if values.dtype == object:
            rest = rationals(values) - rationals(high)
            low[:] = doubles(rest)
            radius[:] = rest.astype(bool) * (2 * EPS * np.abs(low) + TINY)
        return result

    def exactly(self) -> tuple[Rationals, Rationals]:
        high, low, radius = map(rationals, self.parts.T)
        return high + low, radius

    def roughly(self) -> tuple[Vector, Vector]:
        high, low, radius = self.parts.T
        return high, (1 + 4 * EPS) * (np.abs(low) + radius)

    @property
    def is_nonnegative(self) -> Mask:
        centre, radius = self.roughly()
        return (centre >= radius) & (centre < np.inf)

    def _plus(self, other: Balls, negated: bool) -> Self:
        _balls.add_to(parts := self.parts.copy(), other.parts, negated)
        return type(self)(parts)

    def mapped(self, M: BallMatrix, rows: Mask | None = None) -> Self:
        result, k = self.zeros(M.shape[0]), slice(None) if rows is None else np.flatnonzero(rows[M.i])
        _balls.scatter(result.parts, M.i[k], M.values[k].parts, self.parts, M.j[k])
        return result

    def widened(self, by: Balls) -> Self:
        parts, (centre, radius) = self.parts.copy(), by.roughly()
        parts[:, 2] = (1 + 4 * EPS) * (parts[:, 2] + np.abs(centre) + radius)
        return type(self)(parts)

    def in_units(self) -> tuple[Vector, mpq]:
        return self.rounded, mpq(1)


class ExactBalls(Balls):
    """Centres and radii are rationals."""

    ORIGIN, is_exact = np.array([ZERO, ZERO]), True

    @classmethod
    def of(cls, values: NDArray[Any]) -> Self:
        result, k = cls.zeros(len(values)), np.flatnonzero(values)
        result.parts[k, 0] = rationals(values[k])
        return result

    def exactly(self) -> tuple[Rationals, Rationals]:
        return self.parts[:, 0], self.parts[:, 1]

    def roughly(self) -> tuple[Vector, Vector]:
        centre, radius = map(doubles, self.exactly())
        return centre, ~self.is_zero * ((1 + 4 * EPS) * (radius + 2 * EPS * np.abs(centre)) + TINY)

    @property
    def is_nonnegative(self) -> Mask:
        return self.parts[:, 0] >= self.parts[:, 1]

    def _plus(self, other: Balls, negated: bool) -> Self:
        parts = self.parts.copy()
        for column, more in enumerate(other.exactly()):
            k = np.flatnonzero(more)
            parts[k, column] = (np.subtract if negated and not column else np.add)(parts[k, column], more[k])
        return type(self)(parts)

    def mapped(self, M: BallMatrix, rows: Mask | None = None) -> Self:
        (centre, radius), (middle, spread) = self.exactly(), M.exactly
        wide = middle.times(radius, rows, absolute=True)
        if len(spread.i):
            wide += spread.times(np.abs(centre) + radius, rows)
        return type(self)(np.column_stack([middle.times(centre, rows), wide]))

    def widened(self, by: Balls) -> Self:
        parts, (centre, radius) = self.parts.copy(), by.exactly()
        parts[:, 1] += np.abs(centre) + radius
        return type(self)(parts)

    def in_units(self) -> tuple[Vector, mpq]:
        numerators, denominator = whole(self.parts[:, 0])
        unit = mpq(2) ** (abs(numerators).max(initial=1).bit_length() - denominator.bit_length())
        return doubles(self.parts[:, 0] / unit), unit


class BallMatrix:
    """Entries in one place add up."""

    def __init__(self, i: Places, j: Places, values: Balls, shape: tuple[int, int]) -> None:
        self.i, self.j = np.ascontiguousarray(i, np.int64), np.ascontiguousarray(j, np.int64)
        self.values, self.shape = values, shape

    @cached_property
    def rounded(self) -> Vector:
        return self.values.rounded

    @cached_property
    def in_doubles(self) -> sparse.csr_array:
        return sparse.csr_array((self.rounded, (self.i, self.j)), shape=self.shape)

    @cached_property
    def exactly(self) -> tuple[RationalMatrix, RationalMatrix]:
        """The centres, and the radii that are not zero."""
        centre, radius = self.values.exactly()
        k = np.flatnonzero(radius)
        return (
            RationalMatrix(self.i, self.j, centre, self.shape),
            RationalMatrix(self.i[k], self.j[k], radius[k], self.shape),
        )

    def signed(self, sign: int) -> BallMatrix:
        return self if sign > 0 else BallMatrix(self.i, self.j, -self.values, self.shape)

    def product(self, other: BallMatrix) -> BallMatrix:
        order, width = np.argsort(self.j, kind="stable"), other.shape[1]
        counts = np.bincount(self.j, minlength=self.shape[1])
        left = order[runs((np.cumsum(counts) - counts)[other.i], counts[other.i])]
        right = np.repeat(np.arange(len(other.i)), counts[other.i])
        places, which = np.unique(self.i[left] * width + other.j[right], return_inverse=True)
        sums = other.values.mapped(BallMatrix(which, right, self.values[left], (len(places), len(other.i))))
        i, j = np.divmod(places[kept := ~sums.is_zero], width)
        return BallMatrix(i, j, sums[kept], (self.shape[0], width))
