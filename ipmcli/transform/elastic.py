"""The least-violation problem, whose duals prove infeasibility when the embedding cannot."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.status import Status
from ipmcli.transform.scaling import entry_columns, equilibrate
from ipmcli.transform.step import Claim
from readers.problem import Problem


class Elastic:
    """Each linear row may be missed, at a price per scaled unit. That problem has an interior and bounded
    duals, however barely infeasible the model is, and its duals are a ray if its optimum is positive."""

    def __init__(self, problem: Problem) -> None:
        height, self.width = problem.A.shape
        row_scale = equilibrate(problem, entry_columns(problem.A))[0]
        linear = ~problem.row_cones.mask(height)
        raised, lowered = (np.flatnonzero(linear & np.isfinite(side)) for side in (problem.row_lower, problem.row_upper))
        rows, count = np.append(raised, lowered), len(raised) + len(lowered)
        values = np.repeat([1.0, -1.0], [len(raised), len(lowered)]) / row_scale[rows]
        misses = sparse.csc_array((values, rows, np.arange(count + 1)), shape=(height, count))
        self.problem = replace(
            problem,
            c=np.repeat([0.0, 1.0], [self.width, count]),
            Q=None,
            constant=0.0,
            A=sparse.hstack([problem.A, misses], format="csc"),
            lower=np.append(problem.lower, np.zeros(count)),
            upper=np.append(problem.upper, np.full(count, np.inf)),
        )

    def undo(self, claim: Claim) -> Claim:
        return Claim(Status.PRIMAL_INFEASIBLE, np.zeros(self.width), claim.y)
