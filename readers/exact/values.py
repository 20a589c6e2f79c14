"""What NumPy and SciPy do for doubles, for arrays that may hold rationals instead.

Rationals come in object arrays, in which infinities stay floats. A sparse matrix can carry them as its
`data`, but SciPy cannot work on it: it goes through `moved`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from readers.exact.spelling import current

Values = NDArray[Any]  # doubles, or rationals
Matrix = Any  # a sparse array of either


def literal(value: float) -> Any:
    """A constant of the reader's own, as the current reading holds numbers."""
    spellings = current.get()
    return spellings.rational(value) if spellings and math.isfinite(value) else value


def number_type() -> type:
    return object if current.get() else float


def full(shape: int | tuple[int, int], value: float) -> Values:
    return np.full(shape, literal(float(value)), number_type())


def infinite(values: Values) -> NDArray[np.bool_]:
    if values.dtype != object:
        return np.isinf(values)
    floats = np.fromiter((type(value) is float for value in values.flat), bool, values.size)
    floats = floats.reshape(values.shape)
    floats[floats] = np.isinf(values[floats].astype(float))
    return floats


def finite(values: Values) -> NDArray[np.bool_]:
    return ~infinite(values) if values.dtype == object else np.isfinite(values)


def unset(values: Values) -> NDArray[np.bool_]:
    """Where a NaN stands."""
    return values != values


def add(a: Values, b: Values) -> Values:
    with np.errstate(over="ignore"):
        total = a + b
    if total.dtype == object:  # gmpy2 has infinities of its own
        endless = infinite(a) | infinite(b)
        total[endless] = total[endless].astype(float)
    return total


def sums(places: NDArray[Any], values: Values, length: int) -> Values:
    """The sum of the values at each place."""
    if values.dtype != object:
        return np.bincount(places, values, length).astype(float, copy=False)
    totals = np.zeros(length, object)
    np.add.at(totals, places, values)
    return totals


def with_data(matrix: Matrix, data: Values) -> Matrix:
    matrix = copy(matrix)
    matrix.data = data
    return matrix


def moved(move: Callable[..., Matrix], *matrices: Matrix) -> Matrix:
    """`move(*matrices)`, for a function that only selects, repeats and places entries."""
    if all(matrix.dtype != object for matrix in matrices):
        return move(*matrices)
    numbered, first = [], 1
    for matrix in matrices:
        numbered.append(with_data(matrix, np.arange(first, first + len(matrix.data))).copy())
        first += len(matrix.data)
    result = move(*numbered)
    return with_data(result, np.concatenate([matrix.data for matrix in matrices])[result.data - 1])


def without_zeros(matrix: Matrix) -> Matrix:
    """May change `matrix`."""
    if matrix.dtype != object:
        matrix.eliminate_zeros()
        return matrix
    kept = matrix.data.astype(bool)
    return with_data(without_zeros(with_data(matrix, kept).copy()), matrix.data[kept])
