"""How each kind of row enters the sparse quasi-definite matrix

    [ P + condensed rows   Ãᵀ ]
    [ Ã                    -D ].

Nodes 0..n-1 are the variables. Each class owns the nodes that follow its `first`, and some entries.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ipmcli.arithmetic.types import Poll
from ipmcli.cones import Product
from ipmcli.cones.base import Factored, Vector
from ipmcli.cones.form import ConicForm
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.second_order import LargeSecondOrder
from ipmcli.cones.semidefinite import Semidefinite
from ipmcli.linalg import Matrix
from ipmcli.linalg.entries import Entries, in_rows
from ipmcli.newton.base import Accuracy
from ipmcli.newton.schur.complement import Schur
from ipmcli.newton.sparse._linear import Linear
from ipmcli.newton.sparse._rows import multiply_blocks

SCHUR_SHIFT = 1e-15  # of the terms that form a diagonal entry, so that it outweighs their rounding


class Rows(ABC):
    sign: Vector  # of the pivot of each own node
    entries: Entries  # off the diagonal, with their first values. The system deletes them once it has a copy

    @abstractmethod
    def update(self, diagonal: Vector, values: Vector) -> None:
        """Write the current scaling into the matrix's diagonal and into the own entries."""

    @abstractmethod
    def load(self, rz: Vector, g: Vector, right: Vector) -> None:
        """Add to the right side."""

    @abstractmethod
    def allowed(self, accuracy: Accuracy) -> float:
        """The residual at the own nodes."""

    @abstractmethod
    def unload(self, rz: Vector, g: Vector, solution: Vector, ds: Vector, dz: Vector) -> None:
        """Recover Δs and Δz in the own rows."""


class LinearRows(Rows):
    """Equalities and inequalities are nodes, directly after the variables. Bounds add to the diagonal."""

    def __init__(self, form: ConicForm, entries: Entries, cones: Product) -> None:
        n, end = len(form.q), form.layout.linear
        kept = end - form.bounds
        i, j, values = in_rows(entries, slice(0, kept))
        self.entries = i + n, j, values
        self.sign = np.broadcast_to(-1.0, kept)
        self.nodes = slice(n, n + kept)
        i, j, values = in_rows(entries, slice(kept, end))
        self.bounded, coefficient = np.empty_like(j), np.empty_like(values)
        self.bounded[i], coefficient[i] = j, values
        ends = [*(1 + np.flatnonzero(np.diff(self.bounded) <= 0)).tolist(), form.bounds]
        self.kernel = Linear(n, form.layout.equalities, kept, self.bounded, coefficient, ends)
        found = cones.find(Nonnegative)
        self.cone, self.ratio = found[0] if found else None, np.zeros(0)

    def update(self, diagonal: Vector, values: Vector) -> None:
        if self.cone:
            self.ratio = self.cone.ratio
            self.kernel.update(self.ratio, diagonal)

    def load(self, rz: Vector, g: Vector, right: Vector) -> None:
        self.kernel.load(self.ratio, rz, g, right)

    def allowed(self, accuracy: Accuracy) -> float:
        return accuracy.primal

    def unload(self, rz: Vector, g: Vector, solution: Vector, ds: Vector, dz: Vector) -> None:
        self.kernel.unload(self.ratio, rz, g, solution, ds, dz)


class FactoredRows(Rows):
    """Small cones enter as the rows RA with diagonal -1, where RᵀR = H⁻¹, and Δz = g + Rᵀ(their solution).

    R has the square root of H's condition number, so this keeps digits that a block H would lose.
    """

    def __init__(self, n: int, entries: Entries, cone: Factored, rows: slice, first: int) -> None:
        (i, j, values), sizes, size = in_rows(entries, rows), cone.sizes, rows.stop - rows.start
        self.cone, self.rows, self.nodes = cone, rows, slice(first, first + size)
        self.A, self.sign = Matrix.from_entries(size, n, i, j, values), np.full(size, -1.0)
        heads, self.where = np.cumsum(sizes) - sizes, np.cumsum(sizes**2) - sizes**2
        # A column that meets a cone fills all of the cone's rows: call that a piece.
        owner = np.repeat(np.arange(len(sizes)), sizes)[i]
        keys, piece = np.unique(owner * n + j, return_inverse=True)
        owners, columns = np.divmod(keys, max(n, 1))
        self.piece_where, self.piece_sizes = self.where[owners], sizes[owners]
        shift = heads[owners] - (np.cumsum(self.piece_sizes) - self.piece_sizes)  # from entry to row
        self.pieces = np.zeros(self.piece_sizes.sum())
        self.pieces[i - shift[piece]] = values
        nodes = first + np.arange(len(self.pieces)) + np.repeat(shift, self.piece_sizes)
        self.entries = (
            nodes.astype(np.intc),
            np.repeat(columns, self.piece_sizes).astype(np.intc),
            self.pieces,
        )

    def update(self, diagonal: Vector, values: Vector) -> None:
        self.factors = self.cone.factors()
        multiply_blocks(self.factors, self.piece_where, self.piece_sizes, self.pieces, values)
        diagonal[self.nodes] = -1.0

    def load(self, rz: Vector, g: Vector, right: Vector) -> None:
        right[: self.A.width] -= self.A.transposed_times(g[self.rows])
        multiply_blocks(self.factors, self.where, self.cone.sizes, rz[self.rows], right[self.nodes])

    def allowed(self, accuracy: Accuracy) -> float:
        return accuracy.centring

    def unload(self, rz: Vector, g: Vector, solution: Vector, ds: Vector, dz: Vector) -> None:
        ds[self.rows] = self.A.times(solution[: self.A.width], rz[self.rows], -1.0)
        multiply_blocks(self.factors, self.where, self.cone.sizes, solution[self.nodes], dz[self.rows], True)
        dz[self.rows] += g[self.rows]


