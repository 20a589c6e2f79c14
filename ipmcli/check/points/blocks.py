"""The distance of one semidefinite block from its cone, where rounding may hide its least eigenvalue."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigvalsh, lapack

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.points.conditioning import better_conditioned
from ipmcli.model.structure.faces import CANCELLED, EPSILON
from readers.problem import Vector, matrix_order

GRADED = 1e-6  # with a diagonal entry below this share of the largest, a block's eigenvalues are too coarse
HARMLESS = 1e-10  # a distance within the noise that is not worth a closer look
DOMINANT = 1e-2  # a term of rank one that leaves less than this share of a block's trace


def block_distance(u: DoubleDouble, off_diagonal: float) -> float:
    """Cholesky's errors are relative to each row's diagonal, and an eigenvalue's to the largest entry."""
    triangle = u.high

    def definite(shift: float | Vector) -> bool:
        matrix = _upper(triangle, off_diagonal)
        np.fill_diagonal(matrix, matrix.diagonal() + shift)
        return lapack.dpotrf(matrix, clean=False, overwrite_a=True)[1] == 0

    if definite(1e-300):
        return 0.0
    matrix = _upper(triangle, off_diagonal)
    if _is_definite_beside_rank_one(matrix, u.low, off_diagonal):
        return 0.0
    noise = EPSILON * len(matrix) * np.abs(triangle).max()
    diagonal = matrix.diagonal().copy()
    distance = -least_eigenvalue(matrix)
    if distance > 10 * noise:
        return distance
    if distance > HARMLESS and _is_narrowly_definite(u, off_diagonal):
        return 0.0
    if diagonal.min() >= GRADED * diagonal.max() and (
        distance > 0 or definite(CANCELLED * diagonal + 1e-300)
    ):
        return distance
    low, high = 1e-40, 20 * noise
    while 2 * low < high < np.inf:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if definite(middle) else (middle, high)
    return float(high)


def _is_definite_beside_rank_one(upper: Vector, low: Vector, off_diagonal: float) -> bool:
    """A huge term of rank one hides the rest in rounding. A congruence with exact products removes it."""
    p = int(upper.diagonal().argmax())
    row = np.append(upper[:p, p], upper[p, p:])
    left = np.abs(upper.diagonal() - row * row / row[p])
    if not (row[p] > 0 and left.sum() < DOMINANT * (upper.trace() - row[p])):
        return False
    ratio = (row / row[p]).astype(np.float32).astype(float)[:, None]  # 24 bits, and `head` has 27
    ratio[p], head = 0.0, (row.view(np.int64) & -(1 << 26)).view(float)
    matrix, tails = (M + np.triu(M, 1).T for M in (upper, _upper(low, off_diagonal)))
    matrix -= ratio * head
    matrix -= ratio * (row - head)
    matrix += tails - ratio * tails[p]
    matrix -= matrix[:, [p]] * ratio.T
    return bool(np.isfinite(matrix).all() and lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)[1] == 0)


def _is_narrowly_definite(u: DoubleDouble, off_diagonal: float) -> bool:
    """The same for huge terms of any rank, at the cost of several products."""
    M, rest = (upper + np.triu(upper, 1).T for upper in (_upper(v, off_diagonal) for v in (u.high, u.low)))
    if not (M.diagonal() > 0).all():
        return False
    scale = np.ldexp(1.0, -np.frexp(np.sqrt(M.diagonal()))[1])
    found = better_conditioned(M * np.outer(scale, scale), rest * np.outer(scale, scale), np.zeros(M.shape))
    return bool(found and not lapack.dpotrf(found[0] - found[1] * np.eye(len(M)), lower=True)[1])


def least_eigenvalue(upper: Vector) -> float:
    values = eigvalsh(upper, lower=False, overwrite_a=True, check_finite=False, subset_by_index=(0, 0))
    return float(values[0])


def _upper(triangle: Vector, off_diagonal: float) -> Vector:
    matrix = lapack.dtpttr(matrix_order(len(triangle)), triangle)[0]
    diagonal = matrix.diagonal().copy()
    matrix *= off_diagonal
    np.fill_diagonal(matrix, diagonal)
    return matrix
