"""Infeasibilities that need no iteration to be seen."""

from __future__ import annotations

import numpy as np

from ipmcli.linalg.entries import entry_columns
from readers.problem import Problem, Vector


def evident_conflict(p: Problem) -> Vector | None:
    """A guess at a ray: zero if limits cross, or the row that the bounds keep furthest from its limit."""
    A, y = p.A, np.zeros(p.A.shape[0])
    if (p.lower > p.upper).any() or (p.row_lower > p.row_upper).any():
        return y
    if len(p.column_cones) or p.quadratic_rows or not len(y):
        return None
    columns, rising = entry_columns(A), A.data > 0
    lower, upper = p.lower[columns], p.upper[columns]
    least, most = (
        np.bincount(A.indices, A.data * np.where(rising, *ends), len(y))
        for ends in ((lower, upper), (upper, lower))
    )
    linear = np.flatnonzero(~p.row_cones.mask(len(y)))
    over, under = (least - p.row_upper)[linear], (p.row_lower - most)[linear]
    if not (misses := np.fmax(over, under)).max(initial=0.0) > 0:
        return None
    k = int(np.nanargmax(misses))
    y[linear[k]] = -p.sense if over[k] > 0 else p.sense
    return y
