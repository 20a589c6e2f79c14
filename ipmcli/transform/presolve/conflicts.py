"""Infeasibilities that need no iteration to be seen. Each gives a guess at a ray, for the check to judge."""

from __future__ import annotations

import numpy as np

from ipmcli.transform.presolve._conflicts import propagate
from ipmcli.transform.presolve.stage import Indexed, fits_kernels
from readers.problem import Problem, Vector

EFFORT = 5  # entries that propagation may read, for each entry and row


def evident_conflict(p: Problem) -> Vector | None:
    """Zero if limits cross, or else the row that the bounds keep furthest from its limit."""
    if (p.lower > p.upper).any() or (p.row_lower > p.row_upper).any():
        return np.zeros(p.A.shape[0])
    return _propagated(Indexed(p), 0) if fits_kernels(p) and not p.quadratic_rows else None


def seek_conflict(model: Indexed) -> None:
    """A stage that changes nothing."""
    model.conflict = _propagated(model, EFFORT)


def _propagated(model: Indexed, effort: int) -> Vector | None:
    """A row that cannot hold within the bounds that other rows imply, together with those rows."""
    p, m = model.problem, model.problem.A.shape[0]
    if len(p.column_cones) or not m:
        return None
    y = propagate(p, model.rows, model.columns, ~p.row_cones.mask(m), effort * (p.A.nnz + m))
    return None if y is None else p.sense * y
