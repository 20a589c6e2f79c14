"""A point with its residuals: what every method yields."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ipmcli.cones.form import ConicForm, Point
from ipmcli.methods._norms import Residual
from ipmcli.model.solution import Guarantee


class Iterate:
    """Measures a point with τ > 0. Errors are estimates on the conic form, which tell when to check.

    A method that needs no embedding passes τ = 1.
    """

    def __init__(
        self,
        form: ConicForm,
        point: Point,
        step: float | None = None,
        phase: str = "",
        quantities: Mapping[str, float] | None = None,
        theory: tuple[Guarantee, ...] = (),
    ) -> None:
        self.theory = theory
        self.point, self.step, self.phase, self.quantities = point, step, phase, quantities or {}
        x, s, z, tau = point.x, point.s, point.z, point.tau
        self.Px = form.P.times(x) if form.P else None
        self.xPx = float(x @ self.Px) if self.Px is not None else 0.0

        # What is missing from each equation: rz = bτ - Ax - s and rx = -qτ - Px - Aᵀz.
        self.rz, Atz = form.A.both_products(x, s, z)
        self.rx = Atz if self.Px is None else Atz + self.Px
        primal, dual = Residual(self.rz, form.b, tau, s, z), Residual(self.rx, form.q, -tau, Atz, x)
        self.qx, self.bz, self.sz = dual.value, primal.value, primal.paired
        self.primal_norm, self.dual_norm = primal.norm, dual.norm
        self.z_norm, self.x_norm = primal.partner_norm, dual.partner_norm
        growth = max(primal.largest_total, 0.0 if self.Px is None else float(abs(self.Px).max(initial=0.0)))

        tau = max(tau, 1e-150)
        self.objective = form.constant + form.unit * (self.qx + 0.5 * self.xPx / tau) / tau
        self.dual_objective = form.constant - form.unit * (self.bz + 0.5 * self.xPx / tau) / tau
        self.primal_error, self.dual_error = self.primal_norm / tau, self.dual_norm / tau
        size = max(form.floor, min(abs(self.objective), abs(self.dual_objective)))
        self.gap = abs(self.objective - self.dual_objective) / size
        self.effect = abs(form.unit) * (primal.effect + dual.effect) / tau / tau / size
        self.complementarity = abs(form.unit) * self.sz / tau / tau / size
        # The same in the form's own units, where no constant cancels the objective.
        scaled_gap = (self.sz + abs(self.qx + self.bz + self.xPx / tau) * tau) / (
            tau * (tau + abs(self.bz)) + self.xPx
        )
        self.scaled_error = max(self.primal_error, self.dual_error, scaled_gap)
        self.infeasibility = dual.largest_term / -self.bz if self.bz < 0 else math.inf
        self.unboundedness = growth / -self.qx if self.qx < 0 else math.inf

    @property
    def error(self) -> float:
        """Like the check's worst error; `effect` is how far the residuals can move the objective."""
        total = max(self.primal_error, self.dual_error, self.gap + self.effect)
        parts = self.primal_error + self.dual_error + self.gap + self.effect
        return total if math.isfinite(parts) else math.inf
