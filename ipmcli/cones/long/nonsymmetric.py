"""Exponential and power cones, which no map takes onto themselves with room to spare.

So membership and the barrier's derivatives are long. With ∇²f(s) = LLᵀ, the coordinates s' = Lᵀs and
z' = L⁻¹z/μ make that Hessian the identity, and the rest needs only doubles.
`_nonsymmetric.pyx` explains the terms.
"""

from __future__ import annotations

import numpy as np

from ipmcli.arithmetic.long import Long, columns, where
from ipmcli.arithmetic.sparse import LongMatrix
from ipmcli.arithmetic.types import Mask
from ipmcli.cones._nonsymmetric import conjugate_parameters
from ipmcli.cones.base import Vector
from ipmcli.cones.nonsymmetric import Nonsymmetric
from ipmcli.linalg.ldl.long import cholesky_pair

NUDGE = 1e-6  # in the local norm, over which the Hessian's change gives the third derivative
EXACT = 1e-10  # how well the Hessian must be known for that
CENTRAL = 1e-7  # of μ: a smaller secant is rounding
LINEAR_MARGIN = 1e-20  # below it, the conjugate point's parameter is proportional to the dual margin
STEP_ACCURACY, MOST_BISECTIONS = 1e-3, 30


class _Barrier:
    """At the points x, one in each row."""

    def __init__(self, alpha: Long, x: Long) -> None:
        self.alpha, self.x, self.is_power = alpha, x, alpha.sign() > 0
        self.ratio = (x[:, 0] / x[:, 1]).log()
        self.phi = x[:, 1] * where(self.is_power, (alpha * self.ratio).exp(), self.ratio)
        margin = self.phi - where(self.is_power, abs(x[:, 2]), x[:, 2])
        self.inside = (x[:, :2].sign() > 0).all(axis=1) & (margin.sign() > 0)

    def hessian(self) -> Long:
        alpha, x, phi, power, zero = self.alpha, self.x, self.phi, self.is_power, 0 * self.phi
        over_0, over_1 = 1 / x[:, 0], 1 / x[:, 1]
        slope_0 = where(power, alpha * phi, x[:, 1]) * over_0
        slope_1 = where(power, (1 - alpha) * phi * over_1, self.ratio - 1)
        a, b = 1 / (phi - x[:, 2]), power / (phi + x[:, 2])
        bend = ((a + b) * where(power, alpha * (1 - alpha) * phi, x[:, 1])).sqrt()
        roots = columns(
            columns(a * slope_0, a * slope_1, -a),
            columns(b * slope_0, b * slope_1, b),
            columns(bend * over_0, -bend * over_1, zero),
            columns((1 - alpha).sqrt() * over_0, zero, zero),
            columns(zero, where(power, alpha, 1.0).sqrt() * over_1, zero),
        )
        return roots @ roots.T


def _dual_barrier(alpha: Long, z: Long) -> _Barrier:
    """At the image of z under the map from the dual cone onto the cone."""
    power = columns(z[:, 0] / alpha, z[:, 1] / (1 - alpha), z[:, 2])
    return _Barrier(
        alpha, where(alpha.sign()[:, None] > 0, power, columns(z[:, 0], -z[:, 2], z[:, 2] - z[:, 1]))
    )


def _conjugate(dual: _Barrier, z: Long) -> Long:
    """The x with -∇f(x) = z. An error in its parameter t moves it only along itself, so t is a double."""
    alpha, power, on_axis = dual.alpha, dual.is_power, z[:, 2].sign() == 0
    margin = where(power, 2 * (dual.phi / z[:, 2]).log(), (dual.phi - dual.x[:, 2]) / dual.x[:, 1])
    clipped = np.maximum(margin.rounded(), LINEAR_MARGIN)
    over_t = (~on_axis * clipped / conjugate_parameters(alpha.rounded(), clipped)) / margin
    x0 = (1 + alpha + where(power, alpha, 1.0) * over_t) / z[:, 0]
    x1 = where(power, (2 - alpha + (1 - alpha) * over_t) / z[:, 1], -over_t / z[:, 2])
    return columns(x0, x1, where(power, -over_t / z[:, 2], x1 * (x0 / x1).log() + 1 / z[:, 2]))


def _times(matrices: Long, v: Long | Vector) -> Long:
    return (matrices @ v.reshape(-1, 3, 1)).reshape(-1, 3)


