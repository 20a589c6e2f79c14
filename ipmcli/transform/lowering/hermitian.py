"""Recognises complex Hermitian matrices A + iB that a model has doubled into real blocks [[A, -B], [B, A]].

An entry's *twin* is its copy in the other A, or with the opposite sign in B. The mean P of each entry and its
twin projects onto the doubled matrices, and keeps a matrix semidefinite. So a matrix variable may be taken as
doubled if P leaves its coefficients alone, and so may the dual of a matrix inequality.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Mask
from ipmcli.cones.triangles import matrix_orders, triangle_entries, twins
from ipmcli.linalg.entries import entry_columns
from readers.problem import ConeKind, Cones, Indices, Problem, runs

LEAST_ORDER = 4  # a doubled block of order 2 is a number
NOISE = 1e-14  # by which twins may differ: as a share of the block's largest, or on the diagonal of their own


def half_orders(cones: Cones) -> Indices:
    """Half the order of each block that could be doubled, and 0 for the other cones."""
    orders = matrix_orders(cones.size)
    fits = (cones.kind == ConeKind.SEMIDEFINITE) & (orders % 2 == 0) & (orders >= LEAST_ORDER)
    return np.where(fits, orders // 2, 0)


def doubled_cones(problem: Problem, on_columns: bool = False) -> Mask:
    """Which cones, of the rows or of the columns, are blocks with doubled data."""
    cones, A = problem.column_cones if on_columns else problem.row_cones, problem.A
    halves = half_orders(cones)
    if not halves.any() or (on_columns and problem.Q is not None):
        return np.zeros(len(cones), bool)
    members, others = (entry_columns(A), A.indices) if on_columns else (A.indices, entry_columns(A))
    constants = problem.c if on_columns else problem.row_lower
    if len(constants) > A.nnz:  # a sparse matrix must not cost the memory of its triangle
        used = np.union1d(members, np.flatnonzero(constants))
        members = np.searchsorted(used, members)
    else:
        used = np.arange(len(constants))
    # One generic combination of the matrices is doubled only if they all are.
    norms = np.bincount(others, np.abs(A.data))
    terms = A.data * ((2 + np.sin(np.arange(len(norms)))) / np.maximum(norms, 1e-300))[others]
    sums, sizes = (np.bincount(members, u, len(used)) for u in (terms, np.abs(terms)))

    block = np.searchsorted(cones.start, used, side="right") - 1
    inside = np.flatnonzero((block >= 0) & (halves[block] > 0) & (used < (cones.start + cones.size)[block]))
    used, block, start = used[inside], block[inside], cones.start[block[inside]]
    (twin, sign), on_diagonal = twins(used - start, halves[block]), np.equal(*triangle_entries(used - start))
    place = np.minimum(np.searchsorted(used, start + twin), len(used) - 1)
    sign, result = sign * (used[place] == start + twin), halves > 0
    for u, size in ((sums[inside], sizes[inside]), (constants[used], np.abs(constants[used]))):
        largest = np.zeros(len(cones))
        np.maximum.at(largest, block, size)
        differs = np.abs(u - sign * u[place]) > NOISE * np.where(on_diagonal, size, largest[block])
        result[block[differs]] = False
    return result


def spare_members(problem: Problem, on_columns: bool) -> int:
    """The members of doubled blocks beyond the n² numbers of their Hermitian matrices."""
    cones = problem.column_cones if on_columns else problem.row_cones
    halves = half_orders(cones)[doubled_cones(problem, on_columns)]
    return int(halves @ (halves + 1))


def twins_of(cones: Cones, chosen: Mask) -> tuple[Indices, Indices, Indices]:
    """The members of the chosen blocks, their twins, and the signs."""
    start, size = cones.start[chosen], cones.size[chosen]
    members, first = runs(start, size), np.repeat(start, size)
    twin, sign = twins(members - first, np.repeat(matrix_orders(size) // 2, size))
    return members, first + twin, sign


def folding(cones: Cones, chosen: Mask, length: int) -> sparse.csc_array:
    """F, for which Fu has the chosen blocks doubled from the first of each two twins in u."""
    (members, twin, sign), source, value = twins_of(cones, chosen), np.arange(length), np.ones(length)
    source[members] = np.minimum(members, twin)
    value[members] = np.where(members > twin, sign, members < twin)
    rows = np.flatnonzero(value)
    return sparse.csc_array((value[rows], (rows, source[rows])), shape=(length, length))
