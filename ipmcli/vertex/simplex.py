"""The simplex method, from any basis. It is meant for one that is nearly optimal, and has no first phase.

The dual method runs on costs that are shifted to make the basis dual feasible. It ends with a feasible point
or with a proof that there is none. The primal method then goes on with the true costs.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.linalg.lu._lu import BasisFactor
from ipmcli.model.status import Status
from ipmcli.model.structure.faces import EPSILON
from ipmcli.vertex._pivots import dual_pivots, primal_pivots
from ipmcli.vertex._pushes import push_primals
from ipmcli.vertex._tableau import Tableau
from ipmcli.vertex.form import BoundedForm
from readers.problem import Indices, Mask, Vector

TOLERANCE = 1e-9  # on bounds and on reduced costs, both in the scaled form and in the model's units
SINGULAR = 1e-11  # a basic column of which elimination leaves no more than this share gives way to a row's
PATIENCE = 100  # pivots, after which ties are broken by a perturbation
PERTURBATION = 300.0  # in tolerances, so that ratio tests see it. Each round halves it
BATCH = 2000  # the most iterations between two looks at the true values
MOST_ROUNDS = 30  # of the dual and the primal method in turn
MOST_PIVOTS = 20  # for each variable; the method takes a few at most unless it cycles

Progress = Callable[[int, int], None]  # gets the pivots so far, and the variables that are left to treat


class Simplex:
    """`basic[i]` is the variable with place i in the basis, and `place` the reverse, or -1."""

    def __init__(self, form: BoundedForm, poll: Callable[[], None], progress: Progress) -> None:
        self.form, self.poll, self.progress = form, poll, progress
        self.cost, self.lower, self.upper = form.cost.copy(), form.lower.copy(), form.upper.copy()
        self.x, self.z, self.x_tolerance, self.z_tolerance, self.ray = np.zeros((5, len(form.cost)))
        self.basic, self.place = np.zeros(form.m, np.intc), np.zeros(len(form.cost), np.intc)
        self.reset_tolerances()
        self.lu, self.random = BasisFactor(form.columns, poll), np.random.default_rng(0)
        self.tableau, self.unblocked = Tableau(self, form.rows), -1

    def reset_tolerances(self, tolerance: float = TOLERANCE) -> None:
        self.x_allowance = tolerance * np.minimum(1, 1 / self.form.unit)
        self.z_allowance = tolerance * np.minimum(1, self.form.unit)
        self.x_tolerance[:], self.z_tolerance[:] = self.x_allowance, self.z_allowance

    def restore(self, basic: Mask, at_upper: Mask) -> None:
        """Goes back to the form's own data and this basis. Raises FloatingPointError if that is singular."""
        self.cost[:], self.lower[:], self.upper[:] = self.form.cost, self.form.lower, self.form.upper
        self.x[:] = np.where(at_upper, self.upper, np.where(np.isfinite(self.lower), self.lower, 0.0))
        self.factor(np.flatnonzero(basic))
        if not basic[self.basic].all():
            raise FloatingPointError("the basis is singular in floating point")
        self.refresh()

    def factor(self, candidates: Indices | None = None, least: float = SINGULAR) -> None:
        chosen = self.basic if candidates is None else candidates.astype(np.intc)
        self.basic[:] = self.lu.factor(chosen, least)
        self.place[:] = -1
        self.place[self.basic] = np.arange(len(self.basic))

    def refresh(self) -> None:
        """Computes x and z from the basis, with residuals in double-double.

        Their tolerances grow by their noise: what they change by if each equation's terms are rounded.
        """
        form, basic, x, z = self.form, self.basic, self.x, self.z
        if self.lu.updates or self.lu.stale:
            self.factor()
        np.clip(x, self.lower, self.upper, out=x)
        y = np.zeros(form.m)
        z[:] = self.cost
        for _ in range(3):
            x[basic] -= self.lu.solve(DoubleDouble.zeros(form.m).add_product(form.M, x).high)
            y += self.lu.solve(z[basic], True)
            z[:] = DoubleDouble(self.cost).add_product(form.M, -y, transposed=True).high
        z[basic] = 0.0
        if not np.isfinite(x.sum() + z.sum()):
            raise FloatingPointError("the basis is singular")
        rounding = 4 * EPSILON * self.random.choice([-1.0, 1.0], form.m)
        terms = form.sizes.transposed_times(np.abs(y), np.abs(self.cost))
        self.x_tolerance[:] = self.x_allowance
        self.x_tolerance[basic] += np.abs(self.lu.solve(rounding * form.sizes.times(np.abs(x))))
        noise = form.columns.transposed_times(self.lu.solve(rounding * terms[basic], True))
        self.z_tolerance[:] = self.z_allowance + np.abs(noise) + EPSILON * terms

    def infeasible(self) -> Mask:
        return np.maximum(self.lower - self.x, self.x - self.upper) > self.x_tolerance

    def improving(self) -> Mask:
        can_move = np.where(self.z < 0, self.x < self.upper, self.x > self.lower)
        return can_move & (np.abs(self.z) > self.z_tolerance)

    def superbasic(self) -> Indices:
        at_rest = (self.x == 0) & np.isinf(self.lower) & np.isinf(self.upper)
        return np.flatnonzero((self.place < 0) & (self.x > self.lower) & (self.x < self.upper) & ~at_rest)

    def push(self, kernel: Callable[..., int], variables: Indices) -> None:
        waiting = variables.astype(np.intc)
        while len(waiting):
            if self.lu.stale:
                self.factor()
                waiting = waiting[(self.place[waiting] < 0) == (kernel is push_primals)]
            self.progress(self.tableau.pivots, len(waiting))
            waiting = waiting[kernel(self.tableau, waiting) :]

    def optimise(self) -> Status:
        """After an infeasibility, `ray` has the reduced costs or the values of its proof.

        Raises FloatingPointError if it gets nowhere.
        """
        for round in range(MOST_ROUNDS):
            self.refresh()
            if self.infeasible().any():
                if not self._dual(PERTURBATION / 2**round):
                    return Status.PRIMAL_INFEASIBLE
            elif self.improving().any():
                if not self._primal(PERTURBATION / 2**round):
                    return Status.DUAL_INFEASIBLE
            elif len(between := self.superbasic()):
                self.push(push_primals, between)
            else:
                return Status.OPTIMAL
        raise FloatingPointError("the simplex method goes in circles")

    def excuse(self, status: Status) -> None:
        """Takes what led to the last ray for rounding, so that the method can go on."""
        j = self.unblocked
        if status == Status.PRIMAL_INFEASIBLE:
            self.x_allowance[j] = 2 * max(self.lower[j] - self.x[j], self.x[j] - self.upper[j])
        else:
            self.z_allowance[j] = 2 * abs(self.z[j])

    def _dual(self, perturbation: float) -> bool:
        cost, weights, began = self.cost.copy(), np.ones(len(self.x)), self.tableau.pivots
        untouched = np.ones(len(self.x), dtype=bool)
        try:
            for batch in count():
                shift = -self.z * self.improving()
                if self.tableau.pivots - began >= PATIENCE:
                    side = 1.0 * (self.x < self.upper) - (self.x > self.lower)
                    side *= untouched & (self.place < 0)
                    shift += side * perturbation * self._spread(TOLERANCE * (1 + np.abs(cost)))
                    untouched &= side == 0
                self.cost += shift
                self.z += shift
                if not self._iterate(dual_pivots, weights, batch, self.infeasible):
                    j = self.unblocked
                    sign = 1.0 if self.x[j] < self.lower[j] else -1.0
                    unit = sign * (self.basic == j)
                    self.ray = self.form.columns.transposed_times(self.lu.solve(unit, True))
                    self.ray[self.basic] = unit
                    return False
                if not self.infeasible().any():
                    break
            return True
        finally:
            self.cost[:] = cost

    def _primal(self, perturbation: float) -> bool:
        lower, upper, weights = self.lower.copy(), self.upper.copy(), np.ones(len(self.x))
        untouched, began = np.ones(len(self.x), dtype=bool), self.tableau.pivots
        try:
            for batch in count():
                outside = self.infeasible()
                np.minimum(self.lower, self.x, out=self.lower, where=outside)
                np.maximum(self.upper, self.x, out=self.upper, where=outside)
                if self.tableau.pivots - began >= PATIENCE:
                    chosen = untouched & (self.place >= 0)
                    self.lower -= chosen * perturbation * self._spread(self.x_tolerance)
                    self.upper += chosen * perturbation * self._spread(self.x_tolerance)
                    untouched &= ~chosen
                if not self._iterate(primal_pivots, weights, batch, self.improving):
                    self.ray = -np.sign(self.z) * (np.arange(len(self.x)) == self.unblocked)
                    self.ray[self.basic] = -self.lu.solve(self.form.columns.times(self.ray))
                    return False
                if not self.improving().any():
                    break
            return True
        finally:
            self.lower[:], self.upper[:] = lower, upper

    def _iterate(
        self, kernel: Callable[..., int], weights: Vector, batch: int, left: Callable[[], Mask]
    ) -> bool:
        """One batch of iterations. False if a variable is unblocked, which only a fresh factor can show."""
        pivots = self.tableau.pivots
        if max(pivots, batch) > MOST_PIVOTS * len(self.x) + BATCH:
            raise FloatingPointError("the simplex method stalls")
        self.progress(pivots, int(left().sum()))
        self.unblocked = kernel(self.tableau, weights, BATCH if batch else PATIENCE)
        if self.unblocked >= 0 and not self.lu.updates:
            return False
        self.refresh()
        return True

    def _spread(self, sizes: Vector) -> Vector:
        return sizes * self.random.uniform(0.5, 1.0, len(sizes))
