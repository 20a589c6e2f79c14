"""A `Problem`'s rows and columns: their names, their values at a point, and their places in matrices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from readers.errors import InputError
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, matrix_order, runs


def column_names(problem: Problem) -> list[str]:
    return [problem.column_name(j) for j in range(len(problem.c))]


def row_names(problem: Problem) -> list[str]:
    return [problem.row_name(i) for i in range(len(problem.row_lower))]


def fixed_at_whole(problem: Problem) -> NDArray[np.bool_]:
    """The columns that their bounds fix at a whole number."""
    return (problem.lower == problem.upper) & (problem.lower == np.round(problem.lower))


def loose_integers(problem: Problem) -> int:
    """How many integer columns a continuous solve would relax."""
    return int(np.count_nonzero(~fixed_at_whole(problem)[problem.integers]))


def without_blanks(names: Sequence[str]) -> list[str]:
    """Blanks become underscores, as in HiGHS. A name that this would duplicate gets more of them."""
    result, taken = list(names), set(names)
    for k, name in enumerate(names):
        if " " in name or "\t" in name:
            result[k] = unused(name.replace(" ", "_").replace("\t", "_"), taken)
    return result


def unused(name: str, taken: set[str]) -> str:
    """The name, lengthened until it is not among those taken, which it then joins."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def activity(problem: Problem, x: Vector) -> Vector:
    """The values of the rows, with their quadratic terms."""
    values = problem.A @ x
    for i, Qi in problem.quadratic_rows.items():
        values[i] += 0.5 * Qi.data @ (x[Qi.row] * x[Qi.col])
    return values


def objective(problem: Problem, x: Vector) -> float:
    return float(problem.c @ x + (0.0 if problem.Q is None else 0.5 * x @ (problem.Q @ x)) + problem.constant)


def row_sign(problem: Problem, row: int) -> float:
    """+1 for a quadratic row that is limited above, -1 for one limited below, 0 for a free one."""
    above, below = problem.row_upper[row] < np.inf, problem.row_lower[row] > -np.inf
    if above and below:
        raise InputError(f"quadratic row {problem.row_name(row)} has two limits, which is non-convex")
    return float(above) - float(below)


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


def off_diagonal(cones: Cones, length: int) -> NDArray[np.bool_]:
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
        self.length = np.where(self.diagonal, self.order, self.order * (self.order + 1) // 2)
        self.start = np.cumsum(self.length) - self.length

    def entry(self, row: Indices) -> tuple[Indices, Indices, Indices]:
        block = np.searchsorted(self.start, row, side="right") - 1
        member, diagonal = row - self.start[block], self.diagonal[block]
        j, i = triangle_position(member)
        return block, np.where(diagonal, member, i), np.where(diagonal, member, j)

    def row(self, block: Indices, i: Indices, j: Indices) -> Indices:
        """The row of each entry, given in either triangle."""
        i, j = np.minimum(i, j), np.maximum(i, j)
        return self.start[block] + np.where(self.diagonal[block], i, j * (j + 1) // 2 + i)

    def dense(self, block: int) -> Indices:
        """The rows of a block in the dense layout: its diagonal, or its whole square."""
        k = np.arange(self.order[block])
        if self.diagonal[block]:
            return self.start[block] + k
        first = self.start[block] + k * (k + 1) // 2
        return np.maximum.outer(first, first) + np.minimum.outer(k, k)
