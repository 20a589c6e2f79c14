"""Sparse matrices of long floats, as lists of entries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ipmcli.arithmetic import _long
from ipmcli.arithmetic.long import Long, concatenate
from ipmcli.arithmetic.types import Indices


@dataclass(frozen=True, eq=False)
class LongMatrix:
    """Entries at the same place add up."""

    shape: tuple[int, int]
    i: Indices
    j: Indices
    values: Long

    @classmethod
    def of(cls, shape: tuple[int, int], i: ArrayLike, j: ArrayLike, values: Long) -> LongMatrix:
        rows, columns = (np.ascontiguousarray(index, dtype=np.int64) for index in (i, j))
        return cls((int(shape[0]), int(shape[1])), rows, columns, values)

    @classmethod
    def selection(cls, chosen: Indices, width: int, bits: int, factors: ArrayLike = 1.0) -> LongMatrix:
        """Row k picks entry `chosen[k]` of a vector, times a factor."""
        values = Long.of(np.broadcast_to(factors, len(chosen)), bits)
        return cls.of((len(chosen), width), np.arange(len(chosen)), chosen, values)

    @property
    def T(self) -> LongMatrix:
        return LongMatrix(self.shape[::-1], self.j, self.i, self.values)

    def times(self, x: Long) -> Long:
        if x.shape != self.shape[1:] or x.bits != self.values.bits:
            raise ValueError("sizes do not match")
        result = Long.zeros(self.shape[0], x.bits)
        _long.scatter_products(result.rows, self.i, self.values.rows, x.rows, self.j)
        return result

    def scaled(self, factor: float) -> LongMatrix:
        return LongMatrix(self.shape, self.i, self.j, factor * self.values)

    def __add__(self, other: LongMatrix) -> LongMatrix:
        i, j = np.append(self.i, other.i), np.append(self.j, other.j)
        return LongMatrix(self.shape, i, j, concatenate([self.values, other.values]))

    def __matmul__(self, other: LongMatrix) -> LongMatrix:
        by_row = np.argsort(other.i, kind="stable")
        first = np.searchsorted(other.i[by_row], np.arange(other.shape[0] + 1))
        counts = np.diff(first)[self.j]
        left = np.repeat(np.arange(len(counts)), counts)
        right = by_row[np.arange(len(left)) + (first[self.j] - (np.cumsum(counts) - counts))[left]]
        values = self.values[left] * other.values[right]
        return LongMatrix((self.shape[0], other.shape[1]), self.i[left], other.j[right], values).summed()

    def summed(self) -> LongMatrix:
        """With one entry for each place that is not zero, by columns."""
        places, which = np.unique(self.j * self.shape[0] + self.i, return_inverse=True)
        values = sums(which, self.values, len(places))
        kept = np.flatnonzero(values.sign())
        j, i = np.divmod(places[kept], max(self.shape[0], 1))
        return LongMatrix(self.shape, i, j, values[kept])

    def rows(self, start: int, stop: int) -> LongMatrix:
        kept = np.flatnonzero((self.i >= start) & (self.i < stop))
        return LongMatrix(
            (stop - start, self.shape[1]), self.i[kept] - start, self.j[kept], self.values[kept]
        )

    def rounded(self) -> sparse.csc_array:
        places = self.i.astype(np.int32), self.j.astype(np.int32)
        result = sparse.csc_array((self.values.rounded(), places), shape=self.shape)
        result.eliminate_zeros()
        return result


def stacked(parts: Sequence[LongMatrix]) -> LongMatrix:
    """One below the other, as wide as the widest."""
    tops = np.cumsum([0, *(part.shape[0] for part in parts)])
    return LongMatrix.of(
        (tops[-1], max(part.shape[1] for part in parts)),
        np.concatenate([part.i + top for part, top in zip(parts, tops, strict=False)]),
        np.concatenate([part.j for part in parts]),
        concatenate([part.values for part in parts]),
    )


def sums(groups: Indices, values: Long, count: int) -> Long:
    """Like `np.bincount`."""
    spread = LongMatrix.of((count, 1), groups, np.zeros(len(groups)), values)
    return spread.times(Long.of([1.0], values.bits))
