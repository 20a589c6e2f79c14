"""Takes an LP on to a vertex: crossover, the check, and then ranges or exact values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ipmcli.driver.budget import Budget
from ipmcli.driver.termination import Termination
from ipmcli.linalg.entries import entry_columns
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.vertex import Basis
from ipmcli.transform.scaling.equilibration import equilibrate
from ipmcli.transform.step import Claim
from ipmcli.vertex.conflict import extreme_rays, start_from_ray
from ipmcli.vertex.crossover import basis_of, cross_over, start_from_rows, vertex
from ipmcli.vertex.form import BoundedForm
from ipmcli.vertex.ranging import ranging
from ipmcli.vertex.simplex import Simplex
from readers.problem import Vector

TIGHTER = 1e-11, 1e-14  # the simplex method's tolerances, for a vertex that fails the check
MOST_EXCUSES = 50  # rays that the check rejects, and that are then put down to rounding


class Vertices:
    def __init__(self, termination: Termination, budget: Budget) -> None:
        self.termination, self.problem, self.budget = termination, termination.problem, budget
        self.phase, self.failure = "crossover", ""
        self.status: Status | None = None  # with which the simplex method last ended

    @cached_property
    def simplex(self) -> Simplex:
        form = BoundedForm(self.problem, *equilibrate(self.problem, entry_columns(self.problem.A)))
        return Simplex(form, self.budget.poll, lambda *counts: self.budget.report_pivots(self.phase, *counts))

    def proof(self) -> Solution | None:
        """From the best point so far. Without a proof, `failure` says why."""
        simplex, best, self.status = self.simplex, self.termination.best, None
        try:
            if best:
                cross_over(simplex, *simplex.form.scaled(best.x, best.claim.y))
            else:
                start_from_rows(simplex)
            for claim in self._claims():
                if proof := self.termination.prove(claim):
                    return _with_basis(proof, basis_of(simplex)) if proof.status == Status.OPTIMAL else proof
            self.failure = "no basis passed the check"
        except FloatingPointError as error:
            self.failure = str(error)
        return None

    def _claims(self) -> Iterator[Claim]:
        """Each is made only if the one before was rejected."""
        simplex, tighter = self.simplex, list(TIGHTER)
        for _ in range(MOST_EXCUSES):
            self.status = simplex.optimise()
            if self.status != Status.OPTIMAL:
                x, y = simplex.form.unscaled(simplex.ray, simplex.ray)
                yield Claim(self.status, x * (self.status == Status.DUAL_INFEASIBLE), y)
                simplex.excuse(self.status)
                continue
            yield Claim(self.status, *vertex(simplex))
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

    def conflicts(self, y: Vector) -> list[Vector]:
        """Extreme rays, the sparsest first."""
        found = []
        with suppress(FloatingPointError):
            for z in extreme_rays(self.simplex, y):
                found.append(z)
        return sorted(found, key=np.count_nonzero)

    def exact_conflict(self, z: Vector) -> Vector | None:
        """The signs of an extreme ray in rational arithmetic, from one in floating point."""
        from ipmcli.vertex.exact import ExactSimplex
        from readers.decimals import decimals

        method = ExactSimplex(self.simplex, decimals(self.problem))
        with suppress(FloatingPointError):
            if method.solve(start_from_ray(self.simplex, z))[0] == Status.PRIMAL_INFEASIBLE:
                return 1.0 * (method.z > 0) - (method.z < 0)
        return None

    def exactly(self, rounded: Solution | None) -> Solution:
        """The answer in rational arithmetic, which may differ in status from that in floating point."""
        from ipmcli.check.exact import ExactChecker  # these load the library of big numbers
        from ipmcli.vertex.exact import ExactSimplex

        self.phase, checker = "exact", ExactChecker(self.problem)
        method = ExactSimplex(self.simplex, checker.data)
        status, exact = method.solve(self._start_for_exact(rounded))
        checker.proof(exact)
        solution = replace(self.termination.describe(status, *exact.rounded()), exact=exact)
        if exact.objective is None:
            return solution
        if solution.z is None:  # x or y is beyond the range of doubles
            solution = replace(solution, z=method.reduced_costs())
        try:
            value = float(exact.objective)
        except OverflowError:
            value = np.inf if exact.objective > 0 else -np.inf
        return _with_basis(replace(solution, objective=value, dual_objective=value), method.final_basis())

    def _start_for_exact(self, rounded: Solution | None) -> Status:
        if self.status is not None:
            return self.status
        with suppress(FloatingPointError):
            if rounded and rounded.y is not None and rounded.status == Status.PRIMAL_INFEASIBLE:
                if not rounded.y.any():  # limits cross
                    return rounded.status
                for z in self.conflicts(rounded.y):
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
