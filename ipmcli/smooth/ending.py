"""When the methods on smooth functions stop, and the status that they then report."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ipmcli.model.status import Status
from ipmcli.smooth.frame import RunsOff
from ipmcli.smooth.result import Step
from readers.errors import InputError

TOL, MAX_ITER = 1e-8, 10_000  # the defaults; the iterations are for gradient descent, and Newton's needs tens
FALLS_FOR_EVER = 1e15  # times the first value, which is then lost in the rounding of the last
NEARLY_CENTRED = 1e-3  # a breakdown at a smaller decrement is put down to rounding
OUT_OF_ITERATIONS = Status.ITERATION_LIMIT, "the iterations ran out; raise max_iter"


def require_limits(tol: float, max_iter: int) -> None:
    if not (0 < tol < math.inf and max_iter >= 0):
        raise InputError("tol must be positive, and max_iter must not be negative")


def after_breakdown(error: ArithmeticError, steps: Sequence[Step]) -> tuple[Status, str]:
    """The status and the reason."""
    if steps and isinstance(error, RunsOff):
        if steps[0].objective - steps[-1].objective > FALLS_FOR_EVER * (1 + abs(steps[0].objective)):
            return Status.DUAL_INFEASIBLE, "the objective falls without limit"
    elif steps and steps[-1].decrement < NEARLY_CENTRED:
        return short_of_tol(error)
    return Status.NUMERICAL_ERROR, str(error)


def short_of_tol(error: ArithmeticError) -> tuple[Status, str]:
    return Status.INACCURATE, f"{error}; ask for a larger tol"
