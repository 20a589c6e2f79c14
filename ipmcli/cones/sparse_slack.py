"""Sparse factors of the blocks whose slack S is sparse, which make products with S⁻¹ cheap."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones.base import Indices, Vector
from ipmcli.cones.triangles import triangle_entries
from ipmcli.linalg import Analysis, Factor

LEAST_ORDER = 100  # smaller blocks are as fast in dense BLAS
MOST_PATTERN, MOST_FILL = 1 / 24, 1 / 10  # entries of S and of its factor, as shares of n²


class SparseSlack:
    def __init__(self, order: int, positions: Indices, analysis: Analysis, weights: Vector) -> None:
        self.positions, self.weights, self.no_shift = positions, weights, np.zeros(order)
        self.factor = Factor(analysis, np.ones(order))

    def update(self, s: Vector) -> bool:
        self.factor.factor(s[self.positions] * self.weights, self.no_shift, 0.0, 1.0)
        return not self.factor.repaired


def sparse_slacks(orders: Indices, pattern: Indices) -> dict[int, SparseSlack]:
    """By block, where it pays. `pattern` has the sorted svec positions at which a slack can be nonzero."""
    starts, found = np.append(0, np.cumsum(orders * (orders + 1) // 2)), {}
    for block in np.flatnonzero(orders >= LEAST_ORDER):
        n = int(orders[block])
        positions = pattern[slice(*np.searchsorted(pattern, starts[block : block + 2]))]
        if len(positions) > MOST_PATTERN * n * n:
            continue
        i, j = triangle_entries(positions - starts[block])
        analysis = Analysis(n, i.astype(np.intc), j.astype(np.intc))
        if analysis.entries <= MOST_FILL * n * n:
            found[int(block)] = SparseSlack(n, positions, analysis, np.where(i == j, 1.0, math.sqrt(0.5)))
    return found
