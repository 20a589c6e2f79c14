"""The Newton system of a semidefinite problem as a dense Schur complement P + AᵀH⁻¹A."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.semidefinite import Semidefinite
from ipmcli.linalg import cholesky
from ipmcli.newton._rows import add_gram
from ipmcli.newton.base import Accuracy, NewtonSystem, Poll
from ipmcli.newton.rows import select
from ipmcli.newton.schur import Schur
from ipmcli.system.memory import require_memory

SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6)  # of the diagonal, relatively, until it factors
ALWAYS_DENSE, DENSE_SHARE = 300, 0.2
FULL_ROW = 0.1  # inequalities with this share of the variables go through BLAS
MOST_REFINEMENTS = 6


def suits_dense(form: ConicForm) -> bool:
    """Whether there are only inequalities and blocks, and the blocks tie most variables together."""
    layout, n = form.layout, len(form.q)
    if not (n and len(layout.semidefinite)) or len(layout.exponents) or len(layout.second_order):
        return False
    if layout.equalities or n <= ALWAYS_DENSE:
        return not layout.equalities
    rows, columns, _ = form.A.entries()
    block = np.searchsorted(layout.linear + np.append(0, np.cumsum(layout.sizes())), rows, side="right")
    members = np.bincount(np.unique(block * n + columns) // n)[1:].astype(float)
    return bool(members @ members >= DENSE_SHARE * n * n)


class DenseSystem(NewtonSystem):
    def __init__(self, form: ConicForm, cones: Product, poll: Poll) -> None:
        n, entries = len(form.q), form.A.entries()
        found = cones.find(Semidefinite)  # type: ignore[type-abstract]
        assert found is not None
        require_memory(8.0 * n * n, "the Schur complement")
        self.form, self.poll, self.blocks = form, poll, found[1]
        self.schur = Schur(n, select(entries, self.blocks), found[0], poll)
        self.cost = self.schur.assembly.cost + 0.01 * n**3 + 0.5 * float((found[0].orders ** 3.0).sum())
        self.orthant, self.linear = cones.find(Nonnegative), slice(0, form.layout.nonnegative)
        i, j, values = select(entries, self.linear)
        is_full = np.bincount(i, minlength=form.layout.nonnegative) > max(FULL_ROW * n, 16)
        self.full, thin = np.flatnonzero(is_full), np.flatnonzero(~is_full[i])
        self.full_rows = np.zeros((len(self.full), n))
        self.full_rows[np.searchsorted(self.full, i[is_full[i]]), j[is_full[i]]] = values[is_full[i]]
        thin = thin[np.argsort(i[thin], kind="stable")]
        self.thin_rows = i[thin], j[thin], values[thin]
        self.matrix, self.level, self.ratio = np.empty((n, n), order="F"), 0, np.zeros(0)

    def factor(self) -> None:
        for level in range(max(self.level - 1, 0), len(SHIFTS)):
            self.level = level
            self._assemble()
            diagonal = self.matrix.diagonal()
            np.fill_diagonal(self.matrix, np.where(diagonal > 0, diagonal * (1 + SHIFTS[self.level]), 1.0))
            if cholesky(self.matrix, self.poll):
                return
        raise FloatingPointError("the Schur complement is not definite")

    def _assemble(self) -> None:
        self.matrix.fill(0.0)
        if self.form.P:
            i, j, values = self.form.P.entries()
            self.matrix[i, j] = values
        if self.orthant:
            self.ratio = self.orthant[0].ratio
            add_gram(*self.thin_rows, self.ratio, self.matrix)
        if len(self.full):
            scaled = self.full_rows * np.sqrt(self.ratio[self.full, None])
            blas.dsyrk(1.0, scaled.T, 1.0, self.matrix, lower=True, overwrite_c=True)
        self.schur.add_to(self.matrix.ravel(order="F"))

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        A, dz = self.form.A, g.copy()
        self._subtract_applied(rz, dz, wanted_only=True)
        dx = self._back_substitute(A.transposed_times(dz, rx, -1.0))
        ds = A.times(dx, rz, -1.0)
        dz[:] = g
        self._subtract_applied(ds, dz)
        self._refine(Point(dx, ds, dz), rx, accuracy.dual)
        return Point(dx, ds, dz)

    def _refine(self, d: Point, rx: Vector, allowed: float) -> None:
        """Conjugate residuals on the dual equation. Adding corrections to Δz mends its rounding too."""
        A, P = self.form.A, self.form.P
        residual = A.transposed_times(d.z, P.times(d.x, rx, -1.0) if P else rx, -1.0)
        earlier: list[tuple[Vector, Vector, Vector]] = []
        for _ in range(MOST_REFINEMENTS):
            self.excess = np.abs(residual).max() / allowed
            if not self.excess > 1:
                return
            self.poll()
            x, z = self._back_substitute(residual), np.zeros(len(d.z))
            self._subtract_applied(A.times(x, factor=-1.0), z)
            image = A.transposed_times(z, P.times(x) if P else None)
            for old_x, old_z, old_image in earlier:
                share = float((image @ old_image) / (old_image @ old_image))
                x, z, image = x - share * old_x, z - share * old_z, image - share * old_image
            before, share = residual @ residual, float((image @ residual) / (image @ image))
            if not np.isfinite(share):
                return
            d.x[:] += share * x
            d.s[:] -= A.times(x, factor=share)
            d.z[:] += share * z
            residual -= share * image
            if residual @ residual > 0.8 * before:
                return
            earlier.append((x, z, image))

    def _subtract_applied(self, v: Vector, out: Vector, wanted_only: bool = False) -> None:
        """out -= H⁻¹v; `wanted_only` spares the rows in which A has no entry."""
        out[self.linear] -= self.ratio * v[self.linear]
        wanted = self.schur.used if wanted_only else None
        self.schur.cone.add_applied(-1.0, v[self.blocks], out[self.blocks], wanted)

    def _back_substitute(self, right: Vector) -> Vector:
        return blas.dtrsv(self.matrix, blas.dtrsv(self.matrix, right, lower=True), lower=True, trans=1)
