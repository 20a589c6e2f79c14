"""From a point that nearly meets linear equations to a box that holds an exact solution."""

from __future__ import annotations

from collections.abc import Callable

import gmpy2
import numpy as np
from gmpy2 import mpq
from scipy import sparse
from scipy.linalg import blas

from ipmcli.check.bounds import definite
from ipmcli.check.bounds.rationals import RationalMatrix, Unproved, dot, rationals, whole, zeros
from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg.least_change import LeastChange
from ipmcli.linalg.lu._lu import BasisFactor
from ipmcli.linalg.lu.rational import RationalFactor, Singular, WholeMatrix
from ipmcli.model.structure.faces import Mask
from readers.decimals import Rationals
from readers.problem import Vector

CONFLICT = "the equations and the active limits could not be met exactly"
DEPENDENT = 1e-10  # of a column's largest entry: what elimination leaves of one that depends on the others
MOST_EXACT = 150_000  # entries in a basis that is solved in rationals


class Equations:
    """The chosen `rows` of Mv = target. Only variables with a weight may move."""

    def __init__(self, M: RationalMatrix, rows: Mask, target: Rationals, weights: Vector) -> None:
        self.M, self.rows, self.target, self.weights = M, rows, target, weights
        self.live = np.flatnonzero(rows[M.i] & (weights > 0)[M.j])
        self.G = sparse.csc_array((M.rounded[self.live], (M.i[self.live], M.j[self.live])), shape=M.shape)
        self.moving = np.bincount(M.i[self.live], minlength=M.shape[0]) > 0  # rows with such a variable

    def residual(self, v: Rationals) -> Rationals:
        residual = zeros(len(self.rows))
        residual[self.rows] = self.target[self.rows] - self.M.times(v, self.rows)[self.rows]
        return residual

    def refine(self, v: Rationals, goal: mpq) -> tuple[Rationals, Rationals]:
        """A nearby point, and its residual. That is below the goal, unless the equations are hard to meet."""
        residual, change = self.residual(v), None
        size = np.abs(residual[self.moving]).max(initial=0)
        while size > goal:
            change = change or LeastChange(self.G, self.weights, self.rows)
            unit = mpq(2) ** (size.numerator.bit_length() - size.denominator.bit_length())
            right, moved = np.zeros(len(residual)), v.copy()
            right[self.moving] = residual[self.moving] / unit
            step = change.solve(right)
            moved[step != 0] += rationals(step[step != 0]) * unit
            left = self.residual(moved)
            if (smaller := np.abs(left[self.moving]).max()) > size / 4:
                break
            v, residual, size = moved, left, smaller
        return v, residual

    def radius(self, residual: Rationals) -> Rationals | None:
        """Within it lies an exact solution, if the rows are independent: ‖δ‖ ≤ ‖residual‖/σ_min."""
        if not residual.any():
            return zeros(self.M.shape[1])
        if residual[~self.moving].any() or not definite.in_range(np.abs(self.M.rounded[self.live])):
            return None
        # Any columns of full rank will do, and tall ones would fill a large FFᵀ.
        count, heights, tried = int(self.moving.sum()), np.diff(self.G.indptr), 0
        for tallest in (count,) if count <= definite.LARGEST_DENSE else (4, 5 * count**0.5, min(count, 4000)):
            used = (heights > 0) & (heights <= tallest)
            if used.sum() > tried and (found := self._radius_by(used, residual)) is not None:
                return found
            tried = int(used.sum())
        return None

    def _radius_by(self, used: Mask, residual: Rationals) -> Rationals | None:
        radius, G = zeros(self.M.shape[1]), self.G[:, np.flatnonzero(used)]
        if min(G.shape[1], len(np.unique(G.indices))) < self.moving.sum():
            return None
        F = sparse.csr_array(G)[np.flatnonzero(self.moving)]
        F = sparse.diags_array(first := definite.unit_scales(abs(F).max(axis=1).toarray().ravel())) @ F
        F = F @ sparse.diags_array(right := definite.unit_scales(abs(F).max(axis=0).toarray().ravel()))
        second = definite.unit_scales(np.sqrt((F * F).sum(axis=1)))
        F = sparse.csr_array(sparse.diags_array(second) @ F)
        if F.nnz > F.shape[0] * F.shape[1] / 10:
            gram = blas.dsyrk(1.0, F.toarray(), lower=True)  # `exceeds` reads only this triangle
        else:
            gram = sparse.csr_array(F @ F.T)
        sigma = 2.0**-26
        if not definite.exceeds(gram, sigma**2 + definite.product_error(F)):
            return None
        scaled = residual[self.moving] * rationals(first * second)
        squares = dot(scaled, scaled)
        length = mpq(2) ** ((squares.numerator.bit_length() - squares.denominator.bit_length()) // 2 + 1)
        factors, which = np.unique(right / sigma, return_inverse=True)
        radius[used] = (rationals(factors) * length)[which]
        return radius

    def solve(self, v: Rationals, residual: Rationals, poll: Callable[[], None]) -> Rationals:
        """An exact solution, by a change of some basis. This also shows dependent rows to be consistent."""
        M, (height, width), live = self.M, self.M.shape, self.live
        tops = abs(self.G).max(axis=1).toarray().ravel()
        scaled = sparse.diags_array(definite.unit_scales(tops)) @ self.G
        both = sparse.hstack([scaled, -sparse.eye_array(height)], format="csc")
        matrix = Matrix(height, both.indptr.astype(np.intc), both.indices.astype(np.intc), both.data)
        basis = BasisFactor(matrix, poll).factor(
            np.flatnonzero(np.diff(self.G.indptr)).astype(np.intc), DEPENDENT
        )
        rows = np.flatnonzero(basis < width)
        columns = np.sort(basis[rows])
        live = live[np.isin(M.i[live], rows) & np.isin(M.j[live], columns)]
        if not 0 < len(live) <= MOST_EXACT:
            raise Unproved(CONFLICT)
        i, j, (entries, d) = np.searchsorted(rows, M.i[live]), np.searchsorted(columns, M.j[live]), M.whole
        common = np.full(len(rows), gmpy2.mpz(0), dtype=object)
        np.frompyfunc(gmpy2.gcd, 2, 1).at(common, i, entries[live])
        K = WholeMatrix(i, j, entries[live] // common[i], (len(rows), len(rows)))
        right, e = whole(residual[rows] * d / common)
        try:
            change, f = RationalFactor(K, M.rounded[live] / tops[M.i[live]], poll).solve(right)
        except Singular:
            raise Unproved(CONFLICT) from None
        v = v.copy()
        v[columns] += change * mpq(1, e * f)
        if self.residual(v).any():
            raise Unproved(CONFLICT)
        return v
