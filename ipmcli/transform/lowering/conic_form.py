"""From a `Problem` with basic cones on its rows to the scaled conic form, and back."""

from __future__ import annotations

import numpy as np

from ipmcli.cones.form import ConicForm, Point
from ipmcli.linalg import Matrix
from ipmcli.linalg.entries import entry_columns
from ipmcli.model.status import Status
from ipmcli.transform.lowering.basic_cones import arrange
from ipmcli.transform.scaling.equilibration import equilibrate, typical_size
from ipmcli.transform.step import Answer
from readers.problem import Problem, Vector


class Lowering:
    """Row i of the form is factor[i] times row source[i] of the problem, or a bound if source[i] is the
    spare index past the last row. A row with two different limits gets a slack column that has them."""

    def __init__(self, problem: Problem, sense: float, least_unit: float = 0.0) -> None:
        """The problem is a minimisation; `sense` is the user's, for reporting objectives.

        Limits are not magnified by more than 1/`least_unit`.
        """
        self.height, self.width = problem.A.shape
        rows, values = problem.A.indices.astype(np.intc, copy=False), problem.A.data
        columns = entry_columns(problem.A)
        row_scale, column_scale = equilibrate(problem, columns)

        linear = np.flatnonzero(~problem.row_cones.mask(self.height))
        low, high = problem.row_lower[linear], problem.row_upper[linear]
        has_low, has_high = low > -np.inf, high < np.inf
        equalities, inequalities = np.flatnonzero(has_low & has_high), np.flatnonzero(has_low != has_high)
        is_range = low[equalities] != high[equalities]
        ranges = equalities[is_range]
        column_scale = np.concatenate([column_scale, 1 / row_scale[linear[ranges]]])
        lower = np.concatenate([problem.lower, low[ranges]]) / column_scale
        upper = np.concatenate([problem.upper, high[ranges]]) / column_scale
        loose = lower != upper
        fixed, floors, ceilings = (
            np.flatnonzero(which) for which in (~loose, loose & (lower > -np.inf), loose & (upper < np.inf))
        )

        bounds = len(floors) + len(ceilings)
        members, entry_scale, layout = arrange(
            problem.row_cones, len(equalities) + len(fixed), len(inequalities) + bounds
        )
        signs = np.where(has_high[inequalities], 1.0, -1.0)
        limits = np.where(has_high, high, low)
        limits[ranges] = 0.0
        spare = np.full(len(fixed) + bounds, self.height)
        self.source = np.concatenate(
            [linear[equalities], spare[: len(fixed)], linear[inequalities], spare[:bounds], members],
            dtype=np.intc,
        )
        self.factor = np.concatenate(
            [np.ones(layout.equalities), signs, -np.ones(len(floors)), np.ones(len(ceilings)), -entry_scale]
        )
        self.factor *= np.append(row_scale, 1.0)[self.source]
        b = self.factor * np.concatenate(
            [limits[equalities], lower[fixed], limits[inequalities], lower[floors], upper[ceilings],
             problem.row_lower[members]]
        )  # fmt: skip

        target = np.full(self.height + 1, -1, dtype=np.intc)
        target[self.source] = np.arange(len(b), dtype=np.intc)
        rows = target[rows]
        used = rows >= 0  # free rows are dropped
        rows, columns, values = rows[used], columns[used], values[used]
        unit_rows = np.flatnonzero(self.source[: layout.linear] == self.height)
        A = Matrix.from_entries(
            len(b),
            len(lower),
            np.concatenate([rows, np.flatnonzero(is_range), unit_rows]),
            np.concatenate([columns, np.arange(self.width, len(lower)), fixed, floors, ceilings]),
            np.concatenate(
                [
                    values * self.factor[rows] * column_scale[columns],
                    -np.ones(len(ranges)),
                    self.factor[unit_rows],
                ]
            ),
        )

        x_unit = max(typical_size(b), least_unit)
        b /= x_unit
        column_scale *= x_unit
        q = np.concatenate([problem.c, np.zeros(len(ranges))]) * column_scale
        P, unit = None, typical_size(q)
        if problem.Q is not None and problem.Q.nnz:
            i, j = problem.Q.indices, entry_columns(problem.Q)
            curvature = problem.Q.data * column_scale[i] * column_scale[j]
            unit = typical_size(np.concatenate([q, curvature[i == j]]))
            P = Matrix.from_entries(len(q), len(q), i, j, curvature / unit)
        self.column_scale, self.ranges, self.unit_rows = column_scale, np.flatnonzero(is_range), unit_rows
        self.factor *= -unit / x_unit
        self.form = ConicForm(P, q / unit, A, b, layout, bounds, sense * unit, sense * problem.constant)

    def forward(self, answer: Answer) -> Point:
        """The point need not lie in the cones. Each bound takes what it can of its column's reduced cost."""
        form, equalities = self.form, self.form.layout.equalities
        x = np.append(answer.x, np.zeros(len(self.ranges))) / self.column_scale
        x[self.width :] = form.A.times(x)[self.ranges]
        s, z = form.A.times(x, form.b, -1.0), np.append(answer.y, 0.0)[self.source] / self.factor
        s[:equalities] = 0.0
        cost = form.A.transposed_times(z, form.P.times(x, form.q) if form.P else form.q)
        z[self.unit_rows] = form.A.times(cost, factor=-1.0)[self.unit_rows]
        bounds = self.unit_rows[self.unit_rows >= equalities]
        z[bounds] = np.maximum(z[bounds], 0.0)
        return Point(x, s, z, 1.0)

    def slack(self, point: Point) -> Vector:
        """s in the problem's rows, signed as Ax - limit. It has the same products with y as s has with z."""
        s = np.zeros(self.height + 1)
        s[self.source] = abs(self.form.unit) * point.s / self.factor / point.tau
        return s[:-1]

    def undo(self, status: Status, point: Point) -> Answer:
        x, y = np.zeros(self.width), np.zeros(self.height + 1)
        if status != Status.PRIMAL_INFEASIBLE:
            x = (self.column_scale * point.x)[: self.width]
        if status != Status.DUAL_INFEASIBLE:
            y[self.source] = self.factor * point.z
        if status == Status.OPTIMAL:
            x /= point.tau
            y /= point.tau
        return Answer(status, x, y[:-1])
