"""Sparse factors of the blocks whose slack S is sparse, which make products with S⁻¹ cheap."""

from __future__ import annotations

import numpy as np

from ipmcli.cones.base import Indices
from ipmcli.cones.semidefinite._sparse_slack import SparseSlack
from ipmcli.cones.triangles import triangle_entries
from ipmcli.linalg import Analysis, Factor

LEAST_ORDER = 100  # smaller blocks are as fast in dense BLAS
MOST_PATTERN, MOST_FILL = 1 / 24, 0.3  # entries of S and of its factor, as shares of n²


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
            found[int(block)] = SparseSlack(Factor(analysis, np.ones(n)), starts[block], i, j)
    return found
