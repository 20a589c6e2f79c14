"""The Newton system of a semidefinite problem as a least-squares problem, for the last digits.

With RᵀR = H⁻¹ and B = RA, the Schur complement is BᵀB. A QR factor of B has the square root of its
condition number, at the price of holding B densely.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.semidefinite import SemidefiniteNT
from ipmcli.newton.base import Accuracy, NewtonSystem
from ipmcli.newton.dense import suits_dense

MOST_FLOPS, MOST_ENTRIES = 6e10, 2e7
RIDGE = 1e-14  # of each column's norm, so that dependent columns leave a usable factor


def suits_orthogonal(form: ConicForm) -> bool:
    small = _flops(form) <= MOST_FLOPS and len(form.q) * len(form.b) <= MOST_ENTRIES
    return small and form.P is None and suits_dense(form)


def _flops(form: ConicForm) -> float:
    n, m = len(form.q), len(form.b)
    return 2.0 * (m + n) * n * n + 3.0 * n * float((form.layout.semidefinite**3.0).sum())


class OrthogonalSystem(NewtonSystem):
    def __init__(self, form: ConicForm, cones: Product) -> None:
        found = cones.find(SemidefiniteNT)
        assert found is not None
        self.A, (self.cone, self.blocks), self.orthant = form.A, found, cones.find(Nonnegative)
        self.n, self.m, self.cost = len(form.q), len(form.b), 0.04 * _flops(form)
        self.columns = np.empty((self.n, self.m + self.n))  # Bᵀ, then the ridge

    def factor(self) -> None:
        i, j, values = self.A.entries()
        self.columns.fill(0.0)
        self.columns[j, i] = values
        self._scale(self.columns)
        norms = np.sqrt(np.einsum("ij,ij->i", self.columns, self.columns))
        np.fill_diagonal(self.columns[:, self.m :], np.where(norms > 0, RIDGE * norms, 1.0))
        self.reflectors, self.block_factors, _ = lapack.dgeqrt(
            min(self.n, 48), self.columns.T, overwrite_a=True
        )
        self.triangle = np.asfortranarray(self.reflectors[: self.n])

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        """Δz = g + Rᵀu, where u = B·Δx - R·rz and Bᵀu = rx - Aᵀg."""
        target = np.zeros((1, self.m + self.n))
        target[0, : self.m] = rz
        self._scale(target)
        rotated = -self._rotate(target[0], "T")
        dx, dz = np.zeros(self.n), g
        for _ in range(2):  # the second round mends the rounding in Δz
            head = blas.dtrsv(self.triangle, self.A.transposed_times(dz, rx, -1.0), trans=1)
            dx += blas.dtrsv(self.triangle, head - rotated[: self.n])
            rotated[: self.n] = head
            u = self._rotate(rotated, "N")[None]
            self._scale(u, transposed=True)
            dz, rotated = dz + u[0, : self.m], np.zeros(len(rotated))
        return Point(dx, self.A.times(dx, rz, -1.0), dz)

    def _scale(self, vectors: Vector, transposed: bool = False) -> None:
        """Multiply each row of `vectors` by R, in place."""
        if self.orthant:
            vectors[:, self.orthant[1]] *= np.sqrt(self.orthant[0].ratio)
        self.cone.apply_root(vectors[:, self.blocks], transposed)

    def _rotate(self, v: Vector, form: str) -> Vector:
        return lapack.dgemqrt(self.reflectors, self.block_factors, v[:, None], trans=form)[0][:, 0]
