"""Conjugate gradients on a Schur complement that is not formed, while they cost less than its factor.

A product with it takes two products of the blocks' order, which is little where the variables far outnumber
that. Its diagonal is a good preconditioner while the iterates are far from the boundary.
"""

from __future__ import annotations

import numpy as np

from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.linalg.krylov import conjugate_gradients
from ipmcli.newton.base import Accuracy
from ipmcli.newton.dense.system import DenseSystem

PER_CUBE, PER_SQUARE, PER_STEP = 0.1, 5.0, 4e4  # nanoseconds in one step
PER_FACTOR_CUBE = 0.006
LEAST_STEPS = 30  # that a factor must cost, for the first iterations to take fewer
SHARE = 0.5  # of a factor's cost, the most that one solve may take
PREDICTOR_LENIENCE = 10.0


def steps_per_factor(form: ConicForm) -> float:
    orders = form.layout.semidefinite.astype(float)
    step = float(orders**2 @ (PER_CUBE * orders + PER_SQUARE)) + PER_STEP
    return PER_FACTOR_CUBE * len(form.q) ** 3 / step


class UnformedSystem(DenseSystem):
    """Forms and factors the matrix for good, once a solve or an iteration has been too dear."""

    is_formed, steps, allowed = False, 0, 0.0

    def factor(self) -> None:
        self.is_formed |= self.steps > steps_per_factor(self.form)
        if self.is_formed:
            return super().factor()
        self.steps, diagonal = 0, self.schur.diagonal()
        if self.orthant:
            self.ratio, (i, j, values) = self.orthant[0].ratio, self.thin_rows
            diagonal += np.bincount(j, self.ratio[i] * values**2, len(diagonal))
            diagonal += self.ratio[self.full] @ self.full_rows**2
        if self.form.P:
            i, j, values = self.form.P.entries()
            diagonal[i[i == j]] += values[i == j]
        self.inverse = 1 / np.where(diagonal > 0, diagonal, 1.0)
        return None

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        self.allowed = accuracy.dual * (PREDICTOR_LENIENCE if accuracy.may_trust else 0.5)
        return super().solve(rx, rz, g, accuracy)

    def _back_substitute(self, right: Vector) -> Vector:
        if not self.is_formed:
            x, most = np.zeros(len(right)), int(SHARE * steps_per_factor(self.form))
            solved, steps = conjugate_gradients(
                self._times, self.inverse.__mul__, right, x, self.allowed, most
            )
            self.steps += steps
            if solved:
                return x
            self.is_formed = True
            self.factor()
        return super()._back_substitute(right)

    def _times(self, x: Vector) -> Vector:
        self.poll()
        A, P, image = self.form.A, self.form.P, np.zeros(len(self.form.b))
        self._subtract_applied(A.times(x), image, wanted_only=True)
        return A.transposed_times(image, P.times(x) if P else None, -1.0)
