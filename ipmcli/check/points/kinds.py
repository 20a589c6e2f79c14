"""Each kind of cone as the check knows it: its distance in doubles, and its definition in long floats."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.points._nonsymmetric import exponential_distance, power_distance
from ipmcli.check.points.blocks import block_distance
from ipmcli.model.structure.faces import EPSILON
from readers.problem import ConeKind, Indices, Mask, Vector, matrix_order, runs

if TYPE_CHECKING:  # long floats load the library of big numbers, so only `contains` may import them
    from ipmcli.arithmetic.long import Long

STACKED_ORDER = 24  # semidefinite blocks up to this order are checked together


@dataclass
class Kind(ABC):
    """Cones of one kind, as runs of the members u and of the `weights`. With `dual`, their duals."""

    start: Indices
    size: Indices
    weight_start: Indices
    weight_count: Indices
    starred: bool  # whether they are the duals of the cones that the class is named for
    leading: ClassVar[tuple[float, ...]]  # the first entries of e, unless `axis` is overridden

    def axis(self) -> tuple[Indices, Indices, Vector]:
        """The nonzero entries of the interior direction e: how many in each cone, their members, values."""
        count = np.full(len(self.start), len(self.leading))
        return count, runs(self.start, count), np.tile(self.leading, len(count))

    @abstractmethod
    def distance(self, u: DoubleDouble, weights: Vector, dual: bool) -> Vector:
        """The least t with u + t·e in each cone, where that is positive."""

    @abstractmethod
    def contains(self, u: Long, weights: Long, dual: bool) -> Mask:
        """Whether the interior of each cone holds u."""

    def _squares(self, u: Vector, heads: Indices | int) -> Vector:
        """The sum over each cone's members after its heads."""
        start, size = self.start + heads, self.size - heads
        owner = np.repeat(np.arange(len(start)), size)
        return np.bincount(owner, u[runs(start, size)] ** 2, len(start)).astype(np.float64)

    def _long_squares(self, u: Long, heads: Indices | int) -> Long:
        tails = u[runs(self.start + heads, self.size - heads)]
        return _sums(tails * tails, self.size - heads)


class SecondOrder(Kind):
    leading = (1.0,)

    def distance(self, u: DoubleDouble, weights: Vector, dual: bool) -> Vector:
        """‖tail‖ - head, from the difference of squares: in (1 + t, 1 - t, 2x) they share most digits."""
        members, ends = runs(self.start, self.size), np.append(0, np.cumsum(self.size))
        signed = u.high[members]
        signed[ends[:-1]] *= -1
        squares = sparse.csr_array((signed, members, ends), shape=(len(self.start), len(u.high)))
        excess = DoubleDouble.zeros(len(self.start)).add_product(squares, DoubleDouble(u.high, 2 * u.low))
        head, tail = u.high[self.start], np.sqrt(self._squares(u.high, 1))
        return np.divide(excess.high, tail + head, out=tail - head, where=head > 0)

    def contains(self, u: Long, weights: Long, dual: bool) -> Mask:
        return _positive(u[self.start], u[self.start] * u[self.start] - self._long_squares(u, 1))


class Rotated(Kind):
    leading = 1.0, 1.0

    def distance(self, u: DoubleDouble, weights: Vector, dual: bool) -> Vector:
        """The larger root of 2(a + t)(b + t) = squares, in the form that does not cancel."""
        a, b, squares = u.high[self.start], u.high[self.start + 1], self._squares(u.high, 2)
        root = np.sqrt((a - b) ** 2 + 2 * squares)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(a + b > 0, (squares - 2 * a * b) / (root + a + b), (root - a - b) / 2)

    def contains(self, u: Long, weights: Long, dual: bool) -> Mask:
        return _positive(u[self.start], 2 * u[self.start] * u[self.start + 1] - self._long_squares(u, 2))


