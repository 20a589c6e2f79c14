"""One sentence for a solve without a proof: what is missing, and what the user can do."""

from __future__ import annotations

import math

from ipmcli.check import Report
from ipmcli.driver.termination import Termination
from ipmcli.model.status import Status

_LIMITS = {
    Status.ITERATION_LIMIT: ("the iterations ran out", "raise --max-iter"),
    Status.TIME_LIMIT: ("the time ran out", "raise --time-limit"),
    Status.INTERRUPTED: ("the solve was interrupted", "run it again to the end"),
}
_RESCALE = "choose units and an origin that bring the model's numbers nearer to 1"


def shortfall(status: Status, termination: Termination, breakdown: str) -> str:
    """`breakdown` is why the last run that could take no further step could not, if there was one."""
    best, tol = termination.best, termination.tol
    missing = _missing(best.report, tol) if best else "there is no iterate to check"
    if status in _LIMITS:
        return f"{_LIMITS[status][0]} while {missing}; {_LIMITS[status][1]}"
    if termination.optimum is not None:
        return (
            f"the model has no interior; on the face that holds its solutions the optimum is about "
            f"{termination.optimum + 0.0:.7g}, but no finite pair of points proves that; remove the "
            "variables or cone members that are forced to zero"
        )
    if status == Status.INACCURATE:
        tolerance = 10.0 ** math.ceil(math.log10(max(termination.best_error, tol)))
        advice = f"accept this with --tol {tolerance:g}, or {_RESCALE}"
        cause = f" ({breakdown})" if breakdown else ""
        return f"rounding stopped the method{cause} while {missing}; {advice}"
    if termination.saw_ray:
        return f"a near ray was found but no exact one, so the solutions may just be huge; {_RESCALE}"
    cause = f"the method broke down ({breakdown})" if breakdown else "the method stalled"
    return f"{cause} while {missing}; {_RESCALE}"


def _missing(report: Report, tol: float) -> str:
    if report.passes(tol):
        return "the answer already met the tolerance in floating point"
    if report.strain > report.errors.worst and report.violation:
        return f"{report.violated} is still broken by {report.violation:.2g}"
    e = report.errors
    errors = {"primal error": e.primal or 0.0, "dual error": e.dual or 0.0, "gap": e.gap or 0.0}
    name = max(errors, key=errors.__getitem__)
    return f"the {name} is still {errors[name]:.1e}"
