"""The Newton system of a semidefinite problem by a QR factor of its scaled constraints.

With RᵀR = H⁻¹ and B = RA, the Schur complement is BᵀB. A QR factor of B has the square root of its
condition number, at the price of holding B densely. A block that involves only some of the variables is
first reduced to a triangle on those, by a QR factor of its own.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import blas, lapack

from ipmcli.arithmetic.types import Poll
from ipmcli.cones import Product
from ipmcli.cones.base import Indices, Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.semidefinite import SemidefiniteNT
from ipmcli.linalg.entries import in_rows
from ipmcli.newton.base import Accuracy, NewtonSystem
from ipmcli.newton.last_digits.sketch import RIDGE

MOST_ENTRIES = 5e7  # 400 MB
PER_FLOP = 0.05  # nanoseconds
APART = 1e7  # operations that a block must save to get a factor of its own


class QRPlan:
    """The variables of each block, which blocks are factored `apart`, and the cost."""

    def __init__(self, form: ConicForm) -> None:
        layout, n, (i, j, _) = form.layout, len(form.q), form.A.entries()
        sizes, self.starts = layout.sizes(), layout.starts()
        block, self.variable = np.divmod(np.unique(np.searchsorted(self.starts, i, "right") * n + j), n)
        self.first = np.searchsorted(block, np.arange(1, len(sizes) + 2))
        members = np.diff(self.first).astype(float)
        own = 2 * sizes * members**2
        self.apart = (own + 2 * members * n * n + APART < 2.0 * sizes * n * n) & (sizes > members)
        self.heights = np.where(self.apart, members, sizes).astype(np.int64)  # in the last factor
        self.height = layout.linear + int(self.heights.sum()) + n
        entries = self.height * n + float((sizes * members)[self.apart].sum())
        forming = 3.0 * float(members @ layout.semidefinite**3.0)
        flops = forming + float(own[self.apart].sum()) + 2.0 * (self.height - n / 3) * n * n
        self.cost = PER_FLOP * flops if entries <= MOST_ENTRIES else math.inf

    def variables(self, block: int) -> Indices:
        return self.variable[self.first[block] : self.first[block + 1]]


class _QR:
    def __init__(self, transposed: Vector) -> None:
        """Overwrites its argument."""
        self.width = len(transposed)
        self.reflectors, self.blocks, _ = lapack.dgeqrt(
            min(self.width, 48 if self.width < 400 else 128), transposed.T, overwrite_a=True
        )
        self.triangle = np.asfortranarray(np.triu(self.reflectors[: self.width]))

    def rotate(self, v: Vector, form: str) -> Vector:
        return lapack.dgemqrt(self.reflectors, self.blocks, v[:, None], trans=form)[0][:, 0]


class OrthogonalSystem(NewtonSystem):
    def __init__(self, form: ConicForm, cones: Product, poll: Poll) -> None:
        found = cones.find(SemidefiniteNT)
        assert found is not None
        self.A, (self.cone, self.blocks), self.orthant = form.A, found, cones.find(Nonnegative)
        self.plan, self.poll, self.n = QRPlan(form), poll, len(form.q)
        self.cost, self.linear = self.plan.cost, slice(0, form.layout.linear)
        self.tops = form.layout.linear + np.append(0, np.cumsum(self.plan.heights))
        self.columns = np.empty((self.n, self.plan.height))  # transposed, and with the ridge last
        i, j, values = form.A.entries()
        order = np.argsort(i, kind="stable")
        self.entries = i[order], j[order], values[order]
        self.first_entry = np.searchsorted(self.entries[0], self.plan.starts)
        self.own: dict[int, _QR] = {}
        # The rows that enter the last factor as they are, and their places in it.
        whole = np.append(True, ~self.plan.apart)
        self.plain = np.flatnonzero(np.repeat(whole, np.diff(self.plan.starts, prepend=0)))
        self.places = np.flatnonzero(np.repeat(whole, np.diff(self.tops, prepend=0)))

    def factor(self) -> None:
        self.columns.fill(0.0)
        self.own.clear()
        if self.orthant:
            i, j, values = in_rows(self.entries, self.linear)
            self.columns[j, i] = values * np.sqrt(self.orthant[0].ratio[i])
        for k, apart in enumerate(self.plan.apart):
            variables, start = self.plan.variables(k), self.plan.starts[k]
            own = slice(self.first_entry[k], self.first_entry[k + 1])
            i, j, values = self.entries[0][own], self.entries[1][own], self.entries[2][own]
            B = np.zeros((len(variables), self.plan.starts[k + 1] - start))
            B[np.searchsorted(variables, j), i - start] = values
            self.cone.apply_root(B, False, k)
            if apart and len(variables):
                self.own[k] = _QR(B)
                B = self.own[k].triangle.T
                self.poll()
            self.columns[variables, self.tops[k] : self.tops[k + 1]] = B[:, : self.plan.heights[k]]
        norms = np.sqrt(np.einsum("ij,ij->i", self.columns, self.columns))
        np.fill_diagonal(self.columns[:, self.tops[-1] :], np.where(norms > 0, RIDGE * norms, 1.0))
        self.last = _QR(self.columns)

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        """Δz = g + Rᵀu, where u = B·Δx - R·rz and Bᵀu = rx - Aᵀg."""
        rotated, rest = self._forward(-self._scaled(rz.copy()))
        dx, dz, triangle = np.zeros(self.n), g, self.last.triangle
        for _ in range(2):  # the second round mends the rounding in Δz
            head = blas.dtrsv(triangle, self.A.transposed_times(dz, rx, -1.0), trans=1)
            dx += blas.dtrsv(triangle, head - rotated[: self.n])
            rotated[: self.n] = head
            dz = dz + self._scaled(self._back(rotated, rest), transposed=True)
            rotated, rest = np.zeros(len(rotated)), np.zeros(len(rest))
        return Point(dx, self.A.times(dx, rz, -1.0), dz)

    def _forward(self, v: Vector) -> tuple[Vector, Vector]:
        """Qᵀv: its part in the rows of the last factor, and what the blocks' own factors leave out."""
        stacked, starts = np.zeros(self.plan.height), self.plan.starts
        stacked[self.places] = v[self.plain]
        for k, qr in self.own.items():
            v[starts[k] : starts[k + 1]] = qr.rotate(v[starts[k] : starts[k + 1]], "T")
            stacked[self.tops[k] : self.tops[k + 1]] = v[starts[k] : starts[k] + qr.width]
        return self.last.rotate(stacked, "T"), v

    def _back(self, rotated: Vector, v: Vector) -> Vector:
        stacked, starts = self.last.rotate(rotated, "N"), self.plan.starts
        v[self.plain] = stacked[self.places]
        for k, qr in self.own.items():
            v[starts[k] : starts[k] + qr.width] = stacked[self.tops[k] : self.tops[k + 1]]
            v[starts[k] : starts[k + 1]] = qr.rotate(v[starts[k] : starts[k + 1]], "N")
        return v

    def _scaled(self, v: Vector, transposed: bool = False) -> Vector:
        """Rv or Rᵀv, in place."""
        if self.orthant:
            v[self.linear] *= np.sqrt(self.orthant[0].ratio)
        self.cone.apply_root(v[None, self.blocks], transposed)
        return v
