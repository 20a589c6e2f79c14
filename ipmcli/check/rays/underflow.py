"""Coefficients such as 1e-400, which were read as zero. A ray that meets one proves nothing."""

from __future__ import annotations

import re

import numpy as np

from readers.errors import InputError
from readers.problem import Indices, Problem

_TINY = re.compile(rb"-(?<=[0-9.][eEdD]-)0*(?:[3-9]|[12][0-9])[0-9]{2}")


def lost_entries(problem: Problem) -> tuple[Indices, Indices]:
    """Their rows and their columns, where the problem has kept the text of its file."""
    if not (isinstance(problem.source, bytes) and _TINY.search(problem.source)):
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    from readers.exact.decimals import decimals  # loads the library of big numbers

    try:
        data = decimals(problem)
    except InputError:  # any entry may be lost
        return np.arange(problem.A.shape[0]), np.arange(problem.A.shape[1])
    A = data.pattern.tocoo()
    lost = data.entries.astype(np.float64) == 0
    rows, columns = [A.row[lost]], [A.col[lost]]
    for row, Q in ((None, data.Q), *data.quadratic_rows.items()):
        if Q is not None and (lost := Q.values.astype(np.float64) == 0).any():
            rows.append(np.array([] if row is None else [row], dtype=np.int64))
            columns.append(Q.j[lost])
    return np.concatenate(rows), np.concatenate(columns)
