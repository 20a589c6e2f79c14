"""Solves a model with large, sparse blocks on their cliques alone."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ipmcli.check.points.patterns import checker_on_patterns
from ipmcli.driver.incumbent import Incumbent
from ipmcli.model.on_demand import revised
from ipmcli.model.solution import Solution
from ipmcli.system.memory import require_memory
from ipmcli.transform.chordal.decomposition import Cover, Decomposed
from ipmcli.transform.step import Answer
from readers.problem import Problem, Vector

if TYPE_CHECKING:
    from readers.exact.decimals import Decimals

BYTES_FOR_A_RAY = 200  # in each row: rays are checked on the whole matrices


class CliqueIncumbent(Incumbent):
    """Answers are to the decomposed problem, and the check is that of the original one."""

    def __init__(self, original: Problem, tol: float, plans: dict[int, Cover]) -> None:
        self.original, self.step = original, Decomposed(original, plans)
        trees = {k: [(c.nodes, c.parent) for c in plan.cliques] for k, plan in plans.items()}
        rows = self.step.source[self.step.owners]
        super().__init__(self.step.problem, tol, checker_on_patterns(original, trees, rows, tol))

    def _judged(self, answer: Answer) -> tuple[Vector, Vector]:
        return self.locate(answer), answer.y[self.step.owners]

    def forward(self, answer: Answer) -> Answer:
        return self.step.forward(answer)

    def exact_data(self) -> Decimals:
        raise FloatingPointError("the blocks are too large for more digits")

    def locate(self, answer: Answer) -> Vector:
        return answer.x[: len(self.original.c)]

    def _offer_ray(self, answer: Answer) -> Solution | None:
        require_memory(BYTES_FOR_A_RAY * float(self.original.A.shape[0]), "checking a ray")
        if on_cliques := Incumbent(self.problem, self.tol).offer(answer):
            x, y = (
                old if new is None else new
                for old, new in ((answer.x, on_cliques.x), (answer.y, on_cliques.y))
            )
            self.proof = Incumbent(self.original, self.tol).offer(self._undo(Answer(answer.status, x, y)))
        return self.proof

    def solution(self) -> Solution:
        if self.proof or self.best is None:
            return super().solution()
        y = self.step.compact(self.best.y, self.original.sense)
        return revised(super().solution(), x=self.locate(self.best), y=y)

    def _undo(self, answer: Answer) -> Answer:
        whole = self.step.undo(replace(answer, y=self.original.sense * answer.y))
        if self.original.maximize:
            np.negative(whole.y, out=whole.y)
        return whole
