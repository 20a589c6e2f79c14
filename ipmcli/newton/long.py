"""The Newton system in long floats, for right sides and answers in the scaled space.

The blocks are condensed, and the other rows are nodes of one sparse matrix,

    [ P + AᵀH⁻¹A of the blocks    Aᵀ ]
    [ A                          -H  ].
"""

from __future__ import annotations

import numpy as np

from ipmcli.arithmetic.long import Long, concatenate, where
from ipmcli.arithmetic.sparse import LongMatrix, sums
from ipmcli.arithmetic.types import Poll
from ipmcli.cones.base import Indices
from ipmcli.cones.long.base import SparseScaling
from ipmcli.cones.long.product import LongForm, ProductScaling
from ipmcli.cones.long.semidefinite import SemidefiniteScaling
from ipmcli.linalg import Analysis
from ipmcli.linalg.ldl.analysis import fronts
from ipmcli.linalg.ldl.long import LongFactor
from ipmcli.newton.schur._long import add_pairs
from ipmcli.newton.schur.complement import Pieces
from ipmcli.system.memory import require_memory

VECTORS = 60  # as long as the rows, which an iteration holds at once; a block's matrix counts twice
GUARD = 12  # bits by which the diagonal's shift exceeds rounding, so that dependent columns leave a pivot


class LongPieces(Pieces):
    """Each entry is turned so that `a` is its busier end, and `slot` numbers those ends within a piece."""

    def __init__(self, A: LongMatrix, orders: Indices) -> None:
        super().__init__(A.shape[1], A.i, A.j, orders)
        self.weight = A.values[self.entry] * where(self.a != self.b, Long.of(0.5, A.values.bits).sqrt(), 0.5)
        piece = np.repeat(np.arange(len(self.variables)), np.diff(self.first_entry)) * orders.max()
        _, end, degree = np.unique([piece + self.a, piece + self.b], return_inverse=True, return_counts=True)
        turned = degree[end[1]] > degree[end[0]]
        self.a, self.b = np.where(turned, self.b, self.a), np.where(turned, self.a, self.b)
        ends, slot = np.unique(piece + self.a, return_inverse=True)
        self.slot = slot - np.searchsorted(ends, piece)


class LongSystem:
    def __init__(self, form: LongForm, scaling: ProductScaling, poll: Poll) -> None:
        self.form, self.scaling, self.poll, self.bits, self.n = form, scaling, poll, form.q.bits, len(form.q)
        require_memory(
            VECTORS * (self.bits / 8 + 8) * (len(form.b) + self.n), f"an iteration in {self.bits} bits"
        )
        self.blocks: tuple[SemidefiniteScaling, LongPieces] | None = None
        self.equalities, self.A = form.layout.equalities, form.A
        for part, rows in scaling.parts:
            if isinstance(part, SemidefiniteScaling):
                self.A, condensed = form.A.rows(0, rows.start), form.A.rows(rows.start, rows.stop)
                self.blocks = (part, LongPieces(condensed, part.orders)) if len(condensed.i) else None
        self.ldl: LongFactor | None = None

    def _entries(self) -> LongMatrix:
        """All but the blocks' part. The nodes that a cone adds come after those of the rows."""
        P, A, n = self.form.P, self.A, self.n
        lower, size = np.flatnonzero(P.i >= P.j), n + A.shape[0]
        parts = [(P.i[lower], P.j[lower], P.values[lower]), (n + A.i, A.j, A.values)]
        for part, rows in self.scaling.parts:
            if isinstance(part, SparseScaling):
                H, own = part.hessian(), np.arange(n + rows.start, n + rows.stop)
                nodes = np.append(own, size + np.arange(H.shape[0] - len(own)))
                parts.append((nodes[H.i], nodes[H.j], -H.values))
                size += len(nodes) - len(own)
        i, j, values = zip(*parts, strict=True)
        return LongMatrix((size, size), np.concatenate(i), np.concatenate(j), concatenate(values))

    def _analyse(self, K: LongMatrix) -> LongFactor:
        size, none = K.shape[0], np.zeros(0, dtype=np.int64)
        i, j = self.blocks[1].pairs() if self.blocks else (none, none)
        keys = np.concatenate([np.arange(size) * (size + 1), K.i * size + K.j, i * size + j])
        keys, position = np.unique(keys, return_inverse=True)
        self.diagonal, self.position, self.pair_position = np.split(position, [size, size + len(K.i)])
        self.rows, self.columns = np.divmod(keys, max(size, 1))
        self.sign, self.definite = np.where(np.arange(size) < self.n, 1.0, -1.0), np.zeros(size, dtype=bool)
        self.definite[K.i[K.i == K.j]] = self.definite[i] = True
        rows, columns = self.rows.astype(np.intc), self.columns.astype(np.intc)
        off = self.rows != self.columns
        first = [] if self.definite.all() else fronts(self.sign, self.definite, rows[off], columns[off])
        return LongFactor(Analysis(size, rows, columns, first), self.bits)

    def factor(self) -> None:
        """A zero on the diagonal becomes ±δ, which errs by δ and costs the bits of 1/δ: so δ takes half."""
        K = self._entries()
        self.ldl = self.ldl or self._analyse(K)
        values = sums(self.position, K.values, self.ldl.given)
        if self.blocks:
            part, pieces = self.blocks
            add_pairs(pieces, part.inverse_scalings().rows, values.rows, self.pair_position, self.poll)
        diagonal, delta = values[self.diagonal], Long.power_of_two(-self.bits // 2, self.bits)
        grown = diagonal + diagonal * Long.power_of_two(GUARD - self.bits, self.bits)
        values[self.diagonal] = where(self.definite, grown, delta * self.sign)
        self.ldl.factor(values, self.poll)
        values[self.diagonal] = diagonal / 2
        self.triangle = LongMatrix(K.shape, self.rows, self.columns, values)  # with its transpose, the matrix

    def solve(self, rx: Long, rz: Long, g: Long) -> tuple[Long, Long, Long]:
        """Δx, UΔs and U⁻ᵀΔz of `NewtonSystem`, from rx, U·rz and U⁻ᵀg."""
        assert self.ldl is not None
        A, n, equalities = self.form.A, self.n, slice(self.equalities)
        known, right = g - rz, Long.zeros(len(self.diagonal), self.bits)
        known[equalities] = 0.0
        right[:n], right[n : n + self.equalities] = rx - A.T.times(self.scaling.back(known)), rz[equalities]
        self.poll()
        solution = self.ldl.solve(right)
        if not self.definite.all():  # wins back the half of the bits that δ took
            solution += self.ldl.solve(
                right - self.triangle.times(solution) - self.triangle.T.times(solution)
            )
        ds = rz - self.scaling.forward(A.times(solution[:n]))
        dz = g - ds
        ds[equalities], dz[equalities] = 0.0, solution[n : n + self.equalities]
        return solution[:n], ds, dz
