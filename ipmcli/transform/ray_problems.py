"""Bounded problems whose optima are rays, for when the embedding cannot find one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.linalg.entries import entry_columns
from ipmcli.model.status import Status
from ipmcli.transform.scaling.equilibration import equilibrate
from ipmcli.transform.step import Claim
from readers.problem import Problem, Vector


class Elastic:
    """Each linear row may be missed, at a price per scaled unit. That problem has bounded duals, however
    barely infeasible the model is, and they are a ray if its optimum is positive."""

    def __init__(self, problem: Problem) -> None:
        height, self.width = problem.A.shape
        row_scale = equilibrate(problem, entry_columns(problem.A))[0]
        linear = ~problem.row_cones.mask(height)
        raised = np.flatnonzero(linear & np.isfinite(problem.row_lower))
        lowered = np.flatnonzero(np.isfinite(problem.row_upper))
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


class Recession:
    """The best direction in a scaled box that no limit stops and along which Q has no curvature."""

    def __init__(self, problem: Problem) -> None:
        self.height = problem.A.shape[0]
        box = equilibrate(problem, entry_columns(problem.A))[1]
        A = problem.A if problem.Q is None else sparse.vstack([problem.A, problem.Q], format="csr").tocsc()
        flat = np.zeros(A.shape[0] - self.height)
        self.problem = replace(
            problem,
            Q=None,
            constant=0.0,
            A=A,
            row_lower=np.append(_at_zero(problem.row_lower), flat),
            row_upper=np.append(_at_zero(problem.row_upper), flat),
            lower=np.maximum(_at_zero(problem.lower), -box),
            upper=np.minimum(_at_zero(problem.upper), box),
        )

    def undo(self, claim: Claim) -> Claim:
        return Claim(Status.DUAL_INFEASIBLE, claim.x, np.zeros(self.height))


def _at_zero(limits: Vector) -> Vector:
    return np.where(np.isfinite(limits), 0.0, limits)
