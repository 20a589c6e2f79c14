"""Search directions from one iterate, with or without the homogeneous embedding."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Vector, Weights
from ipmcli.cones.form import ConicForm, Point
from ipmcli.linalg._passes import vector
from ipmcli.methods.iterate import Iterate
from ipmcli.newton import Accuracy, Newton

Steps = tuple[float, float]

RESIDUAL_SHARE, CENTRING_SHARE = 1e-2, 1e-3  # a solve's error may be this share of the residual, and of √μ
RESIDUAL_FLOOR = 1e-14  # the rounding of a residual in the equilibrated form
NEAR_OPTIMUM = 1e-5  # κ/τ below which the embedding is taken to be heading for an optimum


class Directions:
    """Newton directions for the optimality conditions as they stand: τ stays 1, and the two steps differ.

    `waiting` says whether the primal residual, and the dual one, should fall only as fast as the gap.
    """

    may_be_bold = False  # with separate steps, on a linear model

    def __init__(
        self, form: ConicForm, newton: Newton, iterate: Iterate, waiting: tuple[bool, bool] = (False, False)
    ) -> None:
        self.form, self.newton, self.iterate = form, newton, iterate
        self._stand_at(newton.cones, iterate.point, waiting)
        self.may_be_bold = self.cones.habits.bold and form.P is None
        gap, tau = self.mu * max(self.cones.degree, 1), self.point.tau

        def allowed(residual: float, partner_norm: float, length: int) -> float:
            """An error must stay well below the residual, or else be too small to move the objective."""
            harmless = gap / ((tau + partner_norm) * math.sqrt(1 + length))
            return RESIDUAL_SHARE * max(residual, harmless, RESIDUAL_FLOOR)

        limits = (
            allowed(iterate.dual_norm, iterate.x_norm, len(form.q)),
            allowed(iterate.primal_norm, iterate.z_norm, len(form.b)),
            CENTRING_SHARE * math.sqrt(max(self.mu, 1e-300)),
        )
        self.accuracy, self.lenient = Accuracy(*limits), Accuracy(*limits, may_trust=True)

    def _stand_at(self, cones: Product, point: Point, waiting: tuple[bool, bool]) -> None:
        self.cones, self.point, self.waiting = cones, point, waiting
        self.mu = self.duality_measure(point)

    def duality_measure(self, point: Point) -> float:
        return float(point.s @ point.z) / max(self.cones.degree, 1)

    def predictor(self) -> Point:
        return self._solve((1.0, 1.0), self._minus_z(), -self.point.kappa, may_trust=True)

    def corrector(self, sigma: float, predictor: Point, weight: float) -> Point:
        """Aims at σμ, allowing for `weight` times the predictor's curvature."""
        p, d, target = self.point, predictor, sigma * self.mu
        g = self.cones.aim(target, d.s, d.z if weight == 1 else weight * d.z)
        return self._solve(self.removed(sigma), g, (target - weight * d.tau * d.kappa) / p.tau - p.kappa)

    def centring(self) -> Point:
        return self.corrector(1.0, self.point, 0.0)

    def feasibility(self) -> Point:
        """The shortest step in the local norm that removes the residuals."""
        return self._newton((1.0, 1.0), np.zeros(len(self.point.s)))

    def correction(self, d: Point, steps: Steps, low: float, high: float) -> Point:
        """Gondzio's correction to d, which leaves the residuals alone."""
        p = self.point
        product = (p.tau + steps[0] * d.tau) * (p.kappa + steps[1] * d.kappa)
        pull = max(min(max(product, low), high) - product, -high)
        return self._solve(
            (0.0, 0.0), self.cones.correct(d.s, d.z, steps, low, high), pull / p.tau, may_trust=True
        )

    def max_steps(self, d: Point, limit: float, rough: bool = False) -> Steps:
        return self.cones.max_steps(d.s, d.z, limit, rough)

    def max_steps_along(self, d: Point, change: Point, weights: Weights, limit: float) -> list[Steps]:
        return self.cones.max_steps_along((d.s, change.s), (d.z, change.z), weights, limit)

    def reduction_after(self, d: Point, steps: Steps) -> float:
        """The share of μ, from 0 to 1, that these steps along the predictor would leave."""
        p, (primal, dual) = self.point, steps
        change = primal * (d.s @ p.z) + dual * (p.s @ d.z) + primal * dual * (d.s @ d.z)
        return min(max(1 + float(change) / self.iterate.sz, 0.0), 1.0) if self.iterate.sz > 0 else 0.0

    def removed(self, sigma: float) -> Steps:
        """The shares of the primal and the dual residual that a full step removes."""
        return 1.0 - sigma * self.waiting[0], 1.0 - sigma * self.waiting[1]

    def _minus_z(self) -> Vector:
        g = np.negative(self.point.z, out=vector(len(self.point.z)))
        g[: self.cones.layout.equalities] = 0.0
        return g

    def _solve(self, removed: Steps, g: Vector, g_kappa: float, may_trust: bool = False) -> Point:
        return self._newton(removed, g, may_trust)

    def _newton(self, removed: Steps, g: Vector, may_trust: bool = False) -> Point:
        rz, rx = self.iterate.rz, self.iterate.rx
        rz, rx = _times(removed[0], rz), _times(removed[1], rx)
        return self.newton.solve(rx, rz, g, self.lenient if may_trust else self.accuracy)


