"""A small linear or semidefinite model as matrix inequalities, in its exact numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from readers.errors import InputError
from readers.problem import ConeKind, Indices, Problem, Vector, matrix_order, triangle_index

if TYPE_CHECKING:
    from readers.exact.decimals import Decimals, Rationals

MOST_ENTRIES = 30_000  # of the dense matrix of fractions


def has_matrix_form(p: Problem) -> bool:
    """Whether it has blocks, nothing else that is curved, and is small enough."""
    kinds = np.append(p.row_cones.kind, p.column_cones.kind)
    if not len(kinds) or (kinds != ConeKind.SEMIDEFINITE).any() or p.Q is not None or p.quadratic_rows:
        return False
    limits = sum(int(np.isfinite(side).sum()) for side in (p.lower, p.upper, p.row_lower, p.row_upper))
    return max(limits, len(p.c)) * (len(p.c) + 1) <= MOST_ENTRIES


def is_for_rationals(problem: Problem, *vectors: Vector) -> bool:
    """Whether these are whole numbers, and so could be an exact proof about the matrix form."""
    is_whole = all(np.isfinite(u).all() and (u == np.round(u)).all() for u in vectors)
    return is_whole and has_matrix_form(problem)


class MatrixForm:
    """Minimise cᵀx + constant. Of the members G·(x, 1), the `equal` are zero and the `blocks` semidefinite.

    A block is the symmetric matrix of its members' places; a linear limit is a block of order 1. The members
    are the lower limits of the `low` columns and rows, and then the upper limits of the `high` ones.
    """

    def __init__(self, p: Problem, data: Decimals) -> None:
        if data.Q is not None or data.quadratic_rows:
            raise InputError("the exact numbers have quadratic terms")
        n, A, sense = len(p.c), data.pattern, int(p.sense)
        self.c, self.constant, self.shape = sense * data.c, sense * data.constant, A.shape
        self._entries = A.indices, np.repeat(np.arange(n), np.diff(A.indptr)), data.entries
        equal = data.lower == data.upper
        self.low = np.flatnonzero(data.lower != -np.inf)
        self.high = np.flatnonzero((data.upper != np.inf) & ~equal)
        self.G = np.vstack([self._minus(self.low, data.lower), -self._minus(self.high, data.upper)])
        self.equal = np.append(equal[self.low], np.zeros(len(self.high), dtype=bool))
        self.blocks: list[Indices] = []
        linear = ~self.equal
        for cones, offset in ((p.column_cones, 0), (p.row_cones, n)):
            for start, size in zip(np.searchsorted(self.low, offset + cones.start), cones.size, strict=True):
                k = np.arange(matrix_order(size))
                self.blocks.append(start + triangle_index(k[:, None], k))
                linear[start : start + size] = False
        self.blocks += list(np.flatnonzero(linear)[:, None, None])
        self.doubling = np.full(len(self.G), 2, dtype=object)  # of a multiplier, over its matrix's entry
        self.doubling[self.equal] = 1
        for block in self.blocks:
            self.doubling[block.diagonal()] = 1

    def _minus(self, lines: Indices, limits: Rationals) -> Rationals:
        """These columns and rows, less their limits."""
        (height, n), (i, j, values) = self.shape, self._entries
        G, place = np.zeros((len(lines), n + 1), dtype=object), np.full(n + height, -1)
        place[lines], G[:, n] = np.arange(len(lines)), -limits[lines]
        G[place[lines[lines < n]], lines[lines < n]] = 1
        own = place[n + i] >= 0
        G[place[n + i[own]], j[own]] = values[own]
        return G

    def row_duals(self, multipliers: Rationals) -> Rationals:
        """y, in the signs of a minimisation."""
        duals = np.zeros(sum(self.shape), dtype=object)
        duals[self.low] += multipliers[: len(self.low)]
        duals[self.high] -= multipliers[len(self.low) :]
        return duals[self.shape[1] :]

    def with_column_duals(self, y: Rationals) -> Rationals:
        """-Aᵀy and y: the duals of the columns and the rows along a ray."""
        (i, j, values), z = self._entries, np.zeros(self.shape[1], dtype=object)
        np.subtract.at(z, j, values * y[i])
        return np.append(z, y)
