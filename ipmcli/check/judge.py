"""The whole ruling on a point, for `solve` and `verify` alike: its errors, and the doubts about it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ipmcli.check.checker import ABSOLUTE, Checker
from ipmcli.check.points.limits import largest
from ipmcli.check.report import Report
from ipmcli.check.witness import Witness
from ipmcli.model.precise import DOUBLE_TOLERANCE, Precise
from ipmcli.model.structure.faces import EPSILON
from readers.problem import Vector

if TYPE_CHECKING:
    from ipmcli.check.points.long import LongChecker

HIDDEN = 0.1  # of the limits: an infeasibility this large is no matter of tolerance
# A conflict of limits is rounding up to these shares: of the limits, and of a constant near 1 that cancelled.
LAST_BITS, FOLDED = 4e-15, 3e-13

NO_INTERIOR = (
    "no feasible point was found in the interior of the cones. If there is none, a change within the "
    "tolerance can move the optimum far, and the model may even be infeasible"
)
OFF_FACE = "a member of a cone is {:.2g}, though it is zero at every feasible point"
RUNS_OFF = (
    "no feasible point was found in the interior of the cones, and the violations are small only beside "
    "huge values, so the model may be infeasible; give the variables bounds to find out"
)


class Judge:
    def __init__(self, checker: Checker) -> None:
        self.checker, self.problem, self.tol = checker, checker.problem, checker.tol
        p = self.problem
        self.is_curved = bool(p.has_cones or p.quadratic_rows)

    @cached_property
    def long(self) -> LongChecker:
        from ipmcli.check.points.long import LongChecker  # loads the library of big numbers

        return LongChecker(self.checker)

    def point(
        self, x: Vector, y: Vector | None, precise: Precise | None = None, witnesses: Sequence[Witness] = ()
    ) -> Report:
        """If there are `precise` values, they count in place of x and y."""
        report = self.long.point(precise) if precise else self.checker.point(x, y)
        if not precise and self.tol < DOUBLE_TOLERANCE:  # the data themselves are rounded
            report = replace(report, strain=max(report.strain, DOUBLE_TOLERANCE))
        return self.weigh(report, Witness(self, x, report, precise=precise), witnesses)

    def weigh(self, report: Report, own: Witness, witnesses: Sequence[Witness]) -> Report:
        """Adds the doubts, in place of any earlier ones."""
        report = replace(
            report, objection="", runs_off=False, warnings=(), lacks_interior=False, witness=None
        )
        if not report.feasible(self.tol):
            return report
        if self.is_curved and not own.is_feasible:
            if inside := next((each for each in witnesses if each.is_interior), None):
                report = replace(report, witness=inside)
                if (miss := inside.off_face(own.x)) > math.sqrt(self.tol):  # as far as a cone's miss lets it
                    return replace(report, objection=OFF_FACE.format(miss), runs_off=True)
            else:
                smaller = next((each for each in witnesses if each.shows_drift(own)), None)
                report = replace(report, lacks_interior=True, witness=smaller)
                is_excused = (report.violation or 0.0) > ABSOLUTE * self.tol
                if (
                    smaller
                    or is_excused
                    or self._could_hide_infeasibility(own.x, report.violation or 0.0, not own.precise)
                ):
                    return replace(report, objection=RUNS_OFF, runs_off=True)
                report = replace(report, warnings=(NO_INTERIOR,))
        for other in witnesses:
            if other.beats(report):
                better = f"a feasible point with the objective {other.report.objective:.10g} is known"
                return replace(report, objection=f"{better}, so the optimum lies far away", witness=other)
        if report.hidden_cost:
            column, amount = self.problem.column_name(report.hidden_cost[0]), report.hidden_cost[1]
            wrong = f"the reduced cost of {column} is off by {amount:.2g}, which only larger numbers excuse"
            return replace(report, objection=f"{wrong}; a better point may lie far away")
        warnings = report.warnings
        if (report.violation or 0.0) > ABSOLUTE * self.tol:
            broken = f"{report.violated} is broken by {report.violation:.2g}"
            warnings += (f"{broken}, which is small only beside its terms",)
        if own.precise and self.tol < DOUBLE_TOLERANCE:
            warnings += self.long.convexity_warnings
        return replace(report, warnings=warnings)

    @cached_property
    def row_norms(self) -> Vector:
        """At least 1: a change of x by a row's violation over this can mend it."""
        norms, A = np.ones(self.problem.A.shape[0]), self.checker.abs_A
        np.maximum.at(norms, A.indices, A.data)
        return norms

    def _could_hide_infeasibility(self, x: Vector, violation: float, in_doubles: bool) -> bool:
        """Whether, without an interior, the violation could stand for an infeasibility as large as the data.

        A cone with a member of size L that is missed by δ lets another be off by √(δL). So ‖(x, 1)‖ ≤ x is
        missed by only 1/2x, and yet has no solution. A cone's data are its constants, or else the model's.
        """
        checker = self.checker
        forced = max(checker.rows.forced, checker.columns.forced)
        for side, values in ((checker.rows, checker.activity(x)[1]), (checker.columns, np.abs(x))):
            if side.geometry:
                own = side.geometry.largest(np.abs(side.offset))
                sizes = side.geometry.largest(values)
                reach = np.sqrt(np.maximum(violation, in_doubles * EPSILON * sizes) * sizes)
                if forced and (reach > HIDDEN * np.where(own > 0, own, forced)).any():
                    return True
        return False

    def is_rounding(self, y: Vector, z: Vector) -> bool:
        """Whether this ray shows only a conflict in the last digits of linear limits, as in 0.1 + 0.2 ≤ 0.3.

        A fixed variable's value often comes from an earlier solve, and counts only to the tolerance.
        """
        p, checker = self.problem, self.checker
        if (
            y[p.row_cones.members()].any()
            or z[p.column_cones.members()].any()
            or y[[*p.quadratic_rows]].any()
        ):
            return False
        lower, upper = np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)
        if (crossed := lower > upper).any():
            return bool(((lower - upper) <= FOLDED + LAST_BITS * np.abs(upper))[crossed].all())
        weights, A = np.abs(y), checker.abs_A
        rows, columns = (
            p.sense * u * side.support(p.sense * u) for side, u in ((checker.rows, y), (checker.columns, z))
        )
        pull = largest(weights @ A) or largest(y)  # a row without entries has no other unit than 1
        noise = LAST_BITS * (np.abs(rows).sum() + np.abs(columns).sum()) + FOLDED * pull
        noise += self.tol * (np.abs(z) * np.minimum(1 + np.abs(p.lower), ABSOLUTE))[p.lower == p.upper].sum()
        return bool(rows.sum() + columns.sum() <= noise)
