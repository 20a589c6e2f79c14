"""The Schur complement AᵀH⁻¹A of the semidefinite rows."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.arithmetic.types import Ints, Poll
from ipmcli.cones.base import Indices, Vector
from ipmcli.cones.semidefinite import Semidefinite
from ipmcli.cones.triangles import triangle_entries
from ipmcli.linalg import Matrix
from ipmcli.linalg.dense._congruence import fold_down
from ipmcli.linalg.entries import Entries
from ipmcli.newton.schur._assembly import Assembly
from ipmcli.system.memory import require_memory
from ipmcli.system.team import team_for
from ipmcli.system.threads import one_thread

BYTES_PER_PAIR = 90  # while the pattern of a sparse Schur complement is being built


class Pieces:
    """The entries of the blocks' rows by *piece*, one variable's matrix in one block, the largest first."""

    def __init__(self, n: int, rows: Ints | Indices, columns: Ints | Indices, orders: Indices) -> None:
        sizes = orders * (orders + 1) // 2
        self.orders, starts = orders, np.cumsum(sizes) - sizes
        block = np.searchsorted(starts, rows, side="right") - 1
        keys, piece, counts = np.unique(block * n + columns, return_inverse=True, return_counts=True)
        blocks, variables = np.divmod(keys, max(n, 1))
        by_size = np.lexsort((-counts, blocks))
        self.entry = np.argsort(np.argsort(by_size)[piece], kind="stable")
        self.b, self.a = triangle_entries((rows - starts[block])[self.entry])
        self.first_piece = np.searchsorted(blocks, np.arange(len(starts) + 1))
        self.variables, self.first_entry = variables[by_size], np.append(0, np.cumsum(counts[by_size]))

    def pairs(self) -> tuple[Indices, Indices]:
        """The row and column, i ≥ j, of each piece with itself and with each later one of its block."""
        piece = np.arange(len(self.variables))
        partners = np.repeat(self.first_piece[1:], np.diff(self.first_piece)) - piece
        require_memory(BYTES_PER_PAIR * float(partners.sum()), "the Schur complement")
        other = np.arange(partners.sum()) + np.repeat(piece - (np.cumsum(partners) - partners), partners)
        i, j = np.repeat(self.variables, partners), self.variables[other]
        return np.maximum(i, j), np.minimum(i, j)


class Schur:
    def __init__(self, n: int, entries: Entries, cone: Semidefinite, poll: Poll) -> None:
        self.poll = poll
        rows, columns, values = entries
        self.cone, self.A = cone, Matrix.from_entries(cone.size, n, rows, columns, values)
        used = np.zeros(cone.size, dtype=bool)
        used[rows] = True
        self.used = np.flatnonzero(used)

        self.pieces = p = Pieces(n, rows, columns, cone.orders)
        weight = values[p.entry] * np.where(p.a == p.b, 0.5, math.sqrt(0.5))
        self.assembly = Assembly(
            cone.orders, cone.halves, p.first_piece, p.first_entry, p.variables, p.a, p.b, weight
        )
        self.team = team_for(self.assembly.cost)
        self.threads = one_thread(self.team.size > 1)

    def sums(self, position: Indices, length: int) -> Vector:
        """The contributions, each added at its `position`."""
        out = np.zeros((self.team.size, length))
        self._assemble(out, position)
        return out[0] if len(out) == 1 else out.sum(axis=0)

    def write_to(self, matrix: Vector) -> None:
        """Into the lower triangle of a column-major matrix."""
        matrix.fill(0.0)
        self._assemble(matrix.ravel(order="F")[None], None)
        if not self.assembly.in_order:
            fold_down(matrix, self.team)

    def diagonal(self) -> Vector:
        return self.assembly.diagonal(self.cone.left, self.cone.right, self.A.width)

    def masses(self) -> Vector:
        """Rounding moves each entry Mᵢⱼ by about ε·√(massᵢ·massⱼ)."""
        return self.assembly.masses(self.cone.left, self.cone.right, self.A.width)

    def _assemble(self, out: Vector, position: Indices | None) -> None:
        with self.threads():
            self.assembly.add_to(
                out, position, self.A.width, self.cone.left, self.cone.right, self.team, self.poll
            )

    def condense(self, rz: Vector, g: Vector) -> Vector:
        """Aᵀ(g - H⁻¹rz), which the rows take from the right side when they are eliminated."""
        total = g.copy()
        self.cone.add_applied(-1.0, rz, total, self.used)
        return self.A.transposed_times(total)
