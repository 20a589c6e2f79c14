"""Brings out the least eigenvalues of a matrix that are lost in the rounding of its entries (Ogita)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from ipmcli.model.structure.faces import EPSILON
from readers.problem import Vector

LARGEST = 1e70  # entry of X


def better_conditioned(M: Vector, rest: Vector, R: Vector) -> tuple[Vector, float] | None:
    """C with a diagonal near 1, and the distance from it within which XSXᵀ lies, for all S = M + rest ± R.

    X is about the inverse of a Cholesky factor of M, whose entries must be below 2. The leading parts of X
    and M have so few bits that their product, in which nearly all cancels, is exact.
    """
    n, size = len(M), np.abs(M)
    L, failed = lapack.dpotrf(M + 4 * EPSILON * size.sum(axis=1).max() * np.eye(n), lower=True)
    tops = np.abs(X := lapack.dtrtri(L, lower=True)[0]).max(axis=1)
    if failed or not size.max() < 2 or not (tops < LARGEST).all():
        return None
    bits = (52 - n.bit_length()) // 2
    units = np.ldexp(1.0, bits - np.frexp(tops)[1])[:, None]
    X1, M1 = np.round(X * units) / units, np.round(M * 2.0**bits) / 2.0**bits
    X2, M2 = X - X1, (M - M1) + rest
    Y = blas.dgemm(1.0, X1, M1) + (blas.dgemm(1.0, X2, M1) + blas.dgemm(1.0, X, M2))
    C = blas.dgemm(1.0, Y, X, trans_b=True)
    if not (C.diagonal() > 1 / LARGEST).all():
        return None
    # The error is at most E|X|ᵀ, for E = γ(|Y| + |X₂||M₁|) + |X|(γ|M₂| + R).
    gamma, scale, X = (n + 4) * EPSILON / 2, np.ldexp(1.0, -np.frexp(np.sqrt(C.diagonal()))[1]), np.abs(X)
    Y, X2, M1, M2, sums = np.abs(Y), np.abs(X2), np.abs(M1), gamma * np.abs(M2) + R, scale @ X
    by_rows = gamma * (Y @ sums + X2 @ (M1 @ sums)) + X @ (M2 @ sums)
    by_columns = X @ (gamma * (scale @ Y + (scale @ X2) @ M1) + sums @ M2)
    return C * np.outer(scale, scale), float((scale * (by_rows + by_columns)).max())
