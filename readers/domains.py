"""Runs of rows or columns, each in one cone, as a `Problem` holds them: linear cones as limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from readers.problem import ConeKind, Cones, Indices, Vector, runs
from readers.scanning.records import starts

# The linear cones, numbered apart from the members of ConeKind.
FREE, NONNEGATIVE, NONPOSITIVE, ZERO = -1, -2, -3, -4
POWERS = (ConeKind.POWER, ConeKind.DUAL_POWER)


class Domain:
    """Consecutive runs of the given kinds and sizes. `weights` has an entry for each power cone."""

    def __init__(self, kinds: Indices, sizes: Indices, weights: Sequence[Vector] = ()) -> None:
        self.kinds, self.sizes, self.starts = kinds.copy(), sizes, starts(sizes)
        self.length = int(sizes.sum())
        # A cone with nothing under its norm is an orthant, and a power cone with one weight is second-order.
        powers = np.flatnonzero(np.isin(kinds, POWERS))
        heads = np.select([kinds == ConeKind.SECOND_ORDER, kinds == ConeKind.ROTATED], [1, 2], 0)
        heads[powers] = [len(beta) for beta in weights]
        self.kinds[heads == 1] = ConeKind.SECOND_ORDER
        self.kinds[heads == sizes] = NONNEGATIVE
        kept = np.isin(self.kinds[powers], POWERS).tolist()
        self.weights = tuple(beta for beta, keep in zip(weights, kept, strict=True) if keep)

    def cones(self, offset: int = 0) -> Cones:
        conic = self.kinds >= 0
        return Cones(self.kinds[conic], self.starts[conic] + offset, self.sizes[conic], self.weights)

    def limits(self, apex: Vector, shared: bool = False) -> tuple[Vector, Vector]:
        """The lower and upper limits of values that lie in apex + the cones. Overwrites `apex`.

        With `shared`, upper limits that are all absent take the memory of one, and are read-only.
        """
        upper = np.broadcast_to(np.array(np.inf, apex.dtype), self.length)
        if len(capped := self._members(NONPOSITIVE, ZERO)) or not shared:
            upper = upper.copy()
            upper[capped] = apex[capped]
        apex[self._members(FREE, NONPOSITIVE)] = -np.inf
        return apex, upper

    def _members(self, *kinds: int) -> Indices:
        chosen = np.isin(self.kinds, kinds)
        return runs(self.starts[chosen], self.sizes[chosen])
