"""Drops the equations that tie the twins of a real matrix variable together, to make it Hermitian.

They are not needed once the coefficients are doubled: see `hermitian.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Mask
from ipmcli.transform.lowering.hermitian import half_orders, twins_of
from ipmcli.transform.step import Answer
from readers.problem import Cones, Indices, Problem, Vector


@dataclass(frozen=True, eq=False)
class Ties:
    """Equations that together make some matrix variables doubled. They may be stated more than once."""

    equations: Indices
    variables: Indices  # the first of each equation, with its coefficient
    coefficients: Vector
    T: sparse.csr_array  # takes each variable to its twin, with the sign, and leaves the others alone


def _ties(M: sparse.csr_array, is_zero: Mask, cones: Cones, variable: Indices) -> Ties | None:
    """Among the rows of M that must be zero. Each member of `cones` is a `variable`, or else -1."""
    halves, counts = half_orders(cones), np.diff(M.indptr)
    equations = np.flatnonzero(is_zero & (counts >= 1) & (counts <= 2))
    chosen = (halves > 0) & (halves * (halves + 1) <= len(equations))
    chosen[chosen] = [
        variable[a : a + n].min() >= 0 for a, n in zip(cones.start[chosen], cones.size[chosen], strict=True)
    ]
    if not chosen.any():
        return None
    (members, twin, sign), width = twins_of(cones, chosen), M.shape[1]
    owner, partner, signs = np.full(width, -1), np.arange(width), np.ones(width)
    members, twin = variable[members], variable[twin]
    owner[members] = np.repeat(np.flatnonzero(chosen), cones.size[chosen])
    partner[members] = twin
    signs[members] = sign
    first, last = M.indptr[equations], M.indptr[equations + 1] - 1
    j = M.indices[first]
    is_tie = (owner[j] >= 0) & (partner[j] == M.indices[last]) & (M.data[first] == -signs[j] * M.data[last])
    tied = np.bincount(j[is_tie], minlength=width) > 0
    loose = np.isin(owner, owner[~(tied | tied[partner])])
    partner[loose], signs[loose], is_tie = np.flatnonzero(loose), 1.0, is_tie & ~loose[j]
    if not is_tie.any():
        return None
    T = sparse.csr_array((signs, partner, np.arange(width + 1)), shape=(width, width))
    return Ties(equations[is_tie], j[is_tie], M.data[first[is_tie]], T)


def _may_have_ties(is_zero: Mask, *sides: Cones) -> bool:
    halves = np.concatenate([half_orders(cones) for cones in sides])
    return bool(((halves > 0) & (halves * (halves + 1) <= is_zero.sum())).any())


def has_tying_columns(problem: Problem) -> bool:
    """Whether the dual has tied matrix variables, as an SDPA file has that was written from such a model."""
    is_zero = (problem.c == 0) & (problem.lower == -np.inf) & (problem.upper == np.inf)
    is_zero &= np.diff(problem.A.indptr) <= 2
    if not _may_have_ties(is_zero, problem.row_cones):
        return False
    return _ties(problem.A.T, is_zero, problem.row_cones, np.arange(problem.A.shape[0])) is not None


def find_ties(problem: Problem) -> Ties | None:
    """A matrix variable is a cone on columns, or one on rows that each hold a free column of their own."""
    is_zero = (problem.row_upper == 0) & (problem.row_lower == 0)
    if not _may_have_ties(is_zero, problem.row_cones, problem.column_cones):
        return None
    A, (height, width) = problem.A.tocsr(), problem.A.shape
    if ties := _ties(A, is_zero, problem.column_cones, np.arange(width)):
        return ties
    rows = problem.row_cones.members()
    free = (problem.lower == -np.inf) & (problem.upper == np.inf)
    rows = rows[A.indptr[rows + 1] - A.indptr[rows] == 1]
    rows = rows[free[A.indices[A.indptr[rows]]]]
    columns, first = np.unique(A.indices[A.indptr[rows]], return_index=True)
    variable = np.full(height, -1)
    variable[rows[first]] = columns
    return _ties(A, is_zero, problem.row_cones, variable)


class Untied:
    """Drops the ties, with x = Eu. Free twins become one variable, and those in a cone get the same data."""

    def __init__(self, problem: Problem, ties: Ties) -> None:
        (height, width), T = problem.A.shape, ties.T
        self.old, self.ties, self.P = problem, ties, (sparse.eye_array(width, format="csr") + T) / 2
        alone = T.diagonal() == 1
        merged = ~alone & ~problem.column_cones.mask(width)
        self.rows = rows = np.delete(np.arange(height), ties.equations)
        self.columns = columns = np.flatnonzero(~merged | (np.arange(width) < T.indices))
        self.E = sparse.csc_array(self.P @ sparse.diags_array(1.0 + merged))[:, columns]
        row_cones, column_cones = problem.row_cones, problem.column_cones
        self.problem = replace(
            problem,
            c=self.E.T @ problem.c,
            A=sparse.csc_array(problem.A[rows] @ self.E).sorted_indices(),
            row_lower=problem.row_lower[rows],
            row_upper=problem.row_upper[rows],
            lower=problem.lower[columns],
            upper=problem.upper[columns],
            row_cones=replace(row_cones, start=np.searchsorted(rows, row_cones.start)),
            column_cones=replace(column_cones, start=np.searchsorted(columns, column_cones.start)),
            row_names=None,
            column_names=None,
        )

    def forward(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x[self.columns], answer.y[self.rows])

    def undo(self, answer: Answer) -> Answer:
        """The ties take up what the reduced costs of twins differ by."""
        y, ties = np.zeros(self.old.A.shape[0]), self.ties
        y[self.rows] = answer.y
        z = answer.weight * self.old.c - self.old.A.T @ y
        variables, first = np.unique(ties.variables, return_index=True)
        y[ties.equations[first]] = (z - self.P @ z)[variables] / ties.coefficients[first]
        return Answer(answer.status, self.E @ answer.x, y)
