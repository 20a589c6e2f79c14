"""A reduced problem, and the way back from its answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ipmcli.arithmetic.types import Poll
from ipmcli.model.status import Status
from ipmcli.transform.presolve.conflicts import seek_conflict
from ipmcli.transform.presolve.dependence import drop_dependent
from ipmcli.transform.presolve.differences import take_differences
from ipmcli.transform.presolve.folding import fold
from ipmcli.transform.presolve.rules.reduction import apply_rules
from ipmcli.transform.presolve.stage import Indexed, Stage, fits_kernels
from ipmcli.transform.step import Answer
from readers.problem import Problem, Vector

Reducer = Callable[[Indexed], tuple[Problem, Stage] | None]

LARGE = 20_000  # entries, from which a model repays every stage
HUGE, LEAST_GAIN = 500_000, 1e-3  # from so many, a stage must gain this share to repay its copy of the model
SMALL_STAGES: tuple[Reducer, ...] = partial(apply_rules, compares_rows=False), seek_conflict
# Folding is first, since the rules break symmetry.
LARGE_STAGES: tuple[Reducer, ...] = fold, apply_rules, seek_conflict, drop_dependent, take_differences


@dataclass(frozen=True, eq=False)
class Presolved:
    """The reduced problem. Its answers, in the signs of `Solution`, can be restored any number of times."""

    problem: Problem
    stages: tuple[Stage, ...] = ()

    def forward(self, answer: Answer) -> Answer:
        return Answer(answer.status, *self.reduce(answer.x, answer.y))

    def undo(self, answer: Answer) -> Answer:
        x = np.zeros(len(answer.x)) if answer.status == Status.PRIMAL_INFEASIBLE else answer.x
        y = np.zeros(len(answer.y)) if answer.status == Status.DUAL_INFEASIBLE else answer.y
        return Answer(answer.status, *self.restore(x, y, ray=answer.status != Status.OPTIMAL))

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The original problem's point and duals as the reduced one's."""
        for stage in self.stages:
            x, y = stage.reduce(x, y)
        return x, y

    def restore(self, x: Vector, y: Vector, ray: bool = False) -> tuple[Vector, Vector]:
        """The original problem's point and duals."""
        for stage in reversed(self.stages):
            x, y = stage.restore(x, y, ray)
        return x, y

    def restore_infeasibility(self, y: Vector) -> Vector:
        """The original problem's proof that no point is feasible."""
        return self.restore(np.zeros(len(self.problem.c)), y, ray=True)[1]


def presolve(
    problem: Problem,
    poll: Poll = lambda: None,
    on_conflict: Callable[[Vector], None] = lambda y: None,
) -> Presolved:
    """Reduce the continuous relaxation of a problem. If nothing applies, the result holds the same object.

    `on_conflict` receives each guess at a proof of infeasibility. It may raise to give up, as `poll` may.
    """
    if problem.quadratic_rows or not fits_kernels(problem):
        return Presolved(problem)
    model = Indexed(problem)
    stages: list[Stage] = []
    entries = problem.A.nnz + (0 if problem.Q is None else problem.Q.nnz)
    for reducer in LARGE_STAGES if entries >= LARGE else SMALL_STAGES:
        found = reducer(model)
        if model.conflict is not None:
            on_conflict(Presolved(model.problem, tuple(stages)).restore_infeasibility(model.conflict))
            model.conflict = None
        if found and not _overflowed(found[0]) and _is_worth_keeping(found[0], model.problem):
            model = Indexed(found[0])
            stages.append(found[1])
        poll()
    return Presolved(model.problem, tuple(stages))


def _is_worth_keeping(new: Problem, old: Problem) -> bool:
    return old.A.nnz < HUGE or _size(new) < (1 - LEAST_GAIN) * _size(old)


def _size(p: Problem) -> int:
    limits = sum(np.count_nonzero(np.isfinite(v)) for v in (p.lower, p.upper, p.row_lower, p.row_upper))
    return int(p.A.nnz + sum(p.A.shape) + limits)


def _overflowed(p: Problem) -> bool:
    finite = np.isfinite(p.constant) and np.isfinite(p.c).all() and np.isfinite(p.A.data).all()
    finite = finite and (p.Q is None or np.isfinite(p.Q.data).all())
    lower, upper = np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)
    return not (finite and (lower < np.inf).all() and (upper > -np.inf).all())
