"""The numbers of a linear model as its file spells them: 0.1 is 1/10."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray
from scipy import sparse

from readers import spelling
from readers.problem import Problem, Vector

Rationals = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Decimals:
    """The limits are those of the columns, then of the rows, with the floats ±inf for none."""

    c: Rationals
    constant: mpq
    pattern: sparse.csc_array  # A, with every entry that is not exactly zero
    entries: Rationals
    lower: Rationals
    upper: Rationals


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
    return Decimals(vector("c"), vector("constant")[0], A, _meanings(A.data, of_A), *limits)


def _meanings(doubles: Vector, spellings: spelling.Spellings) -> Rationals:
    distinct, which = np.unique(doubles, return_inverse=True)
    found = [value if abs(value) == np.inf else mpq(spellings.meaning(value)) for value in distinct.tolist()]
    return np.array(found, dtype=object)[which]
