"""The Newton system of a semidefinite problem as a least-squares problem, solved by iteration.

With RᵀR = H⁻¹ and B = RA, the Schur complement is BᵀB. Conjugate gradients on products with R and Rᵀ (CGLS)
make errors in proportion to B's condition number, where forming BᵀB squares it. Their preconditioner is a
triangle T with TᵀT near BᵀB: the Schur complement's Cholesky factor, or the QR factor of a `Sketch` of B.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import blas

from ipmcli.arithmetic.types import Poll
from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.semidefinite import SemidefiniteNT
from ipmcli.newton.base import RUINOUS_EXCESS, Accuracy, NewtonSystem, Offer
from ipmcli.newton.dense.reduced import ReducedSystem, with_equations
from ipmcli.newton.dense.system import LENIENCE, DenseSystem
from ipmcli.newton.last_digits.sketch import Sketch

CHOLESKY_STEPS = 60  # in a solve. With more, the sketch would have been faster
STUCK = 25  # steps without a new low of the residual; it rises at first, for up to about this many


class LeastSquaresSystem(NewtonSystem):
    def __init__(
        self, form: ConicForm, cones: Product, poll: Poll, source: DenseSystem | Sketch, after: Offer | None
    ) -> None:
        found = cones.find(SemidefiniteNT)
        assert found is not None
        self.A, (self.cone, self.blocks), self.orthant = form.A, found, cones.find(Nonnegative)
        self.linear, self.poll, self.source, self.after = slice(0, form.layout.linear), poll, source, after
        self.form, self.cones = form, cones
        self.space = source.space if isinstance(source, ReducedSystem) else None
        self.cost = source.cost
        self.most_steps = source.most_steps if isinstance(source, Sketch) else CHOLESKY_STEPS

    def sharper(self) -> Offer | None:
        return self.after

    def plainer(self) -> NewtonSystem:
        source = self.source
        return DenseSystem(self.form, self.cones, self.poll) if isinstance(source, Sketch) else source

    def factor(self) -> None:
        ratio = self.orthant[0].ratio if self.orthant else np.zeros(0)
        self.root = np.sqrt(np.append(np.zeros(self.form.layout.equalities), ratio))
        if isinstance(self.source, Sketch):
            self.triangle, self.lower = self.source.triangle(self.root, self.cone, self.poll), False
        else:
            self.source.factor()
            self.triangle, self.lower = self.source.matrix, True

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        if self.space:
            return with_equations(self.form, self.space, self._solve, rx, rz, g, accuracy)
        return self._solve(rx, rz, g, accuracy)

    def _solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        """Δz = g + Rᵀ(B·Δx - R·rz) gathers each step's part, so that the next step mends its rounding."""
        allowed = accuracy.dual * (LENIENCE if accuracy.may_trust else 1.0)
        dx, dz = np.zeros(len(rx)), g - self._scaled(self._scaled(rz.copy()), transposed=True)
        best, self.excess, idle = (dx, dz), math.inf, 0
        direction = image = np.zeros(len(self.triangle))  # of length 1 under B, and its product with BᵀB
        for _ in range(self.most_steps):
            residual = self._reduced(self.A.transposed_times(dz, rx, -1.0))
            excess, idle = float(np.abs(residual).max()) / allowed, idle + 1
            if excess < self.excess and dx.any():
                best, self.excess, idle = (dx, dz), excess, 0
            if self.excess <= 1 or idle > STUCK:
                break
            self.poll()
            z = self._precondition(residual)
            direction = z - (z @ image) * direction
            scaled = self._scaled(self.A.times(self._expanded(direction)))
            if not 0 < (size := float(np.linalg.norm(scaled))) < math.inf:
                break
            direction, change = direction / size, self._scaled(scaled / size, transposed=True)
            image, length = self._reduced(self.A.transposed_times(change)), direction @ residual
            dx, dz = dx + length * self._expanded(direction), dz + length * change
        if isinstance(self.source, Sketch) and not self.after and self.excess > RUINOUS_EXCESS:
            raise FloatingPointError("the Newton system is too ill-conditioned")  # to be worth its cost
        return Point(best[0], self.A.times(best[0], rz, -1.0), best[1])

    def _reduced(self, v: Vector) -> Vector:
        return self.space.Z.transposed_times(v) if self.space else v

    def _expanded(self, v: Vector) -> Vector:
        return self.space.Z.times(v) if self.space else v

    def _precondition(self, v: Vector) -> Vector:
        half = blas.dtrsv(self.triangle, v, lower=self.lower, trans=not self.lower)
        return blas.dtrsv(self.triangle, half, lower=self.lower, trans=self.lower)

    def _scaled(self, v: Vector, transposed: bool = False) -> Vector:
        """Rv or Rᵀv, in place."""
        v[self.linear] *= self.root
        self.cone.apply_root(v[None, self.blocks], transposed)
        return v
