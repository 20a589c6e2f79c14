"""The least weighted change of a vector that removes a residual from linear equations."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Mask, Vector
from ipmcli.linalg import Analysis, Factor, Refiner
from ipmcli.linalg.entries import entry_columns
from ipmcli.linalg.ldl.analysis import fronts

# With rows of length 1, a change is sought along singular values above √RIDGE. The factor has the larger
# SHIFT, which keeps it stable with dependent equations, and refinement makes up the difference.
RIDGE, SHIFT = 1e-20, 1e-12
REDUCTION = 1e-9  # of the residual, asked of one solve


class LeastChange:
    """Minimises Σ(δₖ/weightₖ)² subject to Gδ = r in the chosen `rows`. Entries of weight zero stay."""

    def __init__(self, G: sparse.csc_array, weights: Vector, rows: Mask) -> None:
        j = entry_columns(G)
        values = G.data * weights[j]
        live = np.flatnonzero((values != 0) & rows[G.indices])
        i, j, values = G.indices[live], j[live], values[live]
        tops = np.zeros(G.shape[0])
        np.maximum.at(tops, i, np.abs(values))
        self.rows, i = _renumbered(i, G.shape[0])
        self.columns, j = _renumbered(j, G.shape[1])
        values /= tops[self.rows][i]
        lengths = np.sqrt(np.bincount(i, values**2))
        self.weights, self.row_scale = weights, 1 / (lengths * tops[self.rows])

        # The quasi-definite [I Bᵀ; B -RIDGE], for the weighted rows B.
        n, m = len(self.columns), len(self.rows)
        if not m:
            return
        sign, nodes, i = np.repeat([1.0, -1.0], [n, m]), np.arange(n + m, dtype=np.intc), i + np.intc(n)
        values = np.concatenate([np.where(sign > 0, 1.0, -RIDGE), values / lengths[i - n]])
        analysis = Analysis(
            n + m, np.append(nodes, i), np.append(nodes, j), fronts(sign, sign > 0, i, j), uses=2
        )
        factor = Factor(analysis, sign)
        factor.factor(values, np.where(sign > 0, 0.0, SHIFT), 1e-15, 1e-10)
        self.refiner = Refiner(factor, values[: n + m], i, j, values[n + m :])

    def solve(self, residual: Vector) -> Vector:
        change, n = np.zeros(len(self.weights)), len(self.columns)
        right = np.append(np.zeros(n), residual[self.rows] * self.row_scale)
        if size := np.abs(right).max(initial=0.0):
            solution = self.refiner.solve(right / size, np.full(len(right), REDUCTION))
            change[self.columns] = size * solution[:n] * self.weights[self.columns]
        return change


def _renumbered(indices: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices that occur, and each one's place among them."""
    used = np.zeros(length, dtype=bool)
    used[indices] = True
    return np.flatnonzero(used), (np.cumsum(used, dtype=np.intc) - 1)[indices]
