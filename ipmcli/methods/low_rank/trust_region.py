"""Trust-region Newton steps on the spheres, for the augmented Lagrangian of the other equations."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from ipmcli.arithmetic.types import Vector
from ipmcli.methods.low_rank._products import project, update_direction, update_residual
from ipmcli.methods.low_rank.program import Program

FORCING, MOST_PRODUCTS = 0.2, 1000  # a Newton system is solved to this share of its right side
POOR, FAIR, GOOD = 0.1, 0.25, 0.75  # shares of the expected decrease
SHORTEST = 1e-3  # of a step
LIGHTEST = 1e-2  # of the mean, on the preconditioner's diagonal


def inner(U: Vector, V: Vector) -> float:
    return float(blas.ddot(U.ravel(), V.ravel()))


class Lagrangian:
    """Half of ⟨C, X⟩ + λᵀ(A(X) - b) + ½ρ‖A(X) - b‖² at X = VVᵀ, as a function of V on the spheres.

    Its gradient is SV, for the slack S = C + A*(λ + ρ(A(X) - b)) + Diag(μ), where μ makes that tangent.
    C includes the `weight` on a balance.
    """

    def __init__(
        self, program: Program, V: Vector, multipliers: Vector, penalty: float, weight: float
    ) -> None:
        self.program, self.V, self.penalty, pattern = program, V, penalty, program.pattern
        self.residual = program.values(V, V) / 2 - program.b
        self.multipliers, self.entries = multipliers + penalty * self.residual, program.C.copy()
        self.entries[program.used] += program.F @ self.multipliers
        self.weight = weight
        self.imbalance = float(np.square(program.a @ V).sum()) if program.balance else 0.0
        self.S = pattern.matrix(self.entries)
        self.gradient = self.times(V)
        self.mu = -project(program.start, V, self.gradient)
        project(program.start, V, self.gradient)  # what rounding left
        self.entries[program.diagonal] += np.repeat(self.mu, program.sizes)
        self.S.ravel()[pattern.diagonal] = self.entries[program.diagonal]
        self.gradient_norm = math.sqrt(inner(self.gradient, self.gradient) / program.order)

    @property
    def size(self) -> int:
        """About how many numbers it holds."""
        return 2 * self.V.size + self.entries.size + self.S.size

    def times(self, U: Vector, out: Vector | None = None) -> Vector:
        """SU. The fields `S` and `entries` leave out the balance, which is dense."""
        p = self.program
        out = p.pattern.times(self.S, U, out)
        if p.balance:
            blas.dger(self.weight, p.a @ U, p.a, a=out.T, overwrite_a=True)
        return out

    @cached_property
    def slack(self) -> Vector:
        """All the entries of S."""
        p = self.program
        entries = self.weight * p.a[p.i] * p.a[p.j] if p.balance else np.zeros(len(p.i))
        entries[p.kept] += self.entries
        return entries

    def hessian_times(self, U: Vector, out: Vector) -> Vector:
        """The Hessian times a tangent U."""
        p = self.program
        self.times(U, out)
        if len(p.b):
            pull = p.F @ (self.penalty * p.values(U, self.V))
            p.tied.times(p.tied.matrix(pull), self.V, out, keep=True)
        project(p.start, self.V, out)
        return out

    def change(self, V: Vector) -> float:
        """Of the function, on the way to V. It is worked out from the difference, so nothing cancels."""
        p, move = self.program, V - self.V
        shift = p.values(move, V + self.V) / 2
        curved = inner(move, self.times(move)) + self.penalty * float(shift @ shift) / 2
        return inner(move, self.gradient) + curved / 2


class TrustRegion:
    """`spend` is told the nanoseconds of each product, and may raise to give up."""

    def __init__(self, program: Program, spend: Callable[[float], None]) -> None:
        self.program, self.spend, self.radius = program, spend, math.sqrt(program.order) / 2
        pattern, self.products = program.pattern, 0
        self.cost_weight = program.row_sums(pattern, np.abs(program.C) * (pattern.i != pattern.j))
        self.penalty_weight = program.row_sums(program.tied, program.F.power(2) @ np.ones(len(program.b)))

    def step(self, point: Lagrangian) -> tuple[Vector, float]:
        """The next V, and the share of Newton's step that leads there."""
        step, norm, slope, curvature = self._newton(point)
        length = 1.0
        while True:
            V = self.program.normalised(point.V + length * step)
            change, expected = point.change(V), length * (slope + length * curvature / 2)
            if change <= POOR * expected or length < SHORTEST:
                break
            length /= 2
        if length < 1 or change > FAIR * expected:
            self.radius = min(length, 0.5) * norm or self.radius
        elif change < GOOD * expected:
            self.radius = max(self.radius, 2 * norm)
        return V, length

    def _newton(self, point: Lagrangian) -> tuple[Vector, float, float, float]:
        """Steihaug's conjugate gradients. Returns the step, its norm, and the slope and curvature along it.

        The preconditioner, which also sets the norm, is about the inverse of the Hessian's diagonal.
        """
        rank, radius = point.V.shape[1], self.radius
        diagonal = self.program.means(self.cost_weight + point.penalty / rank * self.penalty_weight)
        weight = 1 / np.maximum(diagonal / (diagonal.mean() or 1.0), LIGHTEST)
        cost = self.program.product_cost(rank)
        residual, step, image = point.gradient.copy(), np.zeros_like(point.V), np.zeros_like(point.V)
        direction, size = -weight[:, None] * residual, update_residual(weight, 0.0, image, residual)
        goal, gain = FORCING**2 * size, 0.0
        ss, sd, dd = 0.0, 0.0, size  # the inner products of the step and the direction
        for _ in range(MOST_PRODUCTS):
            if not size > goal:
                break
            self.spend(cost)
            self.products += 1
            curvature = inner(direction, point.hessian_times(direction, image))
            length = size / curvature if curvature > 0 else math.inf
            if leaves := not ss + length * (2 * sd + length * dd) < radius * radius:
                length = (math.sqrt(sd * sd + dd * (radius * radius - ss)) - sd) / dd
            gain, ss = gain + length * (size - length * curvature / 2), ss + length * (2 * sd + length * dd)
            size, before = update_residual(weight, length, image, residual), size
            update_direction(weight, length, kept := size / before, residual, direction, step)
            sd, dd = kept * (sd + length * dd), size + kept * kept * dd
            if leaves:
                break
        slope = inner(step, point.gradient)
        return step, math.sqrt(ss), slope, -2 * (gain + slope)
