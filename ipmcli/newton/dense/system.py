"""The Newton system of a semidefinite problem as a dense Schur complement P + AᵀH⁻¹A."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from ipmcli.arithmetic.types import Poll
from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.semidefinite import Semidefinite
from ipmcli.linalg import cholesky
from ipmcli.linalg.dense._congruence import add_gram
from ipmcli.linalg.entries import in_rows
from ipmcli.linalg.ordering.choice import flops_with_cliques
from ipmcli.newton.base import Accuracy, NewtonSystem, Offer
from ipmcli.newton.refinement import dual_image, refine
from ipmcli.newton.schur.complement import Schur
from ipmcli.system.memory import require_memory

# Shares of the masses that are added to the diagonal, one after the other until the matrix factors.
SHIFTS = 0.0, 1e-16, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6
STEADY = 2  # later factors try smaller shifts again, but not below this one: they would pass only by luck
ALWAYS_DENSE = 300  # variables, whose dense factor costs less than the analysis of a sparse one
THIN, FULL = 0.05, 0.7  # shares of all pairs of variables; between them, the fill decides
FLOPS_PER_PAIR = 1500.0  # that take as long as keeping one entry in a sparse matrix
LENIENCE = 1e4  # for a predictor, whose errors reach the step only through its curvature
WORTH_LENIENCE = 1e6  # nanoseconds; a smaller system has no time to save
FULL_ROW = 0.1  # inequalities with this share of the variables go through BLAS


def cholesky_cost(order: int) -> float:
    """In rough nanoseconds."""
    return 0.01 * order**3


def suits_dense(form: ConicForm) -> bool:
    """Whether there are only linear rows and blocks, and the blocks tie most variables together."""
    layout, n = form.layout, len(form.q)
    if not (n and len(layout.semidefinite)) or len(layout.exponents) or len(layout.second_order):
        return False
    if n <= ALWAYS_DENSE:  # with equations, a small model has the sparse system's precise factor to gain
        return not layout.equalities
    rows, columns, _ = form.A.entries()
    block = np.searchsorted(layout.starts(), rows, side="right")
    owner, member = np.array(np.divmod(np.unique((block * n + columns)[block > 0]), n), np.intc)
    share = float(np.square(np.bincount(owner)).sum()) / n / n
    if not THIN < share < FULL:
        return share >= FULL
    return n**3 / 3 <= FLOPS_PER_PAIR * share * n * n / 2 + flops_with_cliques(n, owner, member)


class DenseSystem(NewtonSystem):
    def __init__(self, form: ConicForm, cones: Product, poll: Poll) -> None:
        n, entries = len(form.q), form.A.entries()
        found = cones.find(Semidefinite)  # type: ignore[type-abstract]
        assert found is not None
        self.form, self.cones, self.poll, self.blocks = form, cones, poll, found[1]
        self.schur = Schur(n, in_rows(entries, self.blocks), found[0], poll)
        self.cost = self.schur.assembly.cost + cholesky_cost(n) + 0.5 * float((found[0].orders ** 3.0).sum())
        self.orthant, self.linear = cones.find(Nonnegative), slice(form.layout.equalities, form.layout.linear)
        i, j, values = in_rows(entries, self.linear)
        is_full = np.bincount(i, minlength=form.layout.nonnegative) > max(FULL_ROW * n, 16)
        self.full, thin = np.flatnonzero(is_full), np.flatnonzero(~is_full[i])
        self.full_rows = np.zeros((len(self.full), n))
        self.full_rows[np.searchsorted(self.full, i[is_full[i]]), j[is_full[i]]] = values[is_full[i]]
        thin = thin[np.argsort(i[thin], kind="stable")]
        self.thin_rows = i[thin], j[thin], values[thin]
        self.level, self.ratio = 0, np.zeros(0)

    @cached_property
    def matrix(self) -> Vector:
        n = len(self.form.q)
        require_memory(8.0 * n * n, "the Schur complement")
        return np.empty((n, n), order="F")

    def factor(self) -> None:
        for level in range(min(self.level, max(self.level - 1, STEADY)), len(SHIFTS)):
            self.level = level
            self._assemble(self.matrix)
            diagonal = self.matrix.diagonal()
            if level:
                diagonal = diagonal + SHIFTS[level] * (np.abs(diagonal) + self._masses())
            np.fill_diagonal(self.matrix, np.where(diagonal != 0, diagonal, 1.0))
            if cholesky(self.matrix, self.poll):
                return
        raise FloatingPointError("the Schur complement is not definite")

    def sharper(self) -> Offer | None:
        from ipmcli.newton.last_digits.offers import last_digits_offer  # which builds on DenseSystem

        return last_digits_offer(self.form, self.cones, self.poll, self.cost)

    def _masses(self) -> Vector:
        return self.schur.masses()

    def _assemble(self, matrix: Vector) -> None:
        self.schur.write_to(matrix)
        if self.form.P:
            i, j, values = self.form.P.entries()
            matrix[i, j] += values
        if self.orthant:
            self.ratio = self.orthant[0].ratio
            add_gram(*self.thin_rows, self.ratio, matrix)
        if len(self.full):
            scaled = self.full_rows * np.sqrt(self.ratio[self.full, None])
            blas.dsyrk(1.0, scaled.T, 1.0, matrix, lower=True, overwrite_c=True)

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        A, dz = self.form.A, g.copy()
        self._subtract_applied(rz, dz, wanted_only=True)
        dx = self._back_substitute(self._reduced(A.transposed_times(dz, rx, -1.0)))
        ds = A.times(dx, rz, -1.0)
        dz[:] = g
        self._subtract_applied(ds, dz)
        d = Point(dx, ds, dz)
        allowed = accuracy.dual * (LENIENCE if accuracy.may_trust and self.cost > WORTH_LENIENCE else 1.0)
        residual = self._reduced(rx - dual_image(self.form, d))
        self.excess = refine(d, residual, allowed, self._correct, self._patience())
        return d

    def _patience(self) -> int:
        return 0

    def _correct(self, residual: Vector) -> tuple[Point, Vector]:
        self.poll()
        x = self._back_substitute(residual)
        d = Point(x, self.form.A.times(x, factor=-1.0), np.zeros(len(self.form.b)))
        self._subtract_applied(d.s, d.z)
        return d, self._reduced(dual_image(self.form, d))

    def _reduced(self, v: Vector) -> Vector:
        """In the variables of the matrix that is factored."""
        return v

    def _subtract_applied(self, v: Vector, out: Vector, wanted_only: bool = False) -> None:
        """out -= H⁻¹v; `wanted_only` spares the rows in which A has no entry."""
        out[self.linear] -= self.ratio * v[self.linear]
        wanted = self.schur.used if wanted_only else None
        self.schur.cone.add_applied(-1.0, v[self.blocks], out[self.blocks], wanted)

    def _back_substitute(self, right: Vector) -> Vector:
        return blas.dtrsv(self.matrix, blas.dtrsv(self.matrix, right, lower=True), lower=True, trans=1)
