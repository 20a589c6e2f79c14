"""The status of a solve without a proof, and one sentence on what is missing and what the user can do."""

from __future__ import annotations

import math

from ipmcli.check import Report
from ipmcli.driver.incumbent import Incumbent
from ipmcli.driver.recovery import MOST
from ipmcli.driver.search import Search
from ipmcli.model.on_demand import revised
from ipmcli.model.precise import DOUBLE_TOLERANCE
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status

INACCURATE = 1e-4  # a method that stalls with larger errors has met a numerical error
_LIMITS = {
    Status.ITERATION_LIMIT: ("the iterations ran out", "raise --max-iter"),
    Status.TIME_LIMIT: ("the time ran out", "raise --time-limit"),
    Status.INTERRUPTED: ("the solve was interrupted", "run it again to the end"),
}
_RESCALE = "choose units and an origin that bring the model's numbers nearer to 1"


def without_proof(
    solution: Solution, ending: Status, incumbent: Incumbent, search: Search | None
) -> Solution:
    report, tol, unit = incumbent.report, incumbent.tol, incumbent.judge.checker.unit
    missing = _missing(report, tol) if incumbent.best else "there is no iterate to check"
    cause = f" ({search.breakdown})" if search and search.breakdown else ""
    if ending in _LIMITS:
        reason = f"{_LIMITS[ending][0]} while {missing}; {_LIMITS[ending][1]}"
    elif incumbent.face_optimum is not None and report.worst > max(tol, DOUBLE_TOLERANCE):
        reason = (
            "the model has no interior; on the face that holds its solutions the optimum is about "
            f"{unit * round(incumbent.face_optimum / unit, 7) + 0.0:.7g}, but no finite pair of points was "
            "found that proves it; remove the variables or cone members that are forced to zero"
        )
        ending = ending if report.worst <= max(INACCURATE, 100 * tol) else Status.NUMERICAL_ERROR
    elif report.objection:
        reason = report.objection
    elif report.worst <= max(INACCURATE, 100 * tol):
        advice = f"accept this with --tol {10.0 ** math.ceil(math.log10(max(report.worst, tol))):g}"
        if search and search.needs_digits and MOST < search.long_cost < math.inf:
            cause = f"each iteration would take about {search.long_cost / 6e10:.0f} minutes"
            reason = f"the model is too large for more digits than a double has ({cause}); {advice}"
        else:
            reason = f"rounding stopped the method{cause} while {missing}; {advice}, or {_RESCALE}"
    elif incumbent.saw_ray:
        ending = Status.NUMERICAL_ERROR
        reason = f"a near ray was found but no exact one, so the solutions may just be huge; {_RESCALE}"
    else:
        ending = Status.NUMERICAL_ERROR
        reason = f"the method {'broke down' if cause else 'stalled'}{cause} while {missing}; {_RESCALE}"
    return revised(solution, status=ending, reason=reason)


def _missing(report: Report, tol: float) -> str:
    if report.objection:
        return report.objection
    if report.worst <= tol:
        return "the answer already met the tolerance in floating point"
    if report.strain > report.errors.worst and report.violation:
        return f"{report.violated} is still broken by {report.violation:.2g}"
    e = report.errors
    errors = {"primal error": e.primal or 0.0, "dual error": e.dual or 0.0, "gap": e.gap or 0.0}
    name = max(errors, key=errors.__getitem__)
    return f"the {name} is still {errors[name]:.1e}"
