"""Checked copies of a caller's vectors and matrices. Each error names the argument and the entry."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from readers.errors import InputError
from readers.limits import MAX_DIMENSION
from readers.problem import Vector

Numbers: TypeAlias = "ArrayLike | SupportsFloat | Sequence[Any]"
MatrixLike: TypeAlias = "Numbers | sparse.sparray | sparse.spmatrix"

ASYMMETRY = 1e-8  # below this relative difference, the triangles of a matrix differ by rounding alone


def real(name: str, value: Numbers) -> Vector:
    """A copy in double precision, of any shape."""
    if sparse.issparse(value):
        raise InputError(f"{name} must be a dense array, not a sparse one")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return np.array(array, dtype=np.float64, order="C")
    except OverflowError:
        raise InputError(f"{name} holds a number beyond the range of a double") from None
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must hold real numbers, in rows of equal length")


def finite_vector(name: str, value: Numbers) -> Vector:
    array = real(name, value)
    if array.ndim != 1:
        raise InputError(f"{name} must be a vector, but its shape is {array.shape}")
    for k in np.flatnonzero(~np.isfinite(array))[:1]:
        raise InputError(f"{name}[{k}] is {array[k]}, not a finite number")
    return array


def limits(name: str, value: Numbers | None, length: int, absent: float) -> Vector:
    """One side's limits, from a vector, one number for all, or None. `absent` is that side's infinity."""
    array = real(name, absent if value is None else value)
    if array.ndim == 0:
        array = np.full(length, array)
    if array.shape != (length,):
        raise InputError(f"{name} must be a number or have shape ({length},), but its shape is {array.shape}")
    for k in np.flatnonzero(~np.isfinite(array) & (array != absent))[:1]:
        raise InputError(f"{name}[{k}] is {array[k]}: give a number, or {absent} for no limit")
    return array


def matrix(name: str, value: MatrixLike, columns: int) -> sparse.csc_array:
    """With sorted 32-bit indices and no stored zeros. Duplicate entries add up, as they do in SciPy."""
    given: Any = value if sparse.issparse(value) else real(name, value)
    shape = np.shape(given)
    if len(shape) != 2 or shape[1] != columns:
        raise InputError(
            f"{name} must be a matrix with {columns} columns, one for each cost, but its shape is {shape}"
        )
    entries = sparse.coo_array(given)
    if max(entries.nnz, *shape) > MAX_DIMENSION:
        raise InputError(f"{name} is too large: the limit is {MAX_DIMENSION:,} rows, columns or entries")
    places = entries.row.astype(np.int32), entries.col.astype(np.int32)
    result = sparse.csc_array((real(name, entries.data), places), shape=shape)
    result.sum_duplicates()
    result.eliminate_zeros()
    for k in np.flatnonzero(~np.isfinite(result.data))[:1]:
        i, j = result.indices[k], result.indptr.searchsorted(k, side="right") - 1
        raise InputError(f"{name}[{i}, {j}] is {result.data[k]}, not a finite number")
    return result


def symmetric_matrix(name: str, value: MatrixLike, order: int) -> sparse.csc_array:
    """As `matrix`, and exactly symmetric."""
    Q = matrix(name, value, order)
    if Q.shape != (order, order):
        raise InputError(f"{name} must have shape ({order}, {order}), but its shape is {Q.shape}")
    skew = (Q - Q.T).tocoo()
    if not skew.data.any():
        return Q
    root = np.sqrt(np.abs(Q.diagonal()))  # √(Qᵢᵢ·Qⱼⱼ) bounds Qᵢⱼ in a convex model
    for k in np.flatnonzero(np.abs(skew.data) > ASYMMETRY * root[skew.row] * root[skew.col])[:1]:
        i, j = skew.row[k], skew.col[k]
        raise InputError(
            f"{name} is not symmetric: entry [{i}, {j}] is {Q[i, j]}, but entry [{j}, {i}] is {Q[j, i]}; "
            "give both triangles"
        )
    return matrix(name, Q / 2 + Q.T / 2, order)
