"""Semidefinite blocks of rows S ⪰ 0, relaxed to VᵀSV ⪰ 0. The dual's matrices are then VYVᵀ, on a face."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.model.bounds import Bases
from readers.problem import ConeKind, Cones, Indices, matrix_order

LARGEST = 1000  # entry of a basis. So sums of a few products of two are exact, in any type.


def are_bases(cones: Cones, bases: Bases) -> bool:
    """Whether each belongs to a block, and is a matrix of small whole numbers that has columns."""
    blocks = cones.kind == ConeKind.SEMIDEFINITE
    orders = dict(zip(cones.start[blocks].tolist(), map(matrix_order, cones.size[blocks]), strict=True))
    return all(
        V.shape[0] == orders.get(start)
        and 0 < V.shape[1] <= V.shape[0]
        and V.has_canonical_format
        and ((V.data % 1 == 0) & (np.abs(V.data) <= LARGEST)).all()
        for start, V in bases.items()
    )


def congruence(cones: Cones, height: int, bases: Bases) -> tuple[sparse.csr_array, Indices, Cones]:
    """The map from the rows to the new rows, an old row of the same kind for each new one, and the cones."""
    parts, kept, sizes, done = [], np.ones(height, dtype=bool), cones.size.copy(), 0
    for start, V in sorted(bases.items()):
        (n, r), k = V.shape, np.searchsorted(cones.start, start)
        (i, j), (a, b) = np.indices((n, n)).reshape(2, -1), np.tril_indices(r)
        member = np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)
        unpack = sparse.csr_array((np.ones(n * n), (np.arange(n * n), member)))
        parts += [sparse.eye_array(start - done), sparse.kron(V.T, V.T, format="csr")[a * r + b] @ unpack]
        done, sizes[k] = start + cones.size[k], len(a)
        kept[start + len(a) : done] = False
    T, rows = sparse.block_diag([*parts, sparse.eye_array(height - done)], format="csr"), np.flatnonzero(kept)
    return sparse.csr_array(T), rows, replace(cones, start=np.searchsorted(rows, cones.start), size=sizes)
