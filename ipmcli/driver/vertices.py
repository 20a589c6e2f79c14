"""Takes an LP on to a vertex: crossover, the check, and then ranges or exact values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ipmcli.driver.budget import Budget
from ipmcli.driver.incumbent import Incumbent, solution_of
from ipmcli.linalg.entries import entry_columns
from ipmcli.model.options import Options
from ipmcli.model.precise import DOUBLE_TOLERANCE
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.vertex import Basis, nearest
from ipmcli.transform.scaling.equilibration import equilibrate
from ipmcli.transform.step import Answer
from ipmcli.vertex.conflict import extreme_rays, start_from_ray
from ipmcli.vertex.crossover import basis_of, cross_over, start_from_rows, vertex
from ipmcli.vertex.form import BoundedForm
from ipmcli.vertex.ranging import ranging
from ipmcli.vertex.simplex import Simplex

TIGHTER = 1e-11, 1e-14  # the simplex method's tolerances, for a vertex that fails the check
MOST_EXCUSES = 50  # rays that the check rejects, and that are then put down to rounding


class Vertices:
    def __init__(self, incumbent: Incumbent, budget: Budget) -> None:
        self.incumbent, self.problem, self.budget = incumbent, incumbent.problem, budget
        self.phase, self.failure = "crossover", ""
        self.status: Status | None = None  # with which the simplex method last ended
        self.vertex: Solution | None = None  # the last that passed the check

    @cached_property
    def simplex(self) -> Simplex:
        form = BoundedForm(self.problem, *equilibrate(self.problem, entry_columns(self.problem.A)))
        return Simplex(form, self.budget.poll, lambda *counts: self.budget.report_pivots(self.phase, *counts))

    def cross_over(self) -> None:
        """From the best point so far. Without a proof, `failure` says why."""
        incumbent, simplex, self.status = self.incumbent, self.simplex, None
        try:
            if incumbent.best:
                cross_over(simplex, *simplex.form.scaled(incumbent.best.x, incumbent.best.y))
            else:
                start_from_rows(simplex)
            if incumbent.tol < DOUBLE_TOLERANCE:
                self.status = simplex.optimise()
                self.make_exact()
                return
            for answer in self._claims():
                if (proof := incumbent.offer(answer)) and proof.status == Status.OPTIMAL:
                    self.vertex = _with_basis(proof, basis_of(simplex))
                    if incumbent.is_settled:
                        incumbent.proof = self.vertex
                if incumbent.proof:
                    return
            self.failure = "no basis passed the check"
        except FloatingPointError as error:
            self.failure = str(error)

    def finish(self, options: Options, is_last_resort: bool) -> None:
        """Gives the incumbent's answer the basis, the exact values and the ranges that are asked for."""
        incumbent = self.incumbent
        if not (incumbent.proof or self.vertex) and (incumbent.is_proved or not is_last_resort):
            self.cross_over()
        incumbent.proof = incumbent.proof or self.vertex
        if options.exact:
            self.make_exact()
        if options.ranging and incumbent.proof and incumbent.proof.basic:
            incumbent.proof = self.with_ranging(incumbent.proof)

    def unfinished(self, solution: Solution, options: Options, ending: Status) -> tuple[str, ...]:
        optimal = solution.status == Status.OPTIMAL
        wanted = {
            "the exact solve": options.exact and not solution.exact,
            "crossover": optimal and not solution.basic,
            "ranging": optimal and options.ranging and not solution.ranging,
        }
        cause = (
            str(ending).replace("_", " ") if ending != Status.INACCURATE else self.failure or "out of memory"
        )
        lacking = [name for name, is_lacking in wanted.items() if is_lacking]
        return tuple(
            f"{name} did not finish ({cause}), so the answer before it stands" for name in lacking[:1]
        )

    def _claims(self) -> Iterator[Answer]:
        """Each is made only if the one before was rejected."""
        simplex, tighter = self.simplex, list(TIGHTER)
        for _ in range(MOST_EXCUSES):
            self.status = simplex.optimise()
            if self.status != Status.OPTIMAL:
                x, y = simplex.form.unscaled(simplex.ray, simplex.ray)
                yield Answer(self.status, x * (self.status == Status.DUAL_INFEASIBLE), y)
                simplex.excuse(self.status)
                continue
            yield Answer(self.status, *vertex(simplex))
            if not tighter:
                return
            simplex.reset_tolerances(tighter.pop(0))

    def with_ranging(self, solution: Solution) -> Solution:
        """If that fails, the solution comes back as it is, and `failure` says why."""
        simplex, basis = self.simplex, solution.basis
        assert basis is not None
        if solution.exact:  # which leaves the simplex method with other data, and perhaps another basis
            places = np.array(basis.columns + basis.rows, dtype=str)
            try:
                simplex.restore(places == "basic", places == "upper")
            except FloatingPointError as error:
                self.failure = str(error)
                return solution
        return replace(solution, ranging=ranging(self.problem, simplex))

    def make_exact(self) -> None:
        """The answer in rational arithmetic, which may differ in status from that in floating point."""
        from ipmcli.check.exact import ExactChecker  # these load the library of big numbers
        from ipmcli.vertex.exact import ExactSimplex

        if self.incumbent.proof and self.incumbent.proof.exact:
            return
        self.phase, checker, judge = "exact", ExactChecker(self.problem), self.incumbent.judge
        method = ExactSimplex(self.simplex, checker.data)
        status, exact = method.solve(self._start_for_exact(self.incumbent.proof or self.incumbent.conflict))
        checker.proof(exact)
        x, y = exact.rounded()
        if x is None or y is None or exact.objective is None:
            report = judge.checker.ray(status, x, y, None)
            self.incumbent.proof = Solution(status, x, y, report.z, None, None, report.errors, exact=exact)
            return
        precise = exact.in_decimals(judge.tol) if judge.tol < DOUBLE_TOLERANCE else None
        report = judge.long.point(precise) if precise else judge.checker.point(x, y)
        value = nearest(exact.objective)
        solution = solution_of(status, Answer(status, x, y, precise=precise), report)
        z = method.reduced_costs() if report.z is None else report.z  # x or y may be beyond a double's range
        solution = replace(solution, z=z, objective=value, dual_objective=value, exact=exact)
        self.incumbent.proof = _with_basis(solution, method.final_basis())

    def _start_for_exact(self, rounded: Solution | None) -> Status:
        if self.status is not None:
            return self.status
        with suppress(FloatingPointError):
            if rounded and rounded.y is not None and rounded.status == Status.PRIMAL_INFEASIBLE:
                if not rounded.y.any():  # limits cross
                    return rounded.status
                for z in extreme_rays(self.simplex, rounded.y):
                    return start_from_ray(self.simplex, z)
            start_from_rows(self.simplex)
            return self.simplex.optimise()
        return Status.OPTIMAL


def _with_basis(solution: Solution, basis: Basis) -> Solution:
    """What rounding leaves of the basic columns' reduced costs is dropped."""
    assert solution.z is not None
    return replace(
        solution, basis=basis, z=np.where([place == "basic" for place in basis.columns], 0.0, solution.z)
    )
