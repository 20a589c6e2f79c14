"""The models that the method takes: minimise ⟨C, X⟩ over X ⪰ 0, with equations that fix its trace."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import blas

from ipmcli.methods.low_rank._products import multiply, reach, sample

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

DENSE = 0.15  # a matrix with this share of its entries is multiplied faster by BLAS
PER_CALL, PER_ROW, PER_ENTRY, PER_DENSE_ENTRY, PER_TERM = 8e3, 1.2, 0.2, 0.03, 3.0  # rough nanoseconds


@dataclass(frozen=True, eq=False)
class Equations:
    """⟨Fₖ, X⟩ = bₖ, where column k of F holds the entries (i, j), j ≤ i, of Fₖ. C has the same entries.

    They include the whole diagonal. The dual maximises -bᵀx, with the slack S = C + Σ xₖFₖ ⪰ 0.
    """

    order: int
    i: Indices
    j: Indices
    C: Array
    F: sparse.csc_array
    b: Array


def find_spheres(model: Equations) -> Indices | None:
    """Equations Σ dᵢXᵢᵢ = b with d/b > 0 that share out the diagonal, so that V lies on spheres."""
    F, count = model.F, np.diff(model.F.indptr)
    column = np.repeat(np.arange(len(count)), count)
    unfit = (model.i != model.j)[F.indices] | ~(F.data * model.b[column] > 0)
    fit = np.flatnonzero((np.bincount(column, unfit, len(count)) == 0) & (count > 0))
    taken, chosen = np.zeros(len(model.i), dtype=bool), []
    for k in fit[np.argsort(count[fit], kind="stable")].tolist():
        if not taken[entries := F.indices[F.indptr[k] : F.indptr[k + 1]]].any():
            taken[entries] = True
            chosen.append(k)
    return np.sort(chosen) if np.count_nonzero(taken) == model.order else None


class Pattern:
    """The places (i, j) of one triangle of a symmetric matrix, for products with tall ones."""

    def __init__(self, order: int, i: Indices, j: Indices) -> None:
        self.order, self.i, self.j = order, i.astype(np.intc), j.astype(np.intc)
        mirrored = np.flatnonzero(i != j)
        rows, columns = np.append(i, j[mirrored]), np.append(j, i[mirrored])
        by_rows = np.argsort(rows * order + columns)
        self.source = np.append(np.arange(len(i)), mirrored)[by_rows]
        self.index = columns[by_rows].astype(np.intc)
        self.start = np.append(0, np.cumsum(np.bincount(rows, minlength=order))).astype(np.intc)
        self.is_dense = len(rows) > DENSE * order**2
        self.diagonal = np.flatnonzero((rows == columns)[by_rows])  # in a matrix, if the pattern has it all
        if self.is_dense:
            self.source = np.full((order, order), len(i))
            self.source[i, j] = self.source[j, i] = np.arange(len(i))
            self.diagonal = np.arange(order) * (order + 1)

    def reach(self) -> int:
        """At least half of the graph's diameter."""
        return reach(self.start, self.index)

    def cost(self, rank: int) -> float:
        return rank * (PER_DENSE_ENTRY * self.order**2 if self.is_dense else PER_ENTRY * len(self.index))

    def matrix(self, entries: Array) -> Array:
        """In the form that `times` takes."""
        return (np.append(entries, 0.0) if self.is_dense else entries).take(self.source)

    def times(self, matrix: Array, U: Array, out: Array | None = None, keep: bool = False) -> Array:
        """With `keep`, the product is added to `out`."""
        out = np.empty_like(U) if out is None else out
        if self.is_dense:
            blas.dgemm(1.0, U.T, matrix.T, float(keep), out.T, overwrite_c=True)
        else:
            multiply(self.start, self.index, matrix, U, out, keep)
        return out


