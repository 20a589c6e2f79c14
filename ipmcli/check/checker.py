"""The check that alone decides a status. docs/methods.md states its measures for users.

Rows and columns are treated alike: each is a side with values (Ax, or x), limits and duals (y, or the
reduced costs z). The duals of the columns are always computed from y, never taken on trust. Sums are in
double-double, so the check's own rounding needs no allowance.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble, dot, total
from ipmcli.check.points.limits import Limits, largest
from ipmcli.check.products import Products, quadratic_row_terms
from ipmcli.check.report import Report, worst
from ipmcli.model.solution import Errors
from ipmcli.model.status import Status
from ipmcli.model.structure.matrix_form import is_for_rationals
from ipmcli.model.structure.restriction import Restricted, in_old_order
from ipmcli.system.memory import require_memory
from readers.problem import Problem, Vector

if TYPE_CHECKING:
    from ipmcli.check.rays.measures import Rays

# In units of the tolerance, a violation may be ABSOLUTE, or RELATIVE times the terms of its row.
ABSOLUTE, RELATIVE = 100.0, 1e-4
DOUBTFUL = 1e4  # in place of ABSOLUTE for reduced costs, whose last digits ordinary conic models reach late
LOOSE_LIMIT = 1e4  # a limit that zero satisfies may stand for "no limit", and sets no larger scale than this
BYTES_PER_ROW = 32  # at least; a large, sparse matrix is read in far less
NOISE = 1e-12  # a reduced cost below this share of its terms may come from the rounding of x and y
FAR = 1e6  # such a reduced cost does not point to a limit that is this many times its variable


@dataclass(frozen=True, eq=False)
class _Primal:
    """What the dual half of the check needs of x."""

    x: Vector
    objective: list[float]  # in parts
    slack: Vector
    row_excess: Vector
    column_excess: Vector
    report: Report


class Checker:
    """Checks points and rays against one convex problem. It tries harder on those that fail at `tol`."""

    def __init__(self, problem: Problem, tol: float = 1e-8, like: Checker | None = None) -> None:
        """`like` lends what it has worked out from arrays that its problem shares with this one."""

        def lender(*names: str) -> Checker | None:
            shares = like and all(getattr(like.problem, name) is getattr(problem, name) for name in names)
            return like if shares else None

        require_memory(BYTES_PER_ROW * float(problem.A.shape[0]), "checking every row of this model")
        self.problem, self.tol, A = problem, tol, problem.A
        old = lender("row_lower", "row_upper", "row_cones")
        self.rows: Limits = (
            old.rows if old else Limits(problem.row_lower, problem.row_upper, problem.row_cones)
        )
        old = lender("lower", "upper", "column_cones")
        self.columns: Limits = (
            old.columns if old else Limits(problem.lower, problem.upper, problem.column_cones)
        )
        old = lender("A")
        self.abs_A: sparse.csc_array = (
            old.abs_A if old else type(A)((np.abs(A.data), A.indices, A.indptr), shape=A.shape)
        )
        self.abs_transpose: sparse.csr_array = old.abs_transpose if old else self.abs_A.T
        self.squares = quadratic_row_terms(problem) if problem.quadratic_rows else None
        self.limit_norm = max(self.rows.norm, self.columns.norm)
        self.limit_scale = max(self.rows.forced, self.columns.forced, min(self.limit_norm, LOOSE_LIMIT))
        self.cost_norm = largest(problem.c)
        if problem.Q is not None:
            self.abs_Q: sparse.csc_array = old.abs_Q if (old := lender("Q")) else abs(problem.Q)
            self.cost_norm = max(self.cost_norm, largest(problem.Q.data) * (1 + self.limit_scale))
        # What counts as 1 in the objective and the duals: small costs must not make every point optimal.
        self.unit = min(self.cost_norm, 1.0) or 1.0

    @cached_property
    def rays(self) -> Rays:
        from ipmcli.check.rays.measures import Rays

        return Rays(self.problem, self.rows, self.columns)

    def ray(
        self,
        claim: Status,
        x: Vector | None,
        y: Vector | None,
        within: float | None,
        steps: sparse.csr_array | None = None,
    ) -> Report:
        """Checks y as a proof of infeasibility or x as an improving ray, after `steps` of reduction."""
        p, dual = self.problem, claim == Status.DUAL_INFEASIBLE
        (height, width), vector = p.A.shape, x if dual else y
        assert vector is not None
        if steps is None:
            return (
                self.rays.unboundedness(vector, within)
                if dual
                else self.rays.infeasibility(vector, x, within)
            )
        if is_for_rationals(p, steps.data, vector):
            from ipmcli.check.rays.rational_chain import proves

            sign = 1.0 if dual else p.sense
            if proves(p, sign * steps, sign * vector, dual):
                errors, z = (Errors(primal=0.0), None) if dual else (Errors(dual=0.0), -(p.A.T @ vector))
                return Report(errors, z=z, ray=vector)
        from ipmcli.check.rays.face_chain import vanishing_members

        zero = vanishing_members(*((self.rays.primal, steps) if dual else (self.rays.dual, p.sense * steps)))
        if zero is None:
            return Report(Errors(primal=math.inf) if dual else Errors(dual=math.inf))
        first, second = np.split(zero[: height + width], [width if dual else height])
        face = Restricted(p, second, first, dual) if dual else Restricted(p, first, second, dual)
        x, y = (None if u is None else u[places] for u, places in ((x, face.columns), (y, face.rows)))
        report = Checker(face.problem).ray(claim, x, y, within)
        point = face.columns[: width * bool(p.quadratic_rows)]  # at which those rows are linearised
        places = face.columns if dual else np.append(face.rows, height + point)
        return Report(
            report.errors,
            z=None if report.z is None else in_old_order(report.z, face.columns),
            strain=report.strain,
            ray=None if report.ray is None else in_old_order(report.ray, places),
        )

    def point(self, x: Vector, y: Vector | None = None) -> Report:
        """The errors of x and y as an optimal pair; without y, of x as a feasible point."""
        report = Report(Errors(math.inf, math.inf, math.inf))
        if not (np.isfinite(x).all() and (y is None or np.isfinite(y).all())):
            return report
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # from sums that have overflowed
            primal = self._primal(np.ascontiguousarray(x))
            if y is None:
                return primal.report
            wrong = self.rows.wrong_signs(self.problem.sense * y)
            pair = self._pair(primal, y * ~wrong)
            return self._with_wrong_signs(pair, y * wrong) if wrong.any() else pair
        return report

    def _pair(self, primal: _Primal, y: Vector) -> Report:
        report, z, terms = self._dual(primal, DoubleDouble(primal.x), DoubleDouble(y))
        if report.passes(self.tol) or not report.feasible(self.tol):
            return report
        return self._without_rounding(primal, y, report, z, terms)

    def _with_wrong_signs(self, report: Report, wrong: Vector) -> Report:
        """Duals of the wrong sign are errors, and prove nothing: times a big M, 1e-7 could cancel a cost."""
        assert report.row_dual is not None and report.z is not None
        row_dual = report.row_dual + np.abs(wrong) / (self.unit + np.minimum(np.abs(wrong), self.cost_norm))
        errors = replace(report.errors, dual=max(report.errors.dual or 0.0, worst(row_dual)))
        return replace(report, errors=errors, row_dual=row_dual, z=report.z - self.problem.A.T @ wrong)

    def activity(self, x: Vector) -> tuple[DoubleDouble, Vector]:
        """The values of the rows, and the sizes of their terms."""
        activity = DoubleDouble.zeros(self.rows.length).add_product(self.problem.A, x)
        terms = self.abs_A @ np.abs(x)
        if s := self.squares:
            replace(s, value=s.value / 2).add_to(activity, DoubleDouble(x))
            terms += np.bincount(s.equation, np.abs(s.value * x[s.first] * x[s.second]) / 2, len(terms))
        return activity, terms

    def _primal(self, x: Vector) -> _Primal:
        p, rows, columns, size = self.problem, self.rows, self.columns, np.abs(x)
        objective = [*dot(p.c, x), p.constant]
        if p.Q is not None:
            objective += dot(x / 2, DoubleDouble.zeros(len(x)).add_product(p.Q, x))
        activity, terms = self.activity(x)
        slack = rows.slack(activity)
        row_excess, column_excess = rows.violation(slack), columns.violation(DoubleDouble(x))
        row_primal = self._primal_errors(rows, row_excess, slack.high, terms, rows.missed(activity.high))
        column_primal = self._primal_errors(columns, column_excess, x, size, columns.missed(x))
        (violation, violated), strain = self.worst_violation(row_excess, column_excess), 0.0
        if violation:
            strain = worst(
                self._strains(rows, row_excess, slack, terms),
                self._strains(columns, column_excess, DoubleDouble(x), size),
            )
        roughness = worst(
            rows.relative(row_excess, terms, math.inf), columns.relative(column_excess, size, math.inf)
        )
        report = Report(
            Errors(worst(row_primal, column_primal)),
            total(objective),
            row_primal=row_primal,
            column_primal=column_primal,
            violation=violation,
            violated=violated,
            roughness=(roughness, math.inf),
            strain=strain,
        )
        return _Primal(x, objective, slack.high, row_excess, column_excess, report)

    def worst_violation(self, rows: Vector, columns: Vector) -> tuple[float, str | None]:
        """Its size, and the name of its row or column."""
        if not (violation := worst(rows, columns)):
            return 0.0, None
        if worst(rows) == violation:
            return violation, self.problem.row_name(int(rows.argmax()))
        return violation, self.problem.column_name(int(columns.argmax()))

    def _primal_errors(
        self, side: Limits, excess: Vector, slack: Vector, terms: Vector, own: Vector
    ) -> Vector:
        excess = side.with_unseen(excess, slack, False, self.tol * (1 + self.limit_scale))
        return side.relative(excess, terms, self.limit_scale, own)

    def _strains(self, side: Limits, excess: Vector, slack: DoubleDouble, terms: Vector) -> Vector:
        units = np.maximum(ABSOLUTE, RELATIVE * side.head_terms(terms))
        return side.graded(excess, slack, units, dual=False)

    def _dual_errors(self, side: Limits, excess: Vector, duals: DoubleDouble, terms: Vector) -> Vector:
        """A cone's is relative to its largest terms, but may be only ABSOLUTE times that in any member's."""
        possible = side.with_unseen(excess, duals.high, True, self.tol * (self.unit + self.cost_norm))
        errors = side.relative(possible, terms, self.cost_norm, unit=self.unit)
        if excess[side.start].any():
            units = ABSOLUTE * (self.unit + np.minimum(side.head_terms(terms), self.cost_norm))
            errors = np.maximum(errors, side.graded(excess, duals, units, dual=True))
        return errors

    def _dual(
        self, primal: _Primal, tangent: DoubleDouble, y: DoubleDouble
    ) -> tuple[Report, DoubleDouble, Vector]:
        """The whole report, z and its terms, for Wolfe's dual with the objective linearised at `tangent`."""
        p, rows, columns, x = self.problem, self.rows, self.columns, primal.x
        z = DoubleDouble(p.c).add_product(p.A, -y, transposed=True)
        terms, bound = np.abs(p.c) + self.abs_transpose @ np.abs(y.high), [p.constant]
        if p.Q is not None:
            Qx = DoubleDouble.zeros(len(x)).add_product(p.Q, tangent)
            z.add(Qx)
            terms += self.abs_Q @ np.abs(x)
            bound += [-part / 2 for part in dot(tangent, Qx)]
        if s := self.squares:  # Σyᵢ·Qᵢx
            pull = DoubleDouble.zeros(len(x))
            both = DoubleDouble(np.append(x, y.high), np.append(0 * x, y.low))
            Products(s.first, s.equation + len(x), s.second, s.value).add_to(pull, both)
            z.add(pull, -1.0)
            terms += np.bincount(s.first, np.abs(s.value * y.high[s.equation] * x[s.second]), len(x))
            bound += dot(x / 2, pull)

        signed_y, signed_z = (-y, -z) if p.maximize else (y, z)
        y_excess, z_excess = rows.dual_violation(signed_y), columns.dual_violation(signed_z)
        row_dual = self._dual_errors(rows, y_excess, signed_y, np.abs(y.high))
        column_dual = self._dual_errors(columns, z_excess, signed_z, terms)
        column_limits = columns.support(signed_z.high)
        if self.limit_norm > FAR:
            idle = (np.abs(z.high) <= NOISE * terms) & (np.abs(column_limits) > FAR * (1 + np.abs(x)))
            column_limits[idle] = x[idle]
            column_dual = np.maximum(
                column_dual, columns.relative(np.abs(z.high) * idle, terms, self.cost_norm, unit=self.unit)
            )
        bound += dot(rows.support(signed_y.high), y) + dot(column_limits, z)

        objective, dual_objective = total(primal.objective), total(bound)
        gap = abs(total(primal.objective + [-part for part in bound]))
        gap += rows.effect(primal.row_excess, primal.slack, y.high, dual=False)
        gap += columns.effect(primal.column_excess, x, z.high, dual=False)
        gap += rows.effect(y_excess, signed_y.high, primal.slack, dual=True)
        gap += columns.effect(z_excess, signed_z.high, x, dual=True)
        gap /= max(self.unit, min(abs(objective), abs(dual_objective)))
        errors = Errors(
            primal.report.errors.primal, worst(row_dual, column_dual), gap if gap >= 0 else math.inf
        )
        roughness = worst(
            rows.relative(y_excess, np.abs(y.high), math.inf, unit=self.unit),
            columns.relative(z_excess, terms, math.inf, unit=self.unit),
        )
        report = replace(
            primal.report,
            errors=errors,
            dual_objective=dual_objective,
            z=z.high,
            row_dual=row_dual,
            column_dual=column_dual,
            roughness=(primal.report.roughness[0], roughness),
            hidden_cost=self._hidden_cost(z_excess, terms),
        )
        return report, z, terms

    def _hidden_cost(self, z_excess: Vector, terms: Vector) -> tuple[int, float] | None:
        """A large wrong reduced cost is excused only by rounding: its harm has no bound in the tolerance."""
        if not worst(z_excess) > (least := DOUBTFUL * self.tol * self.unit):
            return None
        sizes = np.minimum(self.columns.spread(terms), self.cost_norm)  # duals that cancel inflate the terms
        doubtful = z_excess * (z_excess > min(RELATIVE * self.tol, NOISE) * sizes)
        j = int(doubtful.argmax())
        return (j, float(doubtful[j])) if doubtful[j] > least else None

    def _without_rounding(
        self, primal: _Primal, y: Vector, report: Report, z: DoubleDouble, terms: Vector
    ) -> Report:
        """Where large terms cancel, no doubles x and y can make a reduced cost vanish.

        So look for further digits of both that do. Any dual point bounds the optimum, and how far it lies
        from the given one counts as dual error.
        """
        p, x, columns = self.problem, primal.x, self.columns
        noisy = (np.abs(z.high) <= NOISE * terms) & (p.lower != p.upper) & ~p.column_cones.mask(len(x))
        harm = np.abs(z.high) * (np.abs(x) + np.abs(columns.support(p.sense * z.high) - x))
        share = harm[noisy].sum() / max(self.unit, abs(report.objective or 0.0))
        assert report.column_dual is not None
        if max(share, worst(report.column_dual[noisy])) < report.worst / 10:
            return report
        from ipmcli.linalg.least_change import LeastChange

        A = p.A + self.squares.jacobian(x, len(y)) / 2 if self.squares else p.A
        slopes = -A.T if p.Q is None else sparse.hstack([-A.T, p.Q], format="csr")
        given = y if p.Q is None else np.append(y, x)
        system = LeastChange(slopes.tocsc(), np.abs(given), noisy)
        found = DoubleDouble(np.append(y, x))
        for _ in range(2):
            found.add(np.pad(system.solve(z.high), (0, len(found.high) - len(given))), -1.0)
            other, z, _ = self._dual(primal, found[len(y) :], found[: len(y)])
        moved = worst(np.abs(found.high[: len(given)] - given) / (1 + np.abs(given)))
        other = replace(
            other, errors=replace(other.errors, dual=max(other.errors.dual or 0.0, moved)), z=report.z
        )
        return min(report, other, key=lambda each: each.worst)
