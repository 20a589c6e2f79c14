"""A problem with one matrix as the equations that its dual must meet, and the ways there and back."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ipmcli.methods.low_rank.program import Equations
from ipmcli.model.compact import CompactDual, Factored
from ipmcli.model.on_demand import compact_y
from ipmcli.model.status import Status
from ipmcli.model.structure.triangles import nonzero_places, triangle_position
from ipmcli.transform.lowering.column_cones import RowCones
from ipmcli.transform.lowering.dualise import Dual, dual_is_smaller
from ipmcli.transform.lowering.far_limits import FAR
from ipmcli.transform.lowering.minimise import Minimise
from ipmcli.transform.step import Answer, Transformation
from readers.problem import Indices, Problem, Vector, matrix_order, runs

NEGLIGIBLE = 1e-7  # of a diagonal entry: what the factor of a start may leave out


class Form:
    """`problem` has the matrix on its rows. Each other limit adds a diagonal entry after that matrix's."""

    def __init__(self, original: Problem) -> None:
        self.original = self.problem = original
        self.steps: list[Transformation] = []
        rows = _linear_rows(original)
        is_direct = (
            len(original.row_cones) and not (original.row_lower[rows] == original.row_upper[rows]).any()
        )
        self.dualised = not is_direct and dual_is_smaller(original)
        if original.maximize and (self.dualised or len(original.column_cones)):
            self._take(Minimise(self.problem))
        if self.dualised:
            self._take(Dual(self.problem))
        if len(self.problem.column_cones):
            self._take(RowCones(self.problem))
        cones = self.problem.row_cones
        self.start, self.size, self.order = (
            int(cones.start[0]),
            int(cones.size[0]),
            matrix_order(cones.size[0]),
        )
        self.rows = _linear_rows(self.problem)

    def _take(self, step: Transformation) -> None:
        self.steps.append(step)
        self.problem = step.problem

    def equations(self) -> Equations | None:
        """None if a row or a column has two limits, or one that stands for none."""
        p = self.problem
        lower, upper = np.append(p.row_lower[self.rows], p.lower), np.append(p.row_upper[self.rows], p.upper)
        self.limited = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        lower, upper = lower[self.limited], upper[self.limited]
        self.sides, limits = np.where(lower > -np.inf, 1.0, -1.0), np.where(lower > -np.inf, lower, upper)
        if np.isfinite(upper - lower).any() or (np.abs(limits) >= FAR).any():
            return None

        entries, offsets = p.A.tocoo(), p.row_lower[self.start :][: self.size]
        inside, nodes = (
            (entries.row >= self.start) & (entries.row < self.start + self.size),
            np.arange(self.order),
        )
        places = entries.row[inside].astype(np.int64) - self.start
        positions = np.sort(np.concatenate([places, nonzero_places(offsets), nodes * (nodes + 3) // 2]))
        positions = positions[np.diff(positions, prepend=-1) > 0]

        def part(chosen: Any, rows: Indices, height: int) -> sparse.csr_array:
            return sparse.csr_array((entries.data[chosen], (rows, entries.col[chosen])), (height, len(p.c)))

        block = part(inside, np.searchsorted(positions, places), len(positions))
        scalars = part(~inside, np.searchsorted(self.rows, entries.row[~inside]), len(self.rows))
        scalars = sparse.vstack([scalars, sparse.eye_array(len(p.c))], format="csr")[self.limited]
        F = sparse.vstack([block, sparse.diags_array(self.sides) @ scalars], format="csr").tocsc()
        added = self.order + np.arange(len(limits))
        i, j = (np.append(u, added) for u in triangle_position(positions))
        C = -np.append(offsets[positions], self.sides * limits)
        return Equations(self.order + len(added), i, j, C, F, p.sense * p.c)

    def dual(self, V: Vector) -> CompactDual:
        rest = self._scalars(np.square(V[self.order :]).sum(axis=1))
        return CompactDual((Factored(self.start, V[: self.order]),), rest, self.problem.sense)

    def _scalars(self, diagonal: Vector) -> Vector:
        duals = np.zeros(len(self.rows) + len(self.problem.c))
        duals[self.limited] = self.problem.sense * self.sides * diagonal
        return duals[: len(self.rows)]

    def undo(self, x: Vector, V: Vector, diagonal: Vector | None = None) -> Answer:
        """For the matrix VVᵀ plus a `diagonal`. Without that, or any steps, its y stays compact."""
        y: Any = self.dual(V)
        if diagonal is not None:
            y, i = y.formed(), np.arange(self.order)
            y[self.start + i * (i + 3) // 2] += self.problem.sense * diagonal[: self.order]
            y[self.rows] += self._scalars(diagonal[self.order :])
        answer = Answer(Status.OPTIMAL, x, y)
        for step in reversed(self.steps):
            answer = step.undo(answer)
        return answer

    def forward(self, answer: Answer, most: int) -> tuple[Vector, Vector] | None:
        """x and V, unless that would take more than `most` columns."""
        for step in self.steps:
            answer = step.forward(answer)
        p, compact = self.problem, compact_y(answer)
        if compact and compact.fits(p) and isinstance(block := compact.blocks[0], Factored):
            V: Vector | None = block.V
            rest = compact.rest
        else:
            V, rest = _root(answer.y[self.start :][: self.size], p.sense, most), answer.y[self.rows]
        if V is None or not V.any():
            return None
        duals = np.append(rest, np.zeros(len(p.c)))[self.limited]
        added = np.zeros((len(duals), V.shape[1]))
        added[:, 0] = np.sqrt(np.abs(duals))
        return answer.x, np.vstack([V, added])


def _linear_rows(problem: Problem) -> Indices:
    cones = problem.row_cones
    starts = np.append(0, cones.start + cones.size)
    return runs(starts, np.append(cones.start, problem.A.shape[0]) - starts)


def _root(triangle: Vector, sign: float, most: int) -> Vector | None:
    """A Cholesky factor of a dual matrix, with pivots, as far as it matters."""
    i = np.arange(matrix_order(len(triangle)))
    left, V = sign * triangle[i * (i + 3) // 2], np.zeros((len(i), most))
    least = NEGLIGIBLE * left.max()
    for k in range(most):
        if not left[j := int(left.argmax())] > max(least, 0.0):
            return V[:, :k]
        high, low = np.maximum(i, j), np.minimum(i, j)
        column = sign * triangle[high * (high + 1) // 2 + low] / (2.0 - (i == j))
        V[:, k] = (column - V[:, :k] @ V[j, :k]) / np.sqrt(left[j])
        left -= V[:, k] ** 2
    return None
