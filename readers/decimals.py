"""The numbers of a linear model as its file spells them: 0.1 is 1/10."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray
from scipy import sparse

from readers import spelling
from readers.problem import Indices, Problem, Vector

Rationals = NDArray[Any]


class Entries(NamedTuple):
    """The nonzeros of a symmetric matrix, in both triangles."""

    i: Indices
    j: Indices
    values: Rationals


@dataclass(frozen=True, eq=False)
class Decimals:
    """The limits are those of the columns, then of the rows, with the floats ±inf for none."""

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
    """Reads the file's text again. A number that is not from there counts as its shortest decimal."""
    plain = spelt = problem
    spellings, shortest = spelling.Spellings(), spelling.Spellings()
    if problem.source:
        parse = import_module(f"readers.{problem.format}").parse
        if (plain := parse(problem.source)).A.shape != problem.A.shape:
            plain = problem
        else:
            token = spelling.current.set(spellings)
            try:
                spelt = parse(problem.source)
            finally:
                spelling.current.reset(token)

    def exact(given: Vector, read: Vector, stand_ins: Vector) -> Rationals:
        result, same = np.empty(len(given), dtype=object), given == read
        result[same], result[~same] = _meanings(stand_ins[same], spellings), _meanings(given[~same], shortest)
        return result

    def vector(*names: str) -> Rationals:
        return exact(*(np.hstack([getattr(p, name) for name in names]) for p in (problem, plain, spelt)))

    A, of_A = (problem.A, shortest) if (problem.A != plain.A).nnz else (spelt.A, spellings)
    limits = vector("lower", "row_lower"), vector("upper", "row_upper")

    def entries(M: sparse.coo_array) -> Entries:
        return Entries(M.row.astype(np.int64), M.col.astype(np.int64), _meanings(M.data, shortest))

    def weights(given: Vector) -> Rationals:
        found = _meanings(given, shortest)
        return found / found.sum()

    return Decimals(
        vector("c"),
        vector("constant")[0],
        A,
        _meanings(A.data, of_A),
        *limits,
        None if problem.Q is None else entries(problem.Q.tocoo()),
        {i: entries(Q) for i, Q in problem.quadratic_rows.items()},
        [weights(each) for each in problem.row_cones.weights],
        [weights(each) for each in problem.column_cones.weights],
    )


def _meanings(doubles: Vector, spellings: spelling.Spellings) -> Rationals:
    distinct, which = np.unique(doubles, return_inverse=True)
    found = [value if abs(value) == np.inf else mpq(spellings.meaning(value)) for value in distinct.tolist()]
    return np.array(found, dtype=object)[which]
