"""The check of a point with more digits than a double holds, against the file's own decimals.

The measures are those of `Checker`. The sums are made in so many bits that their rounding needs no allowance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ipmcli.arithmetic.long import Long, where, whole_limbs
from ipmcli.arithmetic.sparse import LongMatrix, sums
from ipmcli.check.checker import ABSOLUTE, RELATIVE, Checker
from ipmcli.check.points.cones import ConeGeometry
from ipmcli.check.points.limits import Limits
from ipmcli.check.report import Report, worst
from ipmcli.linalg.entries import entry_columns
from ipmcli.linalg.ldl.long import semidefinite_root
from ipmcli.model.precise import Precise
from ipmcli.model.solution import Errors
from ipmcli.model.structure.indexing import row_sign
from readers.exact.decimals import Entries, Rationals, decimals
from readers.problem import Vector

GUARD = 64  # bits beyond those that the tolerance and the sizes of the terms ask for
LAST_BITS = 32  # a point that is this near to a cone, in bits of its largest member, lies in it
COARSE = 0.15  # bits, to which a distance from a cone is found; it errs upwards


class _Side:
    """The rows or the columns: how far their values and duals miss, and their part of the dual objective."""

    def __init__(
        self, limits: Limits, lower: Rationals, upper: Rationals, weights: Sequence[Rationals], bits: int
    ):
        self.limits, self.weights = limits, Long.of_rationals(np.concatenate([[], *weights]), bits)
        self.has_lower, self.has_upper = lower != -np.inf, upper != np.inf
        self.lower = Long.of_rationals(np.where(self.has_lower, lower, 0), bits)
        self.upper = Long.of_rationals(np.where(self.has_upper, upper, 0), bits)
        self.conic = np.ones(limits.length, dtype=bool)
        self.conic[limits.linear] = False

    def excess(self, values: Long, room: float = 0.0) -> Vector:
        """Over the linear limits, drawn in by `room`."""
        below = np.where(self.has_lower & ~self.conic, room - (values - self.lower).rounded(), 0.0)
        above = np.where(self.has_upper, room + (values - self.upper).rounded(), 0.0)
        return np.maximum(np.maximum(below, above), 0.0)

    def violation(self, values: Long) -> Vector:
        return self._with_cones(self.excess(values), values - self.lower, False)

    def has_room(self, values: Long, room: float) -> bool:
        """Whether each cone's interior holds its members, once they have moved outwards by `room`."""
        if not (geometry := self.limits.geometry):
            return True
        every = np.ones(len(geometry.cones), dtype=bool)
        shifts = Long.of(-room * every, values.bits)
        return bool(geometry.contains(values - self.lower, self.weights, False, shifts, every).all())

    def wrong_signs(self, duals: Long) -> np.ndarray:
        return ~self.conic & np.where(duals.sign() > 0, ~self.has_lower, ~self.has_upper)

    def dual_violation(self, duals: Long) -> Vector:
        return self._with_cones(np.abs(duals.rounded()) * self.wrong_signs(duals), duals, True)

    def support(self, duals: Long) -> Long:
        return where(self.conic | (duals.sign() > 0), self.lower, self.upper).dot(duals)

    def effect(self, violation: Vector, partner: Vector) -> float:
        """Σ|violation·partner|: with digits to spare, no two violations need excuse each other."""
        weights = np.abs(partner)
        if geometry := self.limits.geometry:
            weights[self.limits.start] = geometry.trace(partner)
        return float(violation[violation > 0] @ weights[violation > 0])

    def _with_cones(self, violation: Vector, u: Long, dual: bool) -> Vector:
        if geometry := self.limits.geometry:
            violation[self.limits.start] = self._distances(geometry, u, dual)
        return violation

    def _distances(self, geometry: ConeGeometry, u: Long, dual: bool) -> Vector:
        """Those of `geometry`, by bisection on the definition of each cone."""

        def inside(logarithms: Vector, chosen: np.ndarray) -> np.ndarray:
            root = Long.of(np.exp2(logarithms / 2), u.bits)  # the shift itself may be too small for a double
            return geometry.contains(u, self.weights, dual, root * root, chosen)

        size = np.maximum(geometry.largest(u.log2()), -1000.0)
        low, high = np.maximum(size + LAST_BITS - u.bits, -2000.0), size + 2 + np.log2(geometry.cones.size)
        outside = ~inside(low, np.ones(len(low), dtype=bool))
        while (unsettled := outside & (high - low > COARSE)).any():
            middle = (low + high) / 2
            found = inside(middle, unsettled)
            low, high = np.where(found, low, middle), np.where(found & unsettled, middle, high)
        return np.exp2(high) * outside


