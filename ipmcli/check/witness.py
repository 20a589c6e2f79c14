"""Another point of the same model, which raises a doubt about an answer or lifts one.

Nothing is taken on trust from it. One that is feasible and better shows that the answer is not optimal. One
inside the cones shows that nearly feasible points are near to feasible ones. A smaller and less
feasible one shows that the answer owes its accuracy to running off.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.points.limits import largest
from ipmcli.check.report import Report, worst
from ipmcli.model.precise import DOUBLE_TOLERANCE, Precise
from ipmcli.model.structure.matrix_form import is_for_rationals
from readers.problem import Mask, Vector

if TYPE_CHECKING:
    from ipmcli.check.judge import Judge
    from ipmcli.check.rays.rational_chain import RationalChain

DRIFT = 10.0  # iterates that converge to a point do not grow by this factor in their last digits
SMALLEST = 1e-100  # a margin that only a head of exactly zero lacks, and whose square is still a double
MARGIN = 10.0  # times its violations, by which a point must lie inside the cones to show an interior
LAST_DIGITS = 1e-14  # of their terms: the members' rounding, which counts as a violation for that


@dataclass(frozen=True, eq=False)
class Witness:
    judge: Judge
    x: Vector
    report: Report
    reductions: sparse.csr_array | None = None  # steps that confine all feasible points to a face
    precise: Precise | None = None

    @property
    def value(self) -> float:
        """Its objective, as a minimisation."""
        return self.judge.problem.sense * (self.report.objective or 0.0)

    def beats(self, report: Report) -> bool:
        """Whether it breaks nothing, and does better than the report's errors allow.

        The gap counts the dual errors at the report's own x, so it can miss an optimum that lies far away.
        """
        judge, own = self.judge, self.report
        if own.errors.primal != 0 or own.objective is None or report.objective is None:
            return False
        slack = (
            2
            * max(report.worst, judge.tol, DOUBLE_TOLERANCE)
            * max(judge.checker.unit, abs(report.objective))
        )
        is_better = judge.problem.sense * (report.objective - own.objective) > slack
        return is_better and (not judge.is_curved or self.is_feasible)  # or rounding may hide a violation

    def shows_drift(self, other: Witness) -> bool:
        """Whether the other point's further digits took far larger values than this nearly feasible one."""
        has_gained = (self.report.violation or 0.0) > DRIFT * (other.report.violation or 0.0)
        is_further = other.precise is not None and largest(other.x) > DRIFT * (1 + largest(self.x))
        return has_gained and is_further and self.report.feasible(self.judge.tol)

    def off_face(self, x: Vector) -> float:
        """The most by which x misses a member that the reductions prove zero at every feasible point."""
        if not self._zeros.any() and self._chain:
            return self._chain.off_face(x)
        checker = self.judge.checker
        members = np.append(checker.rows.slack(checker.activity(x)[0]).high, x) if self._zeros.any() else None
        return 0.0 if members is None else largest(members[self._zeros])

    @cached_property
    def _zeros(self) -> Mask:
        """Among the rows and then the columns."""
        p, zeros = self.judge.problem, None
        if self.reductions is not None and self.reductions.shape[1] == p.A.shape[0]:
            from ipmcli.check.rays.face_chain import vanishing_members

            zeros = vanishing_members(self.judge.checker.rays.dual, p.sense * self.reductions)
        return np.zeros(sum(p.A.shape), dtype=bool) if zeros is None else zeros[: sum(p.A.shape)]

    @cached_property
    def _chain(self) -> RationalChain | None:
        """The reductions, for a face that is not a set of coordinates."""
        p, steps = self.judge.problem, self.reductions
        if steps is None or steps.shape[1] != p.A.shape[0] or not is_for_rationals(p, steps.data):
            return None
        from ipmcli.check.rays.rational_chain import followed

        return followed(p, p.sense * steps, dual=False)

    @cached_property
    def is_feasible(self) -> bool:
        """Whether it lies far enough inside the cones and quadratic rows to mend its other violations."""
        return self._has_room(0.0)

    @cached_property
    def is_interior(self) -> bool:
        """The same, and no head of a cone is zero unless it must be."""
        if self._has_room(SMALLEST):
            return True
        is_finite = self.report.objective is not None
        return bool(is_finite and self._chain and self._chain.has_interior_beside(self.x))

    def _has_room(self, least: float) -> bool:
        judge, checker, p, x = self.judge, self.judge.checker, self.judge.problem, self.x
        if self.precise:
            return judge.long.is_interior(self.precise, MARGIN, judge.row_norms)
        if self.report.objective is None:
            return False
        (activity, terms), height = checker.activity(x), p.A.shape[0]
        slack = checker.rows.slack(activity)
        sides = (
            (checker.rows, slack, terms + np.abs(slack.high), self._zeros[:height]),
            (checker.columns, DoubleDouble(x), np.abs(x), self._zeros[height:]),
        )
        rows, columns = (side.violation(u, cones=False) + np.abs(u.high) * zero for side, u, _, zero in sides)
        room, curved = least + MARGIN * worst(rows / judge.row_norms, columns), list(p.quadratic_rows)
        values = activity.high[curved]
        distances = np.minimum(values - p.row_lower[curved], p.row_upper[curved] - values)
        return bool((distances >= room + LAST_DIGITS * terms[curved]).all()) and all(
            side.has_room(DoubleDouble(u.high * ~zero, u.low * ~zero), (room + LAST_DIGITS * sizes) * ~zero)
            for side, u, sizes, zero in sides
        )
