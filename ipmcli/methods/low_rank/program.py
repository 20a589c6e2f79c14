"""The models that the method takes: minimise ⟨C, X⟩ over X ⪰ 0, with equations that fix its trace."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from ipmcli.arithmetic.types import Indices, Ints, Vector
from ipmcli.methods.low_rank._products import multiply, reach, sample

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
    C: Vector
    F: sparse.csc_array
    b: Vector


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


def find_balance(model: Equations) -> tuple[int, float, Vector] | None:
    """The longest equation with b = 0, its sign and a, if it says ±aᵀXa = 0, as in a bisection."""
    k = int((np.diff(model.F.indptr) * (model.b == 0)).argmax())
    own = slice(model.F.indptr[k], model.F.indptr[k + 1])
    i, j, values = model.i[model.F.indices[own]], model.j[model.F.indices[own]], model.F.data[own]
    if model.b[k] or not (i == j).any():
        return None
    top = int((np.abs(values) * (i == j)).argmax())
    a, sign, beside = np.zeros(model.order), float(np.sign(values[top])), (i == i[top]) | (j == i[top])
    a[(i + j)[beside] - i[top]] = sign * values[beside] / np.sqrt(abs(values[top]))
    count = np.count_nonzero(a)
    is_square = 2 * len(values) == count * (count + 1) and np.allclose(sign * a[i] * a[j], values, 1e-14, 0)
    return (k, sign, a) if is_square else None


class Pattern:
    """The places (i, j) of one triangle of a symmetric matrix, for products with tall ones."""

    def __init__(self, order: int, i: Ints, j: Ints) -> None:
        self.order, self.i, self.j = order, i, j
        mirrored = np.flatnonzero(i != j)
        rows, columns = np.append(i, j[mirrored]), np.append(j, i[mirrored])
        by_rows = np.argsort(rows.astype(np.int64) * order + columns)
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

    def matrix(self, entries: Vector) -> Vector:
        """In the form that `times` takes."""
        return (np.append(entries, 0.0) if self.is_dense else entries).take(self.source)

    def times(self, matrix: Vector, U: Vector, out: Vector | None = None, keep: bool = False) -> Vector:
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
    A `balance`, aᵀXa = 0 with ‖a‖ = 1, has no multiplier: a weight t on aaᵀ leaves a gap of order 1/t.
    """

    def __init__(self, model: Equations, spheres: Indices) -> None:
        self.model, self.spheres, self.order = model, spheres, model.order
        own = model.F[:, spheres]
        self.sizes, self.start = np.diff(own.indptr), own.indptr.astype(np.intc)
        self.nodes, self.sphere_unit = model.i[own.indices], model.b[spheres] / self.sizes
        self.place, self.scale = np.argsort(self.nodes), np.empty(model.order)
        self.scale[self.nodes] = np.sqrt(np.repeat(self.sphere_unit, self.sizes) / own.data)
        self.i, self.j = self.place[model.i].astype(np.intc), self.place[model.j].astype(np.intc)

        self.others = np.setdiff1d(np.arange(len(model.b)), spheres)
        self.balance, self.a_norm = find_balance(model), 0.0
        if self.balance:
            a = (self.balance[2] * self.scale)[self.nodes]
            self.others = self.others[self.others != self.balance[0]]
            self.a_norm = float(np.linalg.norm(a))
            self.a = a / self.a_norm
        both, twice = self.scale[model.i] * self.scale[model.j], 2.0 - (model.i == model.j)
        F = (sparse.diags_array(both) @ model.F[:, self.others]).tocsr()
        is_used = np.diff(F.indptr) > 0

        self.kept = np.flatnonzero(is_used | (model.C != 0) | (model.i == model.j))  # all but the balance's
        self.pattern = Pattern(model.order, self.i[self.kept], self.j[self.kept])
        self.diagonal, self.used = np.searchsorted(self.kept, own.indices), np.flatnonzero(is_used[self.kept])
        C = (model.C * both)[self.kept]
        self.unit = float(np.sqrt(twice[self.kept] @ C**2 / model.order)) or 1.0
        self.C = C / self.unit

        self.norms = np.sqrt(F.power(2).T @ twice)
        self.norms[self.norms == 0] = 1.0
        self.F = (F[np.flatnonzero(is_used)] @ sparse.diags_array(1 / self.norms)).tocsr()
        self.A = (self.F.T @ sparse.diags_array(twice[is_used])).tocsr()
        self.b = model.b[self.others] / self.norms
        self.tied = Pattern(model.order, self.i[is_used], self.j[is_used])

    @property
    def lies_on_face(self) -> bool:
        """Whether another equation may be ⟨F, X⟩ = 0 with F ⪰ 0, for which there need be no multipliers."""
        return bool(((self.b == 0) & (np.abs(self._traces) > 0.999)).any())  # if F ⪰ 0, its trace is ≥ ‖F‖

    @property
    def holds_centre(self) -> bool:
        """Whether the identity meets the other equations too."""
        return not self.balance and bool(np.allclose(self._traces, self.b, rtol=1e-12, atol=1e-12))

    @property
    def _traces(self) -> Vector:
        return self.A @ (self.tied.i == self.tied.j).astype(float)

    def values(self, U: Vector, V: Vector) -> Vector:
        """A(UVᵀ + VUᵀ)."""
        return self.A @ sample(self.tied.i, self.tied.j, U, V) if len(self.b) else self.b

    def means(self, rows: Vector) -> Vector:
        """For each row, the mean over its sphere."""
        return np.repeat(np.add.reduceat(rows, self.start[:-1]) / self.sizes, self.sizes)

    def normalised(self, V: Vector) -> Vector:
        return V / np.sqrt(self.means(np.einsum("ij,ij->i", V, V)))[:, None]

    def row_sums(self, pattern: Pattern, entries: Vector) -> Vector:
        return np.bincount(np.append(pattern.i, pattern.j), np.tile(entries, 2), self.order).astype(float)

    def product_cost(self, rank: int) -> float:
        """Rough nanoseconds for one step of conjugate gradients."""
        cost = PER_CALL + PER_ROW * self.order * rank + self.pattern.cost(rank)
        if len(self.b):
            cost += 2 * (PER_CALL + self.tied.cost(rank)) + PER_TERM * self.A.nnz
        return cost

    def scaled(self, x: Vector, V: Vector) -> tuple[Vector, Vector]:
        """The multipliers of the other equations, and V, from the model's own."""
        return x[self.others] * self.norms / self.unit, (V / self.scale[:, None])[self.nodes]

    def multipliers(self, others: Vector, spheres: Vector, weight: float) -> Vector:
        """The model's x."""
        x = np.empty(len(self.model.b))
        x[self.others], x[self.spheres] = others / self.norms, spheres / self.sphere_unit
        if self.balance:
            x[self.balance[0]] = self.balance[1] * weight / self.a_norm**2
        return self.unit * x

    def factor(self, V: Vector) -> Vector:
        """The model's V."""
        return V[self.place] * self.scale[:, None]