class Exponential(Kind):
    leading = 1.0, 1.0, -1.0

    def distance(self, u: DoubleDouble, weights: Vector, dual: bool) -> Vector:
        return exponential_distance(u.high, self.start, dual != self.starred)

    def contains(self, u: Long, weights: Long, dual: bool) -> Mask:
        a, b, c = u[self.start], u[self.start + 1], u[self.start + 2]
        b, c = (-c, c - b) if dual != self.starred else (b, c)
        return _positive(a, b, b * (a / b).log() - c)


class Power(Kind):
    def axis(self) -> tuple[Indices, Indices, Vector]:
        return self.weight_count, runs(self.start, self.weight_count), np.ones(self.weight_count.sum())

    def distance(self, u: DoubleDouble, weights: Vector, dual: bool) -> Vector:
        count, starred = self.weight_count, dual != self.starred
        norm = np.sqrt(self._squares(u.high, count))
        return power_distance(u.high, self.start, count, weights, self.weight_start, norm, starred)

    def contains(self, u: Long, weights: Long, dual: bool) -> Mask:
        count, tail = self.weight_count, self._long_squares(u, self.weight_count)
        heads, beta = u[runs(self.start, count)], weights[runs(self.weight_start, count)]
        mean = _sums(beta * (heads / beta if dual != self.starred else heads).log(), count)
        signs = np.minimum.reduceat(heads.sign(), np.cumsum(count) - count)
        return (signs > 0) & ((tail.sign() <= 0) | _positive(2 * mean - tail.log()))


class Semidefinite(Kind):
    def axis(self) -> tuple[Indices, Indices, Vector]:
        count = np.sqrt(2 * self.size).astype(np.int64)
        i = runs(np.zeros_like(count), count)
        return count, np.repeat(self.start, count) + i * (i + 3) // 2, np.ones(len(i))

    def distance(self, u: DoubleDouble, weights: Vector, dual: bool) -> Vector:
        """Minus the least eigenvalue of each block, or zero where a Cholesky factor exists."""
        start, off_diagonal = self.start, 0.5 if dual else 1.0
        lost = np.flatnonzero(~np.isfinite(u.high))  # to overflow
        finite = np.searchsorted(lost, start) == np.searchsorted(lost, start + self.size)
        result = np.where(finite, 0.0, np.inf)
        for length in np.unique(self.size[finite]):
            which, order = np.flatnonzero(finite & (self.size == length)), matrix_order(length)
            if order <= STACKED_ORDER:
                (i, j), stack = np.tril_indices(order), np.zeros((len(which), order, order))
                triangles = u.high[start[which, None] + np.arange(length)]
                stack[:, i, j] = triangles * np.where(i == j, 1.0, off_diagonal)
                values = np.linalg.eigvalsh(stack)
                result[which] = -values[:, 0]
                which = which[np.abs(values[:, 0]) < 16 * order * EPSILON * values[:, -1]]  # too near to call
            for k in which:
                result[k] = block_distance(u[start[k] : start[k] + length], off_diagonal)
        return result

    def contains(self, u: Long, weights: Long, dual: bool) -> Mask:
        from ipmcli.linalg.ldl.long import are_definite

        result = np.zeros(len(self.start), dtype=bool)
        for length in np.unique(self.size):
            j, i = np.sort(np.indices((matrix_order(length),) * 2), axis=0)
            matrices = u[self.start[self.size == length, None, None] + i * (i + 1) // 2 + j]
            result[self.size == length] = are_definite(matrices * (1.0 + (i == j)) if dual else matrices)
        return result


KINDS: dict[int, type[Kind]] = {  # a kind that is absent is the dual of one that is here
    ConeKind.SECOND_ORDER: SecondOrder,
    ConeKind.ROTATED: Rotated,
    ConeKind.EXPONENTIAL: Exponential,
    ConeKind.POWER: Power,
    ConeKind.SEMIDEFINITE: Semidefinite,
}


def _positive(*parts: Long) -> Mask:
    return np.all([part.sign() > 0 for part in parts], axis=0)


def _sums(values: Long, counts: Indices) -> Long:
    from ipmcli.arithmetic.sparse import sums

    return sums(np.repeat(np.arange(len(counts)), counts), values, len(counts))
