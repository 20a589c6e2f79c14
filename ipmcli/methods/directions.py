"""Search directions from one iterate, with or without the homogeneous embedding."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.form import ConicForm, Point
from ipmcli.methods.iterate import Iterate
from ipmcli.newton import Accuracy, NewtonSystem
from ipmcli.tune import T

Steps = tuple[float, float]


class Directions:
    """Newton directions for the optimality conditions as they stand: τ stays 1, and the two steps differ."""

    def __init__(self, form: ConicForm, cones: Product, newton: NewtonSystem, iterate: Iterate) -> None:
        self.form, self.cones, self.newton, self.iterate, self.point = form, cones, newton, iterate, iterate.point
        self.mu = self.duality_measure(self.point)
        # A solve's error must stay well below the residual, or else be too small to move the objective.
        share, gap = T.get("acc", 1e-2), self.mu * max(cones.degree, 1) * T.get("accg", 0.1)
        tau = self.point.tau
        self.hold = 0
        self.accuracy = Accuracy(
            dual=share * max(iterate.dual_norm, gap / (tau + iterate.x_norm) / math.sqrt(1 + len(form.q)), 1e-14),
            primal=share * max(iterate.primal_norm, gap / (tau + iterate.z_norm) / math.sqrt(1 + len(form.b)), 1e-14),
            centring=T.get("accc", 1e-3) * math.sqrt(self.mu),
        )

    def duality_measure(self, point: Point) -> float:
        return float(point.s @ point.z) / max(self.cones.degree, 1)

    def predictor(self) -> Point:
        return self._solve(1.0, self._minus_z(), -self.point.kappa)

    def corrector(self, sigma: float, predictor: Point, weight: float = 1.0) -> Point:
        """Aims at σμ, allowing for `weight` times the predictor's curvature."""
        p, d = self.point, predictor
        it = self.iterate
        if T.get("hold", 0) and type(self) is Directions:
            self.hold = min(sigma, 1.0) if it.dual_norm * it.x_norm < T.get("hold") * it.sz else 0
        g = self.cones.aim(sigma * self.mu, d.s, d.z if weight == 1 else weight * d.z)
        return self._solve(self._reduction(sigma), g, (sigma * self.mu - weight * d.tau * d.kappa) / p.tau - p.kappa)

    def recentring(self, d: Point, steps: Steps, low: float, high: float) -> Point:
        """Gondzio's correction to d, which leaves the residuals alone."""
        p = self.point
        product = (p.tau + steps[0] * d.tau) * (p.kappa + steps[1] * d.kappa)
        pull = max(min(max(product, low), high) - product, -high)
        return self._solve(0.0, self.cones.recentre(d.s, d.z, steps, low, high), pull / p.tau)

    def max_steps(self, d: Point, limit: float) -> Steps:
        steps = self.cones.max_steps(d.s, d.z, limit)
        return (min(steps),) * 2 if self.form.P and T.get("qpsame", 0) else steps

    def _reduction(self, sigma: float) -> float:
        return 1.0 - sigma * T.get("red", 0)

    def _minus_z(self) -> Vector:
        g = -self.point.z
        g[: self.form.layout.equalities] = 0.0
        return g

    def _solve(self, reduction: float, g: Vector, g_kappa: float) -> Point:
        """The direction that removes this share of the residuals, with Δz + H⁻¹Δs = g."""
        rx, rz = self.iterate.rx, self.iterate.rz
        if reduction != 1:
            rx, rz = reduction * rx, reduction * rz
        if self.hold:
            rx = (1 - self.hold) * rx
        return self.newton.solve(rx, rz, g, self.accuracy)


class EmbeddedDirections(Directions):
    """Adds κ + qᵀx + bᵀz + xᵀPx/τ = 0 and τκ = μ. A ray appears as τ → 0.

    Growing τ by the share t moves the point by t·(point + d), where d removes the residuals with g = -2z,
    because H⁻¹s = z. This right side shrinks as the method converges, unlike the usual (-q, b).
    """

    def __init__(self, form: ConicForm, cones: Product, newton: NewtonSystem, iterate: Iterate) -> None:
        super().__init__(form, cones, newton, iterate)
        p = self.point
        self.slope = form.q if iterate.Px is None else form.q + (2 / p.tau) * iterate.Px
        self.residual = p.kappa + iterate.qx + iterate.bz + iterate.xPx / p.tau
        if p.kappa > T.get("kt", 1e-5) * p.tau:
            d = newton.solve(-p.tau * form.q, p.tau * form.b, np.zeros(len(form.b)), self.accuracy)
            self.growth = Point(d.x, d.s, d.z, p.tau, -p.kappa)
            self.denominator = p.kappa + iterate.xPx / p.tau - self._gap_change(d)
        else:
            d = super()._solve(1.0, 2 * self._minus_z(), 0.0)
            self.growth = Point(p.x + d.x, p.s + d.s, p.z + d.z, p.tau, -p.kappa)
            self.denominator = 2 * p.kappa - self.residual - self._gap_change(d)
        if not self.denominator >= p.kappa:  # rounding: what it adds to κ is a sum of squares
            self.denominator = p.kappa + abs(float(self.growth.s @ self.growth.z)) / p.tau

    def duality_measure(self, point: Point) -> float:
        return (float(point.s @ point.z) + point.tau * point.kappa) / (self.cones.degree + 1)

    def max_steps(self, d: Point, limit: float) -> Steps:
        for value, change in ((self.point.tau, d.tau), (self.point.kappa, d.kappa)):
            if value + limit * change < 0:
                limit = -value / change
        step = min(self.cones.max_steps(d.s, d.z, limit))
        return step, step

    def _reduction(self, sigma: float) -> float:
        return 1.0 - sigma

    def _gap_change(self, d: Point) -> float:
        return float(self.slope @ d.x + self.form.b @ d.z)

    def _solve(self, reduction: float, g: Vector, g_kappa: float) -> Point:
        d = super()._solve(reduction, g, g_kappa)
        share = np.float64(reduction * self.residual + g_kappa + self._gap_change(d)) / self.denominator
        return Point(d.x, d.s, d.z, 0.0, g_kappa).moved(self.growth, share, share)
