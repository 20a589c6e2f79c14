"""Changes the basis of a block so that a face that its dual is confined to becomes a coordinate face.

A variable with no cost whose matrix F is semidefinite forces the dual to have ZF = 0, so there is no
interior and the variable runs off to infinity. In a basis where F's range is a set of coordinates, that only
rescales some rows and columns, which costs a Cholesky factor no accuracy. Unlike removing the face, this
keeps every variable, and the way back is exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from ipmcli.cones.triangles import triangle_entries
from ipmcli.linalg.entries import entry_columns
from ipmcli.model.structure.congruence import congruence
from ipmcli.transform.row_maps import RowMap
from readers.problem import ConeKind, Indices, Problem, Vector, matrix_order

ROUNDING = 1e-14  # of a matrix's diagonal: what its factor may leave
DEPENDENT = 1e-12  # of its length: what is left of a vector that depends on others
MOST_ENTRIES = 2e7  # of the map of a block's rows, beyond those that a single vector needs


@dataclass(frozen=True, eq=False)
class Face:
    """In the `basis`, the matrices of the `columns` are zero outside the rows and columns of the `pivots`."""

    columns: list[int]
    basis: sparse.csr_array
    pivots: Indices


def find_faces(problem: Problem) -> dict[int, Face]:
    """By the first row of each block that has such variables."""
    found: dict[int, list[tuple[int, Vector]]] = {}
    for column, sign in _candidates(problem) if len(problem.row_cones) else ():
        for start, factor in _factors(problem, column, sign).items():
            found.setdefault(start, []).append((column, factor))
    faces = {}
    for start, pairs in found.items():
        columns, factors = zip(*pairs, strict=True)
        basis, pivots = _basis(np.vstack(factors))
        if basis.nnz > basis.shape[0] and basis.nnz**2 / 2 <= MOST_ENTRIES + 2 * basis.shape[0] ** 2:
            faces[start] = Face(list(columns), basis, pivots)
    return faces


def _candidates(p: Problem) -> Iterator[tuple[int, float]]:
    """Columns with no cost, and the sign in which they raise diagonal entries and meet no linear limit."""
    cones, columns, count = p.row_cones, entry_columns(p.A), len(p.c)
    own = (p.c == 0)[columns]
    rows, columns, values = p.A.indices[own], columns[own], p.A.data[own]
    k = np.maximum(np.searchsorted(cones.start, rows, side="right") - 1, 0)
    local = rows - cones.start[k]
    in_block = (cones.kind[k] == ConeKind.SEMIDEFINITE) & (local >= 0) & (local < cones.size[k])
    i, j = triangle_entries(local * in_block)
    on, off = (np.bincount(columns, in_block & side, count) for side in (i == j, i != j))
    suits = (off > 0) & (2 * off <= on * (on - 1))  # a diagonal matrix needs no change of basis
    for sign, limit in ((1.0, p.upper), (-1.0, p.lower)):
        meets = np.isfinite(np.where(sign * values > 0, p.row_upper[rows], p.row_lower[rows])) & (i == j)
        is_free = np.isinf(limit) & (np.bincount(columns, meets, count) == 0)
        yield from ((column, sign) for column in np.flatnonzero(suits & is_free).tolist())


def _factors(p: Problem, column: int, sign: float) -> dict[int, Vector]:
    """For each block, an R with RᵀR = sign·F. Empty unless there is one for all of them."""
    own, cones, factors = slice(*p.A.indptr[column : column + 2]), p.row_cones, {}
    rows, values = p.A.indices[own], sign * p.A.data[own]
    for k in np.unique(np.searchsorted(cones.start, rows, side="right") - 1):
        local = rows - cones.start[k]
        if k < 0 or not (inside := (local >= 0) & (local < cones.size[k])).any():
            continue
        i, j = triangle_entries(local[inside])
        support, scale = i[i == j], np.sqrt(values[inside][i == j])
        if cones.kind[k] != ConeKind.SEMIDEFINITE or not np.isin([i, j], support).all():
            return {}
        F, i, j = np.zeros((len(support),) * 2), *np.searchsorted(support, [i, j])
        F[i, j] = F[j, i] = values[inside] / scale[i] / scale[j]
        U, order, rank, _ = lapack.dpstrf(F, tol=ROUNDING)
        R = np.triu(U[:rank])[:, np.argsort(order)]
        if not np.abs(F - R.T @ R).max() <= ROUNDING:
            return {}
        factors[int(cones.start[k])] = whole = np.zeros((rank, matrix_order(int(cones.size[k]))))
        whole[:, support] = R * scale
    return factors


def _basis(vectors: Vector) -> tuple[sparse.csr_array, Indices]:
    """T and the pivots. T's other columns are eᵢ plus a few entries that make them normal to the vectors."""
    vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    T, pivots = sparse.lil_array(sparse.eye_array(vectors.shape[1])), []
    for group in _overlapping(vectors):
        support = np.flatnonzero(group.any(axis=0))
        R, order = linalg.qr(group[:, support], mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(R.diagonal()) > DEPENDENT)
        if rank == 1:  # each member is tied to its parent in a heap on |a|, so that no row of T is dense
            heap, a = support[np.argsort(-np.abs(group[0, support]), kind="stable")], group[0]
            children, parents = heap[1:], heap[np.arange(len(heap) - 1) // 2]
            T[parents, children], own = -a[children] / a[parents], heap[:1]
        else:
            own, others = support[order[:rank]], support[order[rank:]]
            T[own[:, None], others] = -linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])
        pivots.append(own)
    return sparse.csr_array(T), np.concatenate(pivots)


def _overlapping(vectors: Vector) -> list[Vector]:
    """The vectors in groups whose supports do not meet."""
    if len(vectors) == 1:  # as in a bisection, which need not wait for the import
        return [vectors]
    from scipy.sparse.csgraph import connected_components

    pattern = sparse.csr_array(vectors != 0)
    count, labels = connected_components(pattern @ pattern.T)
    return [vectors[labels == label] for label in range(count)]


class AlignedFaces(RowMap):
    """S becomes TᵀST."""

    def __init__(self, problem: Problem, faces: dict[int, Face]) -> None:
        bases = {start: face.basis for start, face in faces.items()}
        super().__init__(problem, congruence(problem.row_cones, len(problem.row_lower), bases)[0].tocsc())
        A = self.problem.A
        for start, face in faces.items():  # the other entries have cancelled, up to rounding
            order = face.basis.shape[0]
            for own in (slice(*A.indptr[column : column + 2]) for column in face.columns):
                local = A.indices[own] - start
                inside = (local >= 0) & (local < order * (order + 1) // 2)
                A.data[own] *= ~inside | np.isin(triangle_entries(local * inside), face.pivots).all(axis=0)
        A.eliminate_zeros()
