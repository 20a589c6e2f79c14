"""Where the entries of symmetric matrices lie among a problem's rows and columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from readers.problem import (
    ConeKind,
    Cones,
    Indices,
    Mask,
    Problem,
    Vector,
    matrix_order,
    runs,
    triangle_index,
    triangle_sizes,
)


def nonzero_places(u: Vector) -> Indices:
    """As `np.flatnonzero`, but several times faster on the nearly empty triangle of a large matrix."""
    size = 1 << 18
    return np.concatenate([k + np.flatnonzero(u[k : k + size] != 0) for k in range(0, len(u) + 1, size)])


def triangle_position(member: Indices) -> tuple[Indices, Indices]:
    """The (i, j), j ≤ i, for which member = i(i+1)/2 + j."""
    i = ((np.sqrt(8 * member + 1) - 1) / 2).astype(np.int64)
    return i, member - i * (i + 1) // 2


def matrices(cones: Cones) -> Cones:
    """The semidefinite cones alone."""
    chosen = cones.kind == ConeKind.SEMIDEFINITE
    return Cones(cones.kind[chosen], cones.start[chosen], cones.size[chosen])


def off_diagonal(cones: Cones, length: int) -> Mask:
    """Which rows or columns are off-diagonal entries of a matrix. Their duals are stored doubled."""
    cones = matrices(cones)
    mask, order = cones.mask(length), np.sqrt(2 * cones.size).astype(np.int64)
    i = runs(np.zeros_like(order), order)
    mask[np.repeat(cones.start, order) + i * (i + 3) // 2] = False
    return mask


def dual_scale(problem: Problem) -> Indices:
    """The factors by which y exceeds the entries of the dual matrices. Integers keep long numbers exact."""
    return np.where(off_diagonal(problem.row_cones, len(problem.row_lower)), 2, 1)


def by_columns(cones: Cones) -> Indices:
    """The members of all semidefinite cones, each going down the columns of its lower triangle."""
    cones, triangles = matrices(cones), [np.zeros(0, dtype=np.int64)]
    for start, size in zip(cones.start, cones.size, strict=True):
        j, i = np.triu_indices(matrix_order(size))
        triangles.append(start + i * (i + 1) // 2 + j)
    return np.concatenate(triangles)


class SdpaBlocks:
    """The rows of an SDPA model as entries (block, i, j), i ≤ j, counted from 0."""

    def __init__(self, sizes: Sequence[int]) -> None:
        signed = np.array(sizes, dtype=np.int64)
        self.order, self.diagonal = np.abs(signed), signed < 0
        self.length = np.where(self.diagonal, self.order, triangle_sizes(self.order))
        self.start = np.cumsum(self.length) - self.length

    def entry(self, row: Indices) -> tuple[Indices, Indices, Indices]:
        block = np.searchsorted(self.start, row, side="right") - 1
        member, diagonal = row - self.start[block], self.diagonal[block]
        j, i = triangle_position(member)
        return block, np.where(diagonal, member, i), np.where(diagonal, member, j)

    def row(self, block: Indices, i: Indices, j: Indices) -> Indices:
        """The row of each entry, given in either triangle."""
        return self.start[block] + np.where(self.diagonal[block], i, triangle_index(i, j))

    def dense(self, block: int) -> Indices:
        """The rows of a block in the dense layout: its diagonal, or its whole square."""
        k = np.arange(self.order[block])
        if self.diagonal[block]:
            return self.start[block] + k
        first = self.start[block] + k * (k + 1) // 2
        return np.maximum.outer(first, first) + np.minimum.outer(k, k)
