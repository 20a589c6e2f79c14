"""Takes a quadratic program to the active-set method, and its point back."""

from __future__ import annotations

import numpy as np

from ipmcli.driver.again.updates import Pattern
from ipmcli.driver.budget import Budget
from ipmcli.linalg.entries import entry_columns
from ipmcli.methods.active_set import ActiveSet
from ipmcli.model.status import Status
from ipmcli.transform.lowering.minimise import Minimise
from ipmcli.transform.scaling.equilibration import equilibrate, typical_size
from ipmcli.transform.step import Answer
from readers.problem import Problem


class Shortcut:
    """For the problems whose matrices lie within two patterns."""

    def __init__(self, A: Pattern, Q: Pattern) -> None:
        (m, n), self.A, self.Q = A.shape, A, Q
        self.below, self.on = np.flatnonzero(Q.rows > Q.columns), np.flatnonzero(Q.rows == Q.columns)
        nodes = np.arange(n + m)
        rows = np.concatenate([nodes, Q.rows[self.below], n + A.rows], dtype=np.intc)
        columns = np.concatenate([nodes, Q.columns[self.below], A.columns], dtype=np.intc)
        self.method = ActiveSet(n, n + m, rows, columns)
        self.loaded: Problem | None = None

    def _load(self, p: Problem) -> None:
        """x is `column` times the method's, y is `unit`·`row` times its, and the objective `unit` times."""
        assert p.Q is not None
        self.row, self.column = equilibrate(Minimise(p).problem if p.maximize else p, entry_columns(p.A))
        curvature, diagonal = self.Q.values(p.Q), np.zeros(sum(p.A.shape))
        diagonal[self.Q.rows[self.on]] = curvature[self.on]
        self.unit = p.sense * typical_size(diagonal[: len(p.c)] * self.column**2)
        values = np.concatenate([diagonal / self.unit, curvature[self.below] / self.unit, self.A.values(p.A)])
        scale = np.append(self.column, self.row)
        self.method.load(values * scale[self.method.rows] * scale[self.method.columns])
        self.limit_scale, self.loaded = np.append(1 / self.column, self.row), p
        self.point_scale = np.append(self.column, -self.unit * self.row)

    def guess(self, p: Problem, last: Answer, budget: Budget) -> Answer | None:
        if not (self.loaded and self.loaded.A is p.A and self.loaded.Q is p.Q):
            self._load(p)
        w = np.concatenate([last.x, last.y]) / self.point_scale
        lower = np.concatenate([p.lower, p.row_lower]) * self.limit_scale
        upper = np.concatenate([p.upper, p.row_upper]) * self.limit_scale
        if not self.method.solve(
            p.c * self.column / self.unit, lower, upper, w, budget.most_iterations, budget.poll
        ):
            return None
        n, point = len(p.c), w * self.point_scale + 0.0
        x = np.where(w[:n] <= lower[:n], p.lower, np.where(w[:n] >= upper[:n], p.upper, point[:n]))
        return Answer(Status.OPTIMAL, x, point[n:])
