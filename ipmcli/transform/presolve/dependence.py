"""Drops equations that follow from others."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ipmcli.transform.presolve._dependence import Elimination
from ipmcli.transform.presolve.stage import Indexed
from readers.problem import Problem, Vector

LEAST_SAVING = 0.05  # of the entries. A few such rows cost little, and keep the others' residuals small


@dataclass(frozen=True, eq=False)
class Dependence:
    elimination: Elimination

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        dropped = self.elimination.dependent
        return x, (y + self.elimination.combination(y * dropped))[~dropped]

    def restore(self, x: Vector, y: Vector, ray: bool) -> tuple[Vector, Vector]:
        duals = np.zeros(len(self.elimination.dependent))
        duals[~self.elimination.dependent] = y
        return x, duals


def drop_dependent(model: Indexed) -> tuple[Problem, Dependence] | None:
    p = model.problem
    if np.count_nonzero(equations := p.row_lower == p.row_upper) < 2:
        return None
    elimination = Elimination(model.rows, model.columns, equations, np.ascontiguousarray(p.row_lower))
    if elimination.contradiction >= 0:
        y = np.zeros(len(equations))
        y[elimination.contradiction] = 1.0
        y -= elimination.combination(y)
        model.conflict = p.sense * np.sign(y[equations] @ p.row_lower[equations]) * y
    kept = ~elimination.dependent
    if np.diff(model.rows.indptr)[~kept].sum() <= LEAST_SAVING * p.A.nnz:
        return None
    smaller = replace(
        p,
        A=model.rows[np.flatnonzero(kept)].tocsc(),
        row_lower=p.row_lower[kept],
        row_upper=p.row_upper[kept],
        row_cones=replace(p.row_cones, start=np.cumsum(kept)[p.row_cones.start] - 1),
    )
    return smaller, Dependence(elimination)
