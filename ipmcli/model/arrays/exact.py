"""Keeps the Fractions, Decimals and long integers among a caller's entries, which are already checked."""

from __future__ import annotations

import math
from copy import deepcopy
from typing import Any

import numpy as np
from scipy import sparse

from readers.errors import InputError
from readers.exact.spelling import MOST_DIGITS
from readers.exact.values import Matrix, Values, infinite, without_zeros
from readers.problem import Problem
from readers.scanning.records import compress
from readers.sources import GivenNumbers

_WHOLE = 2**53  # up to here a double holds every integer


def given_numbers(problem: Problem, given: dict[str, Any]) -> GivenNumbers | None:
    """`given` has the caller's arguments by the names of the problem's fields. None if doubles say it all."""
    exact: dict[str, Any] = {}
    for name in ("c", "constant", "row_lower", "row_upper", "lower", "upper"):
        if (found := long_numbers(name, given[name])) is not None:
            doubles = np.asarray(getattr(problem, name))
            exact[name] = np.where(infinite(found), doubles, found)[()]  # a cone sets its apex
    for name in ("A", "Q"):
        if (matrix := _matrix(name, given[name], symmetric=name == "Q")) is not None:
            exact[name] = matrix
    squares = {}
    for row, value in (given["quadratic_rows"] or {}).items():
        limited = problem.row_lower[row] > -np.inf or problem.row_upper[row] < np.inf
        if limited and (matrix := _matrix(f"quadratic_rows[{row}]", value, symmetric=True)) is not None:
            squares[int(row)] = matrix
    if squares:
        exact["quadratic_rows"] = deepcopy({**problem.quadratic_rows, **squares})
    exact |= {name: given[name] for name in ("row_cones", "column_cones") if given[name].weights}
    return GivenNumbers.of(problem, exact) if exact else None


def long_numbers(name: str, value: Any) -> Values | None:
    """The entries as Fractions, with floats for infinities. None if they are all doubles."""
    if value is None:
        return None
    array = np.asarray(value)
    if array.dtype != object:
        # NumPy makes doubles of a list that mixes them with integers.
        if isinstance(value, np.ndarray) and array.dtype.kind not in "iu":
            return None
        if not (((array > _WHOLE - 1.0) | (array < 1.0 - _WHOLE)) & np.isfinite(array)).any():
            return None
        array = np.array(value, object)
    entries = array.ravel().tolist()
    if all(isinstance(entry, float) for entry in entries):
        return None
    return np.fromiter((_fraction(name, entry) for entry in entries), object).reshape(array.shape)


def _fraction(name: str, entry: Any) -> Any:
    if type(entry) is int:
        return entry
    from decimal import Decimal  # these would add to the start-up of every solve
    from fractions import Fraction
    from numbers import Rational

    if isinstance(entry, Rational):
        return Fraction(int(entry.numerator), int(entry.denominator))
    double = float(entry)
    if isinstance(entry, Decimal) and entry.is_finite():
        if math.isinf(double):
            raise InputError(f"{name} holds a number beyond the range of a double")
        if entry and entry.adjusted() < -MOST_DIGITS:
            raise InputError(f"{name} holds {entry:.3g}, which has too many digits for exact arithmetic")
        return Fraction(entry)
    return double if math.isinf(double) else Fraction(repr(double))


def _matrix(name: str, value: Any, symmetric: bool) -> Matrix | None:
    if sparse.issparse(value):
        entries = sparse.coo_array(value) if value.dtype.kind in "iu" else None
        if entries is None or (values := long_numbers(name, entries.data)) is None:
            return None
        (i, j), shape = entries.coords, entries.shape
    elif (dense := long_numbers(name, value)) is not None:
        (i, j), shape = np.nonzero(dense), dense.shape
        values = dense[i, j]
    else:
        return None
    if symmetric:
        from fractions import Fraction

        i, j, values = np.append(i, j), np.append(j, i), np.tile(values * Fraction(1, 2), 2)
    return without_zeros(compress(values, i, j, shape))
