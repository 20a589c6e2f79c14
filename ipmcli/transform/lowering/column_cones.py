"""Moves cones from columns to rows, where the conic form has them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.model.status import Status
from ipmcli.transform.lowering.hermitian import doubled_cones, folding
from ipmcli.transform.step import Answer, reduced_costs
from readers.problem import Cones, Indices, Problem

LEAST_PIVOT = 1e-6  # of the row's largest entry


def slack_members(problem: Problem) -> tuple[Indices, Indices]:
    """The cone members whose only entry lies in an equality, one for each such row, and their rows."""
    A, members = problem.A, problem.column_cones.members()
    alone = A.indptr[members + 1] - A.indptr[members] == 1
    if problem.Q is not None:
        alone &= problem.Q.indptr[members + 1] == problem.Q.indptr[members]
    members = members[alone]
    rows = A.indices[A.indptr[members]]
    largest = np.zeros(A.shape[0])
    np.maximum.at(largest, A.indices, np.abs(A.data))
    usable = problem.row_lower[rows] == problem.row_upper[rows]
    usable &= np.abs(A.data[A.indptr[members]]) >= LEAST_PIVOT * largest[rows]
    rows, first = np.unique(rows[usable], return_index=True)
    return members[usable][first], rows.astype(np.int64)


class RowCones:
    """Each member becomes a row: x = E·(kept columns) + shift. For a slack, that is its equality, solved.

    Of a doubled Hermitian matrix, only the first of each two twins is a variable.
    """

    def __init__(self, problem: Problem) -> None:
        self.old, cones, (height, width) = problem, problem.column_cones, problem.A.shape
        kept, self.kept_rows = np.ones(width, dtype=bool), np.ones(height, dtype=bool)
        self.F = None
        if (doubled := doubled_cones(problem, on_columns=True)).any():
            self.F = folding(cones, doubled, width)
            problem = replace(problem, c=self.F.T @ problem.c, A=(problem.A @ self.F).sorted_indices())
            kept = np.diff(self.F.indptr) > 0
        A = problem.A
        slacks, self.rows = slack_members(problem)
        self.pivots, self.costs, members = A.data[A.indptr[slacks]], problem.c[slacks], cones.members()
        kept[slacks] = self.kept_rows[self.rows] = False
        self.slacks, self.members, self.columns = slacks, members, np.flatnonzero(kept)
        columns = self.columns
        reduced = A[:, columns].tocsr()

        solved = sparse.csr_array((-1 / self.pivots, (slacks, self.rows)), shape=(width, height))
        self.E = sparse.eye_array(width, format="csc")[:, columns].tocsr() + solved @ reduced
        self.shift = np.zeros(width)
        self.shift[slacks] = problem.row_lower[self.rows] / self.pivots
        if self.F is not None:
            self.E, self.shift = sparse.csr_array(self.F @ self.E), self.F @ self.shift
        self.remaining = height - len(slacks)

        lower = np.array(problem.lower)
        lower[members] = -np.inf
        old, moved = problem.row_cones, np.cumsum(self.kept_rows) - 1
        self.problem = replace(
            problem,
            c=self.E.T @ self.old.c,
            Q=None if problem.Q is None else problem.Q[:, columns][columns].sorted_indices(),
            constant=problem.constant + float(self.old.c @ self.shift),
            A=sparse.vstack([reduced[np.flatnonzero(self.kept_rows)], self.E[members]], format="csr").tocsc(),
            row_lower=np.append(problem.row_lower[self.kept_rows], -self.shift[members]),
            row_upper=np.append(problem.row_upper[self.kept_rows], np.full(len(members), np.inf)),
            lower=lower[columns],
            upper=problem.upper[columns],
            column_cones=Cones(),
            row_cones=Cones(
                np.append(old.kind, cones.kind),
                np.append(moved[old.start], self.remaining + np.cumsum(cones.size) - cones.size),
                np.append(old.size, cones.size),
                [*old.weights, *cones.weights],
            ),
        )

    def forward(self, answer: Answer) -> Answer:
        z = reduced_costs(self.old, answer)[self.members]
        return Answer(answer.status, answer.x[self.columns], np.append(answer.y[self.kept_rows], z))

    def undo(self, answer: Answer) -> Answer:
        y = np.zeros(len(self.kept_rows))
        if answer.status != Status.DUAL_INFEASIBLE:  # a slack's reduced cost is the dual of its new row
            y[self.kept_rows] = answer.y[: self.remaining]
            z = np.zeros(len(self.shift))
            z[self.members] = answer.y[self.remaining :]
            z = z if self.F is None else self.F.T @ z
            y[self.rows] = (answer.weight * self.costs - z[self.slacks]) / self.pivots
        return Answer(answer.status, self.E @ answer.x + answer.weight * self.shift, y)
