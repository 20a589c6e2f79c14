"""Grounds for doubting an answer that has passed the check, and what the user is told about them."""

from __future__ import annotations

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
    missed by only 1/2x, and yet has no solution. A cone's data are its constants, or else the model's.
    """
    x, violation = proof.x, proof.violation
    assert x is not None and violation is not None
    forced = max(checker.rows.forced, checker.columns.forced)
    for side, values in ((checker.rows, checker.activity(x)[1]), (checker.columns, np.abs(x))):
        if side.geometry:
            own = side.geometry.largest(np.abs(side.offset))
            reach = np.sqrt(violation * side.geometry.largest(values))
            if forced and (reach > HIDDEN * np.where(own > 0, own, forced)).any():
                return True
    return False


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