class Program:
    """The model scaled: the rows of V in each sphere are consecutive, and have a mean square of 1.

    The other equations are A(X) = b, each with a matrix of norm 1. C's rows have a mean square of 1.
    """

    def __init__(self, model: Equations, spheres: Indices) -> None:
        self.model, self.spheres, self.order = model, spheres, model.order
        own = model.F[:, spheres]
        self.sizes, self.start = np.diff(own.indptr), own.indptr.astype(np.intc)
        self.diagonal, self.nodes = own.indices, model.i[own.indices]
        self.place, self.scale = np.argsort(self.nodes), np.empty(model.order)
        self.sphere_unit = model.b[spheres] / self.sizes
        self.scale[self.nodes] = np.sqrt(np.repeat(self.sphere_unit, self.sizes) / own.data)
        i, j, both = self.place[model.i], self.place[model.j], self.scale[model.i] * self.scale[model.j]
        self.pattern, twice = Pattern(model.order, i, j), 2.0 - (i == j)
        C = model.C * both
        self.unit = float(np.sqrt(twice @ C**2 / model.order)) or 1.0
        self.C, self.twice = C / self.unit, twice

        self.others = np.setdiff1d(np.arange(len(model.b)), spheres)
        F = (sparse.diags_array(both) @ model.F[:, self.others]).tocsr()
        self.norms = np.sqrt(F.power(2).T @ twice)
        self.norms[self.norms == 0] = 1.0
        self.used = np.flatnonzero(np.diff(F.indptr))
        self.F = (F[self.used] @ sparse.diags_array(1 / self.norms)).tocsr()
        self.A = (self.F.T @ sparse.diags_array(twice[self.used])).tocsr()
        self.b = model.b[self.others] / self.norms
        self.tied = Pattern(model.order, i[self.used], j[self.used])

    @property
    def lies_on_face(self) -> bool:
        """Whether an equation may be ⟨F, X⟩ = 0 with F ⪰ 0, for which there need be no multipliers."""
        return bool(
            ((self.b == 0) & (np.abs(self._traces) > 0.999)).any()
        )  # such a trace is at least the norm

    @property
    def holds_centre(self) -> bool:
        """Whether the identity meets the other equations too."""
        return bool(np.allclose(self._traces, self.b, rtol=1e-12, atol=1e-12))

    @property
    def _traces(self) -> Array:
        return self.A @ (self.tied.i == self.tied.j).astype(float)

    def values(self, U: Array, V: Array) -> Array:
        """A(UVᵀ + VUᵀ)."""
        return self.A @ sample(self.tied.i, self.tied.j, U, V) if len(self.b) else self.b

    def means(self, rows: Array) -> Array:
        """For each row, the mean over its sphere."""
        return np.repeat(np.add.reduceat(rows, self.start[:-1]) / self.sizes, self.sizes)

    def normalised(self, V: Array) -> Array:
        return V / np.sqrt(self.means(np.einsum("ij,ij->i", V, V)))[:, None]

    def row_sums(self, pattern: Pattern, entries: Array) -> Array:
        return np.bincount(np.append(pattern.i, pattern.j), np.tile(entries, 2), self.order).astype(float)

    def product_cost(self, rank: int) -> float:
        """Rough nanoseconds for one step of conjugate gradients."""
        cost = PER_CALL + PER_ROW * self.order * rank + self.pattern.cost(rank)
        if len(self.b):
            cost += 2 * (PER_CALL + self.tied.cost(rank)) + PER_TERM * self.A.nnz
        return cost

    def scaled(self, x: Array, V: Array) -> tuple[Array, Array]:
        """The multipliers of the other equations, and V, from the model's own."""
        return x[self.others] * self.norms / self.unit, (V / self.scale[:, None])[self.nodes]

    def multipliers(self, others: Array, spheres: Array) -> Array:
        """The model's x."""
        x = np.empty(len(self.model.b))
        x[self.others], x[self.spheres] = others / self.norms, spheres / self.sphere_unit
        return self.unit * x

    def factor(self, V: Array) -> Array:
        """The model's V."""
        return V[self.place] * self.scale[:, None]
