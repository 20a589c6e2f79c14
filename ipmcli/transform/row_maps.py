"""A step that maps the rows of cones linearly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.transform.step import Answer
from readers.problem import Problem


class RowMap:
    """The new rows are T times the old, so the old duals are Tᵀ times the new. T leaves linear rows alone."""

    def __init__(self, problem: Problem, T: sparse.csc_array) -> None:
        self.T = T
        A = sparse.csc_array(T @ problem.A)
        A.eliminate_zeros()
        A.sort_indices()
        in_cones = problem.row_cones.mask(len(problem.row_lower))
        lower = np.where(in_cones, T @ np.where(in_cones, problem.row_lower, 0.0), problem.row_lower)
        self.problem = replace(problem, A=A, row_lower=lower)

    def forward(self, answer: Answer) -> Answer:
        from scipy.sparse.linalg import spsolve  # slow to import, and rarely needed

        return Answer(answer.status, answer.x, spsolve(self.T.T.tocsc(), answer.y))

    def undo(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x, self.T.T @ answer.y)