class EmbeddedDirections(Directions):
    """Adds κ + qᵀx + bᵀz + xᵀPx/τ = 0 and τκ = μ. A ray appears as τ → 0.

    Growing τ by the share t moves the point by t·`growth`, which solves the system for (-τq, τb). A solve
    is most accurate when its answer is small. Towards a ray, `growth` is; towards an optimum, its
    difference from the point is, and that removes the residuals with g = -2z, because H⁻¹s = z.
    """

    def __init__(self, form: ConicForm, newton: Newton, iterate: Iterate) -> None:
        super().__init__(form, newton, iterate, waiting=(True, True))
        p, self.may_be_bold = self.point, False
        self.slope = form.q if iterate.Px is None else form.q + (2 / p.tau) * iterate.Px
        self.residual = p.kappa + iterate.qx + iterate.bz + iterate.xPx / p.tau
        if p.kappa > NEAR_OPTIMUM * p.tau:
            d = newton.solve(-p.tau * form.q, p.tau * form.b, np.zeros(len(form.b)), self.accuracy)
            growth = Point(d.x, d.s, d.z, p.tau, -p.kappa)
            self._grow(growth, p.kappa + iterate.xPx / p.tau - self._gap_change(d))
        else:
            self._grow_from_point()

    def _grow_from_point(self) -> None:
        p, d = self.point, self._newton((1.0, 1.0), 2 * self._minus_z())
        growth = Point(p.x + d.x, p.s + d.s, p.z + d.z, p.tau, -p.kappa)
        self._grow(growth, 2 * p.kappa - self.residual - self._gap_change(d))

    def _grow(self, growth: Point, denominator: float) -> None:
        p, self.growth, self.denominator = self.point, growth, denominator
        if not denominator >= p.kappa:  # rounding: what is added to κ is a sum of squares
            self.denominator = p.kappa + abs(float(growth.s @ growth.z)) / p.tau

    def duality_measure(self, point: Point) -> float:
        return (float(point.s @ point.z) + point.tau * point.kappa) / (self.cones.degree + 1)

    def max_steps(self, d: Point, limit: float, rough: bool = False) -> Steps:
        for value, change in ((self.point.tau, d.tau), (self.point.kappa, d.kappa)):
            if value + limit * change < 0:
                limit = -value / change
        step = min(self.cones.max_steps(d.s, d.z, limit, rough))
        return step, step

    def max_steps_along(self, d: Point, change: Point, weights: Weights, limit: float) -> list[Steps]:
        return [self.max_steps(d.moved(change, weight, weight), limit) for weight in weights]

    def reduction_after(self, d: Point, steps: Steps) -> float:
        return 1.0 - steps[0]

    def _gap_change(self, d: Point) -> float:
        return float(self.slope @ d.x + self.form.b @ d.z)

    def _solve(self, removed: Steps, g: Vector, g_kappa: float, may_trust: bool = False) -> Point:
        d = self._newton(removed, g, may_trust)
        share = np.float64(removed[0] * self.residual + g_kappa + self._gap_change(d)) / self.denominator
        return Point(d.x, d.s, d.z, 0.0, g_kappa).moved(self.growth, share, share)


def _times(share: float, u: Vector) -> Vector:
    return u if share == 1 else np.multiply(share, u, out=vector(len(u)))