class ExpandedRows(Rows):
    """Large second-order cones enter as the rows A/η with diagonal -1, with nodes for uuᵀ and -vvᵀ."""

    def __init__(self, n: int, entries: Entries, cone: LargeSecondOrder, rows: slice, first: int) -> None:
        self.i, j, self.values = in_rows(entries, rows)
        count, size = len(cone.sizes), cone.size
        self.cone, self.rows, self.nodes = cone, rows, slice(first, first + size)
        self.extra = slice(first + size, first + size + 2 * count)
        self.A = Matrix.from_entries(size, n, self.i, j, self.values)
        self.sign = np.repeat([-1.0, 1.0, -1.0], [size, count, count])
        members = np.arange(first, first + size, dtype=np.intc)
        u_nodes = np.repeat(np.arange(count, dtype=np.intc) + self.extra.start, cone.sizes)
        self.entries = (
            np.concatenate([self.i + first, u_nodes, u_nodes + count]),
            np.concatenate([j, members, members]),
            np.zeros(len(j) + 2 * size),
        )

    def update(self, diagonal: Vector, values: Vector) -> None:
        self.inverse_eta = np.repeat(1 / self.cone.eta, self.cone.sizes)
        np.concatenate([self.values * self.inverse_eta[self.i], *self.cone.expansion()], out=values)
        diagonal[self.nodes.start : self.extra.stop] = self.sign
        self.stretch = 2 * self.cone.w[self.cone.heads].max()  # how much W⁻¹ can magnify a residual

    def load(self, rz: Vector, g: Vector, right: Vector) -> None:
        right[: self.A.width] -= self.A.transposed_times(g[self.rows])
        right[self.nodes], right[self.extra] = rz[self.rows] * self.inverse_eta, 0.0

    def allowed(self, accuracy: Accuracy) -> float:
        return accuracy.centring / self.stretch

    def unload(self, rz: Vector, g: Vector, solution: Vector, ds: Vector, dz: Vector) -> None:
        ds[self.rows] = self.A.times(solution[: self.A.width], rz[self.rows], -1.0)
        dz[self.rows] = g[self.rows] + solution[self.nodes] * self.inverse_eta


class SchurRows(Rows):
    """Semidefinite blocks have no nodes: they add their Schur complement AᵀH⁻¹A to the variables' block.

    The off-diagonal entries of P are passed in, since the two may share positions.
    """

    def __init__(
        self, n: int, entries: Entries, cone: Semidefinite, rows: slice, hessian: Entries, poll: Poll
    ) -> None:
        self.schur, self.rows, self.sign = Schur(n, in_rows(entries, rows), cone, poll), rows, np.zeros(0)
        i, j = self.schur.pieces.pairs()
        keys = np.concatenate([i * n + j, hessian[0].astype(np.int64) * n + hessian[1]])
        keys, position = np.unique(keys, return_inverse=True)
        self.position, self.fixed = position[: len(i)], np.zeros(len(keys))
        self.fixed[position[len(i) :]] = hessian[2]
        i, j = np.divmod(keys, max(n, 1))
        self.off, self.on = np.flatnonzero(i != j), np.flatnonzero(i == j)
        self.touched = i[self.on]
        self.entries = i[self.off].astype(np.intc), j[self.off].astype(np.intc), self.fixed[self.off]

    def update(self, diagonal: Vector, values: Vector) -> None:
        total = self.schur.sums(self.position, len(self.fixed))
        total += self.fixed
        values[:] = total[self.off]
        diagonal[self.touched] += total[self.on]
        diagonal[: self.schur.A.width] += SCHUR_SHIFT * self.schur.masses()

    def load(self, rz: Vector, g: Vector, right: Vector) -> None:
        right[: self.schur.A.width] -= self.schur.condense(rz[self.rows], g[self.rows])

    def allowed(self, accuracy: Accuracy) -> float:
        return accuracy.centring

    def unload(self, rz: Vector, g: Vector, solution: Vector, ds: Vector, dz: Vector) -> None:
        ds[self.rows] = self.schur.A.times(solution[: self.schur.A.width], rz[self.rows], -1.0)
        dz[self.rows] = g[self.rows]
        self.schur.cone.add_applied(-1.0, ds[self.rows], dz[self.rows])
