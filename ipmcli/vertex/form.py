"""An LP as the simplex method sees it: minimise cᵀx with Mx = 0 and bounds on x, where M = [A, -I].

The last m variables are the rows' values, so their reduced costs are the rows' duals.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.linalg import Matrix
from ipmcli.linalg.entries import entry_columns
from readers.problem import Problem, Vector


class BoundedForm:
    """Scaled by the powers of two nearest to the given factors, which rounds nothing."""

    def __init__(self, problem: Problem, row_scale: Vector, column_scale: Vector) -> None:
        A, (self.m, self.n), self.sense = problem.A, problem.A.shape, problem.sense
        rows, columns = (np.exp2(np.round(np.log2(scale))) for scale in (row_scale, column_scale))
        self.unit = np.append(columns, 1 / rows)  # of each variable, in the model's own
        self.cost = np.append(problem.sense * problem.c * columns, np.zeros(self.m))
        self.lower = np.append(problem.lower, problem.row_lower) / self.unit
        self.upper = np.append(problem.upper, problem.row_upper) / self.unit
        data = np.append(A.data * rows[A.indices] * columns[entry_columns(A)], -np.ones(self.m))
        indices = np.append(A.indices, np.arange(self.m)).astype(np.intc)
        starts = np.append(A.indptr, A.nnz + 1 + np.arange(self.m)).astype(np.intc)
        self.M = sparse.csc_array((data, indices, starts), shape=(self.m, self.n + self.m))
        by_rows = self.M.tocsr()
        self.columns, self.sizes = (Matrix(self.m, starts, indices, v) for v in (data, np.abs(data)))
        self.rows = Matrix(self.n + self.m, by_rows.indptr, by_rows.indices, by_rows.data)

    def scaled(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """All values and reduced costs, from the model's x and y."""
        x = x / self.unit[: self.n]
        values = np.append(x, self.columns.times(np.append(x, np.zeros(self.m))))
        return values, self.columns.transposed_times(self.sense * y * self.unit[self.n :], self.cost, -1.0)

    def unscaled(self, values: Vector, z: Vector) -> tuple[Vector, Vector]:
        return (values * self.unit)[: self.n] + 0.0, (self.sense * z / self.unit)[self.n :] + 0.0
