"""Grounds for doubting an answer that has passed the check, and what the user is told about them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ipmcli.check import Checker
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status

HIDDEN = 0.1  # of the limits: an infeasibility this large is no matter of tolerance

NO_INTERIOR = (
    "no feasible point was found in the interior of the cones. If there is none, a change within the "
    "tolerance can move the optimum far, and the model may even be infeasible"
)
RUNS_OFF = (
    "no feasible point was found in the interior of the cones, and the violations are small only beside "
    "huge values, so the model may be infeasible; give the variables bounds to find out"
)


def could_hide_infeasibility(proof: Solution, checker: Checker) -> bool:
    """Whether, without an interior, the violation could stand for an infeasibility as large as the data.

    A cone with a member of size L that is missed by δ lets another be off by √(δL). So ‖(x, 1)‖ ≤ x is
    missed by only 1/2x, and yet has no solution.
    """
    assert proof.x is not None and proof.violation is not None
    size = max(checker.activity(proof.x)[1].max(initial=0.0), np.abs(proof.x).max())
    return math.sqrt(proof.violation * size) > HIDDEN * max(checker.rows.forced, checker.columns.forced) > 0


def withdrawn(proof: Solution) -> Solution:
    return replace(proof, status=Status.INACCURATE, warnings=(), reason=RUNS_OFF)


def without_interior(proof: Solution) -> Solution:
    return _warned(proof, NO_INTERIOR)


def with_violation(proof: Solution) -> Solution:
    broken = f"{proof.violated} is broken by {proof.violation:.2g}"
    return _warned(proof, f"{broken}, which is small only beside its terms")


def with_dual_violation(proof: Solution, column: str, amount: float) -> Solution:
    wrong = f"the reduced cost of {column} is off by {amount:.2g}, which is small only beside its terms"
    return _warned(proof, f"{wrong}; a better point may lie far away")


def _warned(proof: Solution, warning: str) -> Solution:
    return replace(proof, warnings=(*proof.warnings, warning))
