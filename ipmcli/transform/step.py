"""What a transformation is, and what travels back through it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from ipmcli.model.status import Status
from readers.problem import Problem, Vector


@dataclass(frozen=True, eq=False)
class Claim:
    """An unchecked answer: an optimal pair, or a ray. The part that a ray does not need is zero."""

    status: Status
    x: Vector
    y: Vector

    @property
    def weight(self) -> float:
        """What costs and right sides count for in an undo: rays are homogeneous."""
        return float(self.status == Status.OPTIMAL)


class Step(Protocol):
    """An equivalent problem, and the way back. Every step after the first sees a minimisation."""

    @property
    def problem(self) -> Problem: ...

    def undo(self, claim: Claim) -> Claim: ...
