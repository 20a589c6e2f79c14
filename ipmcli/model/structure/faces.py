"""The coordinate faces of cones: the parts in which some members are zero.

A cone's *heads* are its members of known sign, such as the diagonal of a matrix. They bound the other
members, its *tails*: where a head is zero, so are the tails that it bounds.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ipmcli.model.structure.cones import DIVISOR, HEADS
from ipmcli.model.structure.triangles import triangle_position
from readers.problem import ConeKind, Cones, Indices, Mask, Vector, matrix_order, runs

K = ConeKind
EPSILON = float(np.finfo(float).eps)
CANCELLED = 8 * EPSILON  # of its terms, what rounding may leave of a sum that cancels


class Faces:
    """For cones among `length` members. If `doubled`, a block holds twice its off-diagonal entries."""

    def __init__(self, cones: Cones, length: int, doubled: bool = False) -> None:
        self.cones, self.length, self.doubled = cones, length, doubled
        kind, start = cones.kind, cones.start
        self.is_block = kind == K.SEMIDEFINITE
        self.is_power = cones.is_power
        self.exponential = start[kind == K.EXPONENTIAL]
        self.has_ratio = DIVISOR[kind] > 0
        first, place = start[self.has_ratio], DIVISOR[kind[self.has_ratio]]
        self.ratios = first, first + place, first + 3 - place  # u, v and w in u ≥ |v|·exp(w/v)

        count = np.minimum(cones.size, HEADS[kind])
        count[self.is_power] = [len(weights) for weights in cones.weights]
        count[self.is_block] = np.sqrt(2 * cones.size[self.is_block])
        self.head_owner = np.repeat(np.arange(len(cones)), count)
        i, owner = runs(np.zeros_like(count), count), self.head_owner
        is_negative = (DIVISOR[kind] == 2)[owner] & (i == 1)  # the third member
        self.heads = start[owner] + np.where(self.is_block[owner], i * (i + 3) // 2, i + is_negative)
        self.sign = np.zeros(length, dtype=np.int8)
        self.sign[self.heads] = 1 - 2 * is_negative

        # A cone other than a block bounds its tails by Π|head|^exponent, over its `exponents`.
        self.exponents = 1 / count[owner]
        self.exponents[self.is_power[owner]] = np.concatenate([np.zeros(0), *cones.weights])

    @cached_property
    def owner(self) -> Indices:
        """The cone of each member, or -1."""
        result = np.full(self.length, -1)
        result[self.cones.members()] = np.repeat(np.arange(len(self.cones)), self.cones.size)
        return result

    @cached_property
    def tails(self) -> Indices:
        return np.flatnonzero((self.owner >= 0) & (self.sign == 0))

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Indices]:
        """The off-diagonal members of the blocks, and the two diagonal members that bound each."""
        members = self.tails[self.is_block[self.owner[self.tails]]]
        start = self.cones.start[self.owner[members]]
        i, j = triangle_position(members - start)
        return members, start + i * (i + 3) // 2, start + j * (j + 3) // 2

    def per_cone(self, members: Mask) -> Mask:
        """Which cones have one of these members."""
        return np.bincount(self.owner[members & (self.owner >= 0)], minlength=len(self.cones)) > 0

    def closure(self, zero: Mask) -> tuple[Mask, NDArray[np.int8]]:
        """All the members that are zero if these are, and the signs of members on that face."""
        zero, sign, (bound, under, over) = zero.copy(), self.sign.copy(), self.ratios
        if not zero[self.heads].any():
            return zero, sign
        dissolved = self.per_cone(zero & (self.sign != 0)) & ~self.is_block & ~self.has_ratio
        zero[self.tails[dissolved[self.owner[self.tails]]]] = True
        members, first, second = self.entries
        zero[members] |= zero[first] | zero[second]
        zero[under] |= zero[bound]
        sign[over] = -sign[under] * zero[under]
        return zero, sign

    def scales(self, u: Vector) -> Vector:
        """|u|, but for a tail at least the size that its heads allow it."""
        result, (_, under, over) = np.abs(u), self.ratios
        if len(self.cones):
            size = result.copy()
            result[self.tails] = np.maximum(size[self.tails], self._means(size)[self.owner[self.tails]])
            members, first, second = self.entries
            result[members] = np.sqrt(size[first]) * np.sqrt(size[second])
            result[over] = np.maximum(size[over], size[under])
        return result

    def inside(self, u: Vector, margin: float, wanted: Mask | bool = True) -> Mask:
        """For each `wanted` cone, whether u is a member even with its heads less by the share `margin`."""
        cones, size = self.cones, np.abs(u)
        zero, sign = self.closure((u == 0) & (self.sign != 0))
        wrong = self.per_cone((zero & (u != 0)) | ~(sign * u >= 0))
        room = self._means(size, (cones.kind == K.DUAL_POWER)[self.head_owner]) * (1 - margin)
        room[cones.kind == K.ROTATED] *= np.sqrt(2)
        owner = self.owner[self.tails]
        shares = np.where(u[self.tails] == 0, 0.0, u[self.tails] / room[owner])
        result = np.bincount(owner, shares**2, len(cones)) <= 1
        bound, under, over = self.ratios
        a, b, c = u[bound], self.sign[under] * u[under], np.where(under > over, u[under] - u[over], u[over])
        result[self.has_ratio] = np.where(b == 0, c <= 0, b * np.log(a / b) - c >= margin * (b + np.abs(c)))
        for k, _, matrix in self.unit_matrices(u, self.is_block & ~wrong & wanted):
            np.fill_diagonal(matrix, 1 - margin - (4 * EPSILON * len(matrix) if margin > 0 else 0.0))
            result[k] = not len(matrix) or lapack.dpotrf(matrix, clean=False, overwrite_a=True)[1] == 0
        return result & ~wrong

    def unit_matrices(self, u: Vector, chosen: Mask) -> Iterator[tuple[int, Indices, Vector]]:
        """Each chosen block, its rows with a positive diagonal, and its matrix on them, scaled to 1 there."""
        for k in np.flatnonzero(chosen).tolist():
            start, size = self.cones.start[k], self.cones.size[k]
            matrix = lapack.dtpttr(matrix_order(size), u[start : start + size])[0]
            rows = np.flatnonzero(matrix.diagonal() > 0)
            roots = np.sqrt(matrix.diagonal()[rows])
            matrix = matrix[np.ix_(rows, rows)] / roots / roots[:, None] / (1 + self.doubled)
            matrix += matrix.T
            np.fill_diagonal(matrix, 1.0)
            yield k, rows, matrix

    def _means(self, size: Vector, divided: Mask | bool = False) -> Vector:
        """Each cone's weighted geometric mean of its heads, which may first be `divided` by the weights."""
        heads = size[self.heads] / np.where(divided, self.exponents, 1.0)
        return np.exp(np.bincount(self.head_owner, self.exponents * np.log(heads), len(self.cones)))
