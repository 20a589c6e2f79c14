"""Matrices of rationals, which SciPy cannot build, side by side and one above another."""

from __future__ import annotations

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from readers.exact.values import Matrix, moved, with_data


def filled(pattern: sparse.sparray, value: int) -> Matrix:
    return with_data(pattern, np.full(pattern.nnz, mpq(value), object))


def above(*matrices: Matrix) -> Matrix:
    return moved(lambda *parts: sparse.vstack(parts, format="csr"), *matrices)


def beside(*matrices: Matrix) -> Matrix:
    return moved(lambda *parts: sparse.hstack(parts, format="csc"), *matrices)


def with_identity(A: Matrix) -> Matrix:
    """[A; I], in whose rows the bounds of the columns are limits like those of the rows."""
    return above(A, filled(sparse.eye_array(A.shape[1], format="csr"), 1))
