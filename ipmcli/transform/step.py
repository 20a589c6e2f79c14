"""What a transformation is, and what travels back through it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from ipmcli.model.on_demand import y_on_demand
from ipmcli.model.precise import Precise
from ipmcli.model.status import Status
from readers.problem import Problem, Vector


@y_on_demand
@dataclass(frozen=True, eq=False)
class Answer:
    """An unchecked answer: an optimal pair, or a ray. The part that a ray does not need is zero."""

    status: Status
    x: Vector
    y: Vector
    steps: sparse.csr_array | None = None  # of facial reduction, if the ray holds only after them
    precise: Precise | None = None  # x and y, where doubles cannot hold them

    @property
    def weight(self) -> float:
        """What costs and right sides count for in an undo: rays are homogeneous."""
        return float(self.status == Status.OPTIMAL)


class Transformation(Protocol):
    """An equivalent problem, and the ways there and back. Steps after `Minimise` see a minimisation."""

    @property
    def problem(self) -> Problem: ...

    def forward(self, answer: Answer) -> Answer:
        """An optimal pair of the old problem as one of the new; a guess stays a guess."""

    def undo(self, answer: Answer) -> Answer: ...


def reduced_costs(problem: Problem, answer: Answer) -> Vector:
    z = problem.c - problem.A.T @ answer.y
    for i, Qi in problem.quadratic_rows.items():
        z -= answer.y[i] * (Qi.tocsr() @ answer.x)
    return z if problem.Q is None else z + problem.Q @ answer.x


def with_free_columns(problem: Problem, count: int) -> Problem:
    """Everything but A, extended by free columns without cost."""
    Q, n = problem.Q, len(problem.c) + count
    if Q is not None:
        Q = sparse.csc_array(
            (Q.data, Q.indices, np.append(Q.indptr, [Q.nnz] * count).astype(int)), shape=(n, n)
        )
    return replace(
        problem,
        c=np.append(problem.c, np.zeros(count)),
        Q=Q,
        lower=np.append(problem.lower, np.full(count, -np.inf)),
        upper=np.append(problem.upper, np.full(count, np.inf)),
    )
