"""The numbers of a model as its file spells them, or as its caller gave them: 0.1 is 1/10."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray
from scipy import sparse

from readers.errors import InputError
from readers.exact import spelling
from readers.exact.values import Matrix, Values, moved, with_data, without_zeros
from readers.problem import Cones, Indices, Problem, Vector
from readers.scanning.records import compress, pair_keys
from readers.sources import GivenNumbers, LongFile

Rationals = NDArray[Any]

_VECTORS = ("c", "row_lower", "row_upper", "lower", "upper")


class Entries(NamedTuple):
    """The nonzeros of a symmetric matrix, in both triangles."""

    i: Indices
    j: Indices
    values: Rationals


@dataclass(frozen=True, eq=False)
class Decimals:
    """The limits are those of the columns, then of the rows, with the floats ±inf for none.

    Rows, columns and cones are the problem's. The nonzeros need not be: 1e-400 is one, and 0.1 + 0.2 - 0.3
    is none. So there may be a Q, or a quadratic row, that the problem lacks.
    """

    c: Rationals
    constant: mpq
    pattern: sparse.csc_array  # A, with every entry that is not exactly zero
    entries: Rationals
    lower: Rationals
    upper: Rationals
    Q: Entries | None
    quadratic_rows: dict[int, Entries]
    row_weights: list[Rationals]  # of the power cones; each cone's sum to exactly 1
    column_weights: list[Rationals]


def decimals(problem: Problem) -> Decimals:
    """A number that was given as a double, or was changed later, counts as its shortest decimal.

    Reads the file's text again. Raises InputError if the exact numbers cannot be had.
    """
    exact = in_rationals(problem)

    def entries(M: Matrix) -> Entries:
        i, j, values = _triplets(M)
        return Entries(i.astype(np.int64), j.astype(np.int64), values)

    return Decimals(
        exact.c,
        exact.constant,
        _pattern(exact.A, problem.A),
        exact.A.data,
        np.append(exact.lower, exact.row_lower),
        np.append(exact.upper, exact.row_upper),
        None if exact.Q is None else entries(exact.Q),
        {i: entries(Q) for i, Q in exact.quadratic_rows.items()},
        list(exact.row_cones.weights),
        list(exact.column_cones.weights),
    )


def in_rationals(problem: Problem) -> Problem:
    """The problem with the numbers of `decimals` in place of its doubles, in the arrays of `values.py`."""
    first, exact = _readings(problem)
    three = problem, first, exact
    constant = _vector(*(np.array([p.constant], object if p is exact else float) for p in three))[0]
    rows = {*problem.quadratic_rows, *exact.quadratic_rows}
    squares = {i: _square(*(p.quadratic_rows.get(i) for p in three)) for i in sorted(rows)}
    vectors: dict[str, Any] = {name: _vector(*(getattr(p, name) for p in three)) for name in _VECTORS}
    return replace(
        problem,
        **vectors,
        constant=constant,
        A=moved(sparse.csc_array, _matrix(*(p.A for p in three))),
        Q=_square(*(p.Q for p in three)),
        quadratic_rows={i: Q for i, Q in squares.items() if Q is not None},
        row_cones=_cones(*(p.row_cones for p in three)),
        column_cones=_cones(*(p.column_cones for p in three)),
        source=None,
    )


def _readings(problem: Problem) -> tuple[Problem, Problem]:
    """The problem as it was first made, and with its exact numbers. Doubles among those mean decimals."""
    source = problem.source
    if not source:
        return problem, problem
    if isinstance(source, GivenNumbers):
        return replace(problem, **source.rounded), replace(problem, **source.exact)
    text = source.text() if isinstance(source, LongFile) else source
    parse = import_module(f"readers.{problem.format}").parse
    first, token = parse(text), spelling.current.set(spelling.Spellings())
    try:
        with np.errstate(invalid="ignore"):  # comparisons with the NaN of a bound that is not yet set
            exact = parse(text)
    finally:
        spelling.current.reset(token)
    cones = [np.array([p.row_cones.kind, p.row_cones.start, p.row_cones.size]) for p in (first, exact)]
    if not np.array_equal(cones[0], cones[1]) or first.A.shape != exact.A.shape:
        raise InputError("a quadratic row states one cone in doubles and another in its exact numbers")
    _require_unrounded(exact)
    return first, exact


def _require_unrounded(exact: Problem) -> None:
    """Any step of a reader that rounds leaves a number of another type."""
    matrices = exact.A, *([] if exact.Q is None else [exact.Q]), *exact.quadratic_rows.values()
    for values in (
        np.array([exact.constant], object),
        *(getattr(exact, name) for name in _VECTORS),
        *(M.data for M in matrices),
        *exact.row_cones.weights,
        *exact.column_cones.weights,
    ):
        others = {value for value in values.tolist() if type(value) is not mpq and type(value) is not int}
        assert all(type(value) is float and math.isinf(value) for value in others), "a reader has rounded"


def _rationals(values: Values) -> Rationals:
    if values.dtype == object:
        found = (value if type(value) is mpq else _rational(value) for value in values.tolist())
        return np.fromiter(found, object, len(values))
    distinct, which = np.unique(values, return_inverse=True)
    return np.fromiter(map(_rational, distinct.tolist()), object, len(distinct))[which]


def _rational(value: float | Fraction) -> Any:
    if not isinstance(value, float):
        return mpq(value)
    return float(value) if math.isinf(value) else mpq(repr(float(value)))


def _vector(now: Vector, first: Vector, exact: Values) -> Rationals:
    """The exact numbers wherever the doubles are still the first ones. Entries may have been appended."""
    now = np.asarray(now, float)
    if np.array_equal(now, first):
        return _rationals(exact)
    if len(now) < len(first) or not now.any():  # a vector that was cleared keeps no 1e-400
        return _rationals(now)
    result, same = _rationals(now), np.flatnonzero(now[: len(first)] == first)
    result[same] = _rationals(exact[same])
    return result


def _triplets(M: Matrix) -> tuple[Indices, Indices, Values]:
    entries = M if M.format == "coo" else moved(lambda M: M.tocoo(), M)
    return entries.row, entries.col, entries.data


def _matrix(now: Matrix, first: Matrix, exact: Matrix) -> Matrix:
    """As `_vector`, in the layout of `exact` if nothing has changed, and else by columns."""
    arrays = {"csc": ("indptr", "indices", "data"), "coo": ("row", "col", "data")}.get(now.format)
    alike = (now.format, now.shape) == (first.format, first.shape)
    if arrays and alike and all(np.array_equal(getattr(now, p), getattr(first, p)) for p in arrays):
        return with_data(exact, _rationals(exact.data))
    shape, parts = now.shape, [_triplets(M) for M in (sparse.csc_array(now).tocoo(), first, exact)]
    if shape[0] < first.shape[0] or shape[1] < first.shape[1]:
        parts = parts[:1] * 3
    keys = [pair_keys(j, i) for i, j, _ in parts]
    union = np.unique(np.concatenate(keys))
    spread = [np.zeros(len(union), kind) for kind in (float, float, object)]
    for vector, own, (_, _, values) in zip(spread, keys, parts, strict=True):
        np.add.at(vector, np.searchsorted(union, own), values)
    return without_zeros(compress(_vector(*spread), union & 0xFFFFFFFF, union >> 32, shape))


def _square(now: Matrix | None, first: Matrix | None, exact: Matrix | None) -> Matrix | None:
    if now is None:  # it was removed, or else no double holds any of its entries
        if first is not None or exact is None or not exact.nnz:
            return None
        return with_data(exact, _rationals(exact.data))
    if first is None:
        first = exact = now
    found = _matrix(now, first, sparse.coo_array(first.shape) if exact is None else exact)
    return found if found.nnz else None


def _cones(now: Cones, first: Cones, exact: Cones) -> Cones:
    weights = []
    for k, beta in enumerate(now.weights):
        same = k < len(first.weights) and np.array_equal(beta, first.weights[k])
        found = _rationals(np.asarray(exact.weights[k] if same else beta).astype(object))
        weights.append(found / found.sum())
    return replace(now, weights=weights)


def _pattern(exact: Matrix, doubles: sparse.csc_array) -> sparse.csc_array:
    """The problem's doubles, and the least double of the right sign where it has none."""
    doubles = sparse.csc_array(doubles)
    if np.array_equal(exact.indptr, doubles.indptr) and np.array_equal(exact.indices, doubles.indices):
        return doubles
    i, j, values = _triplets(exact)
    data = np.asarray(doubles[i, j], float) if len(i) else np.zeros(0)
    data[data == 0] = np.where(values[data == 0] > 0, 1, -1) * math.ulp(0)
    return with_data(exact, data)
