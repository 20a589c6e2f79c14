"""Changes the basis of a block so that a face that its dual is confined to becomes a coordinate face.

A variable with no cost whose only matrix is ±aaᵀ forces the dual to have Za = 0, so there is no interior
and the variable runs off to infinity. In a basis where a is a coordinate vector, that only rescales one
row and column, which costs a Cholesky factor no accuracy. Unlike removing the face, this keeps every
variable, and the way back is exact.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.cones.triangles import matrix_orders, triangle_entries
from ipmcli.transform.row_maps import RowMap
from readers.problem import ConeKind, Indices, Problem, Vector, matrix_order


def find_faces(problem: Problem) -> dict[int, tuple[int, Indices, Vector]]:
    """For each block that has such a variable: its column, and the support and values of a."""
    A, cones, faces = problem.A, problem.row_cones, {}
    counts = np.diff(A.indptr)
    supports = matrix_orders(counts)
    for column in np.flatnonzero((problem.c == 0) & (counts > 1) & (supports * (supports + 1) == 2 * counts)):
        own = slice(A.indptr[column], A.indptr[column + 1])
        rows, values = A.indices[own], A.data[own]
        k = int(np.searchsorted(cones.start, rows[0], side="right")) - 1
        if k < 0 or k in faces or cones.kind[k] != ConeKind.SEMIDEFINITE:
            continue
        i, j = triangle_entries(rows - cones.start[k])
        first = j == j[0]
        if rows[-1] >= cones.start[k] + cones.size[k] or i[0] != j[0] or first.sum() != supports[column]:
            continue
        a = np.zeros(i[-1] + 1)
        a[i[first]] = values[first]
        if np.allclose(a[i] * a[j] / values[0], values, rtol=1e-14, atol=0):
            faces[k] = int(column), i[first], values[first]
    return faces


class AlignedFaces(RowMap):
    """S becomes TᵀST."""

    def __init__(self, problem: Problem, faces: dict[int, tuple[int, Indices, Vector]]) -> None:
        cones, height = problem.row_cones, len(problem.row_lower)
        blocks, done = [], 0
        for k in sorted(faces):
            blocks += [sparse.eye_array(cones.start[k] - done), _congruence(cones.size[k], *faces[k][1:])]
            done = cones.start[k] + cones.size[k]
        super().__init__(problem, sparse.block_diag([*blocks, sparse.eye_array(height - done)], format="csc"))
        A = self.problem.A
        for column, *_ in faces.values():  # all entries but one have cancelled, up to rounding
            own = A.data[A.indptr[column] : A.indptr[column + 1]]
            own[np.abs(own) < np.abs(own).max()] = 0.0
        A.eliminate_zeros()


def _congruence(size: int, support: Indices, a: Vector) -> sparse.coo_array:
    """Column i of T is eᵢ - (aᵢ/aₚ)eₚ, for the parent p of i in a heap on |a|: sparse, and stable."""
    heap = np.argsort(-np.abs(a), kind="stable")
    children, parents = heap[1:], heap[np.arange(len(a) - 1) // 2]
    parent, weight = np.arange(matrix_order(size)), np.zeros(matrix_order(size))
    parent[support[children]], weight[support[children]] = support[parents], -a[children] / a[parents]
    i, j = triangle_entries(np.arange(size))
    first, second = np.concatenate([i, parent[i], i, parent[i]]), np.concatenate([j, j, parent[j], parent[j]])
    values = np.concatenate([np.ones(size), weight[i], weight[j], weight[i] * weight[j]])
    high, low = np.maximum(first, second), np.minimum(first, second)
    return sparse.coo_array(
        (values, (np.tile(np.arange(size), 4), high * (high + 1) // 2 + low)), shape=(size, size)
    )