class LongChecker:
    def __init__(self, checker: Checker) -> None:
        self.checker, self.problem = checker, checker.problem
        self.data, self.bits = decimals(checker.problem), 0

    def _use(self, bits: int) -> None:
        data, checker, n, self.bits = self.data, self.checker, len(self.problem.c), bits
        A = data.pattern
        self.c, self.constant = Long.of_rationals(data.c, bits), Long.of_rationals([data.constant], bits)[0]
        self.A = LongMatrix.of(A.shape, A.indices, entry_columns(A), Long.of_rationals(data.entries, bits))
        self.Q = self._symmetric(data.Q)
        self.forms = {i: self._symmetric(entries) for i, entries in data.quadratic_rows.items()}
        self.rows = _Side(checker.rows, data.lower[n:], data.upper[n:], data.row_weights, bits)
        self.columns = _Side(checker.columns, data.lower[:n], data.upper[:n], data.column_weights, bits)

    def _symmetric(self, entries: Entries | None) -> LongMatrix:
        i, j, values = entries or ((), (), ())
        return LongMatrix.of((len(self.problem.c),) * 2, i, j, Long.of_rationals(values, self.bits))

    def point(self, precise: Precise) -> Report:
        """The errors of x and y as an optimal pair; without y, of x as a feasible point."""
        given = [np.array(u, dtype=float) for u in (precise.x, precise.y or ())]
        if not all(np.isfinite(u).all() for u in given):
            return Report(Errors(math.inf, math.inf, math.inf))
        checker, p, tol = self.checker, self.problem, self.checker.tol
        sizes = (*given, p.A.data, checker.limit_norm, checker.cost_norm)
        spread = sum(math.log2(1 + worst(np.abs(np.append(u, 0)))) for u in sizes)
        digits = max(len(v.as_tuple().digits) for v in (*precise.x, Decimal(0)))
        bits = whole_limbs(max(GUARD - math.log2(tol) + spread, 4 * min(digits, 400)))
        if bits > self.bits:
            self._use(bits)
        with np.errstate(all="ignore"):
            y = None if precise.y is None else Long.of_rationals(precise.y, self.bits)
            return self._report(Long.of_rationals(precise.x, self.bits), y, tol)

    def _activity(self, x: Long) -> Long:
        activity = self.A.times(x)
        for i, Qi in self.forms.items():
            activity[i] += (Qi.values * x[Qi.i]).dot(x[Qi.j]) / 2
        return activity

    def is_interior(self, precise: Precise, margin: float, row_norms: Vector) -> bool:
        """As `Witness.is_interior`, for a point that has been checked."""
        x, curved = Long.of_rationals(precise.x, self.bits), list(self.forms)
        activity = self._activity(x)
        misses = self.rows.excess(activity) / row_norms, self.columns.excess(x)
        room = margin * worst(*misses)
        return bool(
            (self.rows.excess(activity, room)[curved] == 0).all()
            and self.rows.has_room(activity, room)
            and self.columns.has_room(x, room)
        )

    def _report(self, x: Long, y: Long | None, tol: float) -> Report:
        checker, p, rows, columns = self.checker, self.problem, self.rows, self.columns
        size = np.abs(x.rounded())
        activity, Qx = self._activity(x), self.Q.times(x)
        objective = self.constant + (self.c + Qx / 2).dot(x)
        excess = rows.violation(activity), columns.violation(x)
        terms = checker.activity(x.rounded())[1], size
        primal = [
            side.limits.relative(own, sizes, checker.limit_scale)
            for side, own, sizes in zip((rows, columns), excess, terms, strict=True)
        ]
        strains = (
            own / np.maximum(ABSOLUTE, RELATIVE * sizes) for own, sizes in zip(excess, terms, strict=True)
        )
        found: dict[str, Any] = {
            "objective": float(objective),
            "row_primal": primal[0],
            "column_primal": primal[1],
            "strain": worst(*strains),
        }
        found["violation"], found["violated"] = checker.worst_violation(*excess)
        if y is None:
            return Report(
                Errors(worst(*primal)), precise_objective=_supported(objective, tol, checker.unit), **found
            )

        # Wolfe's dual, in the signs of a minimisation. Duals of the wrong sign are errors, and count as zero.
        y_excess = rows.dual_violation(y := p.sense * y)
        y = where(~rows.wrong_signs(y), y, 0.0)
        curvature = p.sense * Qx
        for i, Qi in self.forms.items():
            curvature -= sums(Qi.i, Qi.values * x[Qi.j] * y[i], len(x))
        z = p.sense * self.c + curvature - self.A.T.times(y)
        bound = self.constant + p.sense * (rows.support(y) + columns.support(z) - curvature.dot(x) / 2)
        z_excess, duals = columns.dual_violation(z), y.rounded()
        z_terms = np.abs(p.c) + checker.abs_transpose @ np.abs(duals) + np.abs(curvature.rounded())
        row_dual = rows.limits.relative(y_excess, np.abs(duals), checker.cost_norm, unit=checker.unit)
        column_dual = columns.limits.relative(z_excess, z_terms, checker.cost_norm, unit=checker.unit)
        gap = abs(float(objective - bound)) + rows.effect(excess[0], duals)
        gap += columns.effect(excess[1], z.rounded())
        slack = (activity - rows.lower).rounded()
        gap += rows.effect(y_excess * rows.conic, slack) + columns.effect(z_excess, size)
        gap /= max(checker.unit, min(abs(float(objective)), abs(float(bound))))
        errors = Errors(worst(*primal), worst(row_dual, column_dual), gap if gap >= 0 else math.inf)
        return Report(
            errors,
            dual_objective=float(bound),
            z=p.sense * z.rounded(),
            row_dual=row_dual,
            column_dual=column_dual,
            precise_objective=_supported(objective, max(errors.worst, tol / 1000), checker.unit),
            **found,
        )

    @cached_property
    def convexity_warnings(self) -> tuple[str, ...]:
        """For the quadratic forms that adding the tolerance times the diagonal does not make semidefinite."""
        p, tol = self.problem, self.checker.tol
        forms = [("objective", self.Q, p.sense)]
        forms += [(f"row {p.row_name(i)}", Q, row_sign(p, i)) for i, Q in self.forms.items()]
        return tuple(
            f"the quadratic {name} is convex only up to rounding, so only a stationary point is proved"
            for name, Q, sign in forms
            if len(Q.i) and sign and not semidefinite_root(Q.scaled(sign), Long.of(tol, self.bits))
        )


def _supported(value: Long, error: float, unit: float) -> Decimal:
    """Rounded at the decimal place of this error, which is relative to the value or to the unit."""
    (exact,) = value.decimals(value.bits // 3)
    place = math.floor(math.log10(min(error, 1e-3))) + max(
        exact.adjusted() if exact else -400, math.floor(math.log10(unit))
    )
    return exact.quantize(Decimal((0, (1,), place)), ROUND_HALF_EVEN, Context(prec=value.bits))