class NonsymmetricScaling(Nonsymmetric):
    """Both the scaling, and the cone as the method sees it in the scaled space."""

    def __init__(self, alpha: Long) -> None:
        super().__init__(alpha.rounded())
        self.alpha = alpha

    def update(self, s: Long, z: Long, mu: Long) -> Vector:
        self.pair, self.mu, self.unit = (s.reshape(-1, 3), z.reshape(-1, 3)), mu, mu.sqrt()
        barrier, dual = _Barrier(self.alpha, self.pair[0]), _dual_barrier(self.alpha, self.pair[1])
        if not (barrier.inside & dual.inside).all():
            raise FloatingPointError("the point is on the boundary")
        root, self.L_inverse = cholesky_pair(hessian := barrier.hessian())
        if not np.abs(self._in_local_norm(hessian) - np.eye(3)).max() <= EXACT:
            raise FloatingPointError("the barrier's Hessian is lost in rounding")
        shadow = _times(root.T, _conjugate(dual, self.pair[1]) * mu).rounded()
        self.local = _times(root.T, s).rounded(), _times(self.L_inverse, z / mu).rounded()
        Rt, Rt_inverse = cholesky_pair(Long.of(_primal_dual_metric(*self.local, shadow), s.bits))
        self.R, self.R_inverse = Rt.T.rounded(), Rt_inverse.T.rounded()
        self.U, self.U_inverse = (root @ Rt).T * self.unit, (Rt_inverse @ self.L_inverse).T / self.unit
        self.scaled = np.matvec(self.R, self.local[0]).ravel()
        return self.scaled

    def forward(self, v: Long) -> Long:
        return _times(self.U, v).reshape(-1)

    def back(self, v: Long) -> Long:
        return _times(self.U.T, v).reshape(-1)

    def hessian(self) -> LongMatrix:
        (i, j), first = np.tril_indices(3), np.arange(0, self.size, 3)[:, None]
        values = (self.U_inverse @ self.U_inverse.T)[:, i, j].reshape(-1)
        return LongMatrix.of((self.size, self.size), (first + i).ravel(), (first + j).ravel(), values)

    def _in_local_norm(self, hessian: Long) -> Vector:
        return (self.L_inverse @ hessian @ self.L_inverse.T).rounded()

    def _change(self, d: Vector, dual: bool) -> Long:
        return _times(self.U.T if dual else self.U_inverse, d) * self.unit

    def scale(self, s: Vector, z: Vector, floor: float = 0.0) -> bool:
        """Only tests the pair: `update` does the scaling."""
        if (s == self.scaled).all() and (z == self.scaled).all():
            return True
        long_s, long_z = (self.pair[k] + self._change(u - self.scaled, bool(k)) for k, u in enumerate((s, z)))
        barrier, dual = _Barrier(self.alpha, long_s), _dual_barrier(self.alpha, long_z)
        if not (barrier.inside & dual.inside).all():
            return False
        overlap = _conjugate(dual, long_z).dot(_times(barrier.hessian(), long_s))  # 3 over the local μ
        return bool(((overlap * self.mu).rounded() * floor <= 3).all())

    def aim(self, mu: float, ds: Vector, dz: Vector) -> Vector:
        ds_local = np.matvec(self.R_inverse, ds.reshape(-1, 3))
        dz_local = np.vecmat(dz.reshape(-1, 3), self.R)
        nudge = NUDGE / (1 + np.linalg.norm(ds_local, axis=1, keepdims=True))
        moved = _Barrier(self.alpha, self.pair[0] + self._change(ds, False) * nudge)
        third = np.matvec(self._in_local_norm(moved.hessian()) - np.eye(3), dz_local) / nudge
        return np.vecmat(mu * self.local[0] - self.local[1] + third / 2, self.R_inverse).ravel()

    def max_steps(self, ds: Vector, dz: Vector, limit: float, rough: bool = False) -> tuple[float, float]:
        return self._max_step(ds, limit, False), self._max_step(dz, limit, True)

    def _max_step(self, d: Vector, high: float, dual: bool) -> float:
        """By bisection, in the cones that still block the step."""
        change, low, step, blocking = self._change(d, dual), 0.0, high, np.arange(len(self.alpha))
        for _ in range(MOST_BISECTIONS):
            point = self.pair[dual][blocking] + change[blocking] * step
            inside: Mask = (_dual_barrier if dual else _Barrier)(self.alpha[blocking], point).inside
            low, high, blocking = (step, high, blocking) if inside.all() else (low, step, blocking[~inside])
            if high - low <= STEP_ACCURACY * high:
                break
            step = (low + high) / 2
        return low


def _primal_dual_metric(s: Vector, z: Vector, shadow: Vector) -> Vector:
    """The H⁻¹ of `_nonsymmetric.scale`, where ∇²f(s) = I and so -∇f(s) = s."""

    def outer(u: Vector, divisor: Vector) -> Vector:
        return u[:, :, None] * (u / divisor[:, None])[:, None, :]

    mu = np.vecdot(s, z) / 3
    ds, dz = s - mu[:, None] * shadow, z - mu[:, None] * s
    secant, normal = np.vecdot(ds, dz), np.cross(s, ds)
    return outer(z, 3 * mu) + np.where(
        (secant > CENTRAL * mu)[:, None, None],
        outer(dz, secant) + outer(normal, np.vecdot(normal, normal) / mu),
        mu[:, None, None] * np.eye(3) - outer(s, 3 / mu),
    )
