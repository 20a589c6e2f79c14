"""Semidefinite blocks of rows S ⪰ 0, relaxed to VᵀSV ⪰ 0. The dual's matrices are then VYVᵀ, on a face."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.model.bounds import Bases
from readers.problem import ConeKind, Cones, Indices, matrix_order, runs, triangle_index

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
        k = np.searchsorted(cones.start, start)
        parts += [sparse.eye_array(start - done), _block_map(V)]
        done, sizes[k] = start + cones.size[k], parts[-1].shape[0]
        kept[start + sizes[k] : done] = False
    T, rows = sparse.block_diag([*parts, sparse.eye_array(height - done)], format="csr"), np.flatnonzero(kept)
    return sparse.csr_array(T), rows, replace(cones, start=np.searchsorted(rows, cones.start), size=sizes)


def _block_map(V: sparse.csr_array) -> sparse.coo_array:
    """Each pair of V's entries, with the later column first, adds to one member of VᵀSV."""
    (n, r), by_columns = V.shape, sparse.csc_array(V).tocoo()
    row, column = by_columns.row, by_columns.col
    ends = np.searchsorted(column, column, side="right")
    first, second = np.repeat(np.arange(len(row)), ends), runs(0 * ends, ends)
    places = triangle_index(column[first], column[second]), triangle_index(row[first], row[second])
    values = by_columns.data[first] * by_columns.data[second]
    return sparse.coo_array((values, places), shape=(r * (r + 1) // 2, n * (n + 1) // 2))
