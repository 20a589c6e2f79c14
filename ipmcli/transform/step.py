"""What a transformation is, and what travels back through it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from ipmcli.model.status import Status
from readers.problem import Problem, Vector


@dataclass(frozen=True, eq=False)
class Claim:
    """An unchecked answer: an optimal pair, or a ray. The part that a ray does not need is zero."""

    status: Status
    x: Vector
    y: Vector
    steps: sparse.csr_array | None = None  # of facial reduction, if the ray holds only after them

    @property
    def weight(self) -> float:
        """What costs and right sides count for in an undo: rays are homogeneous."""
        return float(self.status == Status.OPTIMAL)


class Transformation(Protocol):
    """An equivalent problem, and the ways there and back. Every step after the first sees a minimisation."""

    @property
    def problem(self) -> Problem: ...

    def forward(self, claim: Claim) -> Claim:
        """An optimal pair of the old problem as one of the new; a guess stays a guess."""

    def undo(self, claim: Claim) -> Claim: ...


def reduced_costs(problem: Problem, claim: Claim) -> Vector:
    z = problem.c - problem.A.T @ claim.y
    for i, Qi in problem.quadratic_rows.items():
        z -= claim.y[i] * (Qi.tocsr() @ claim.x)
    return z if problem.Q is None else z + problem.Q @ claim.x
