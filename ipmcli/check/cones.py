"""How far vectors lie outside cones.

The distance of u is the least t ≥ 0 with u + t·e in the cone, for a fixed interior direction e: the
identity matrix, (1, 0, ..) for a second-order cone, and so on. So t·e is a residual that repairs u.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigvalsh, lapack

from ipmcli.check._nonsymmetric import exponential_distance, power_distance
from readers.problem import ConeKind, Cones, Indices, Vector, matrix_order, runs

STACKED_ORDER = 24  # semidefinite blocks up to this order are checked together


class ConeGeometry:
    """Distances and per-cone sums for the cones on one side, rows or columns, of a problem."""

    def __init__(self, cones: Cones) -> None:
        self.cones = cones
        self.groups = {ConeKind(kind): np.flatnonzero(cones.kind == kind) for kind in np.unique(cones.kind)}
        self.is_power = (cones.kind == ConeKind.POWER) | (cones.kind == ConeKind.DUAL_POWER)
        self.is_graded = (
            self.is_power | (cones.kind == ConeKind.EXPONENTIAL) | (cones.kind == ConeKind.DUAL_EXPONENTIAL)
        )
        self.weights = np.concatenate([np.zeros(0), *cones.weights])
        self.weight_count = np.zeros(len(cones), dtype=np.int64)
        self.weight_count[self.is_power] = [len(weights) for weights in cones.weights]
        self.weight_start = np.cumsum(self.weight_count) - self.weight_count

    def distance(self, u: Vector, dual: bool) -> Vector:
        """For each cone, the distance of its run of `u` from the cone, or from its dual."""
        result = np.zeros(len(self.cones))
        for kind, which in self.groups.items():
            start, size = self.cones.start[which], self.cones.size[which]
            if kind == ConeKind.SECOND_ORDER:
                result[which] = np.sqrt(_sum_squares(u, start + 1, size - 1)) - u[start]
            elif kind == ConeKind.ROTATED:
                result[which] = _rotated_distance(
                    u[start], u[start + 1], _sum_squares(u, start + 2, size - 2)
                )
            elif kind == ConeKind.SEMIDEFINITE:
                result[which] = _semidefinite_distance(u, start, size, 0.5 if dual else 1.0)
            elif kind in (ConeKind.EXPONENTIAL, ConeKind.DUAL_EXPONENTIAL):
                result[which] = exponential_distance(u, start, dual != (kind == ConeKind.DUAL_EXPONENTIAL))
            else:
                count = self.weight_count[which]
                norm = np.sqrt(_sum_squares(u, start + count, size - count))
                starred = dual != (kind == ConeKind.DUAL_POWER)
                result[which] = power_distance(
                    u, start, count, self.weights, self.weight_start[which], norm, starred
                )
        return np.maximum(result, 0.0)

    def trace(self, u: Vector) -> Vector:
        """For each cone, Σ|eᵢuᵢ|, which bounds |e'u|."""
        result = np.zeros(len(self.cones))
        for kind, which in self.groups.items():
            start = self.cones.start[which]
            if kind == ConeKind.SEMIDEFINITE:
                count = np.sqrt(2 * self.cones.size[which]).astype(np.int64)
                i = runs(np.zeros_like(count), count)
                support = np.repeat(start, count) + i * (i + 3) // 2
            else:
                leading = {ConeKind.SECOND_ORDER: 1, ConeKind.ROTATED: 2}.get(kind, 3)
                count = np.where(self.is_power[which], self.weight_count[which], leading)
                support = runs(start, count)
            result[which] = np.add.reduceat(np.abs(u[support]), np.cumsum(count) - count)
        return result

    def largest(self, magnitudes: Vector) -> Vector:
        """For each cone, the largest entry in its run."""
        return self._reduce(np.maximum, magnitudes)

    def resolution(self, magnitudes: Vector) -> Vector:
        """For each cone, the size beside which a shift is negligible.

        In a graded cone (exponential or power), a member far below the others can still carry all the weight.
        """
        return np.where(self.is_graded, self._reduce(np.minimum, magnitudes), self.largest(magnitudes))

    def spread(self, magnitudes: Vector, graded: bool = True) -> Vector:
        """A copy in which each cone's members hold the largest of them; graded cones only if asked."""
        result = magnitudes.copy()
        if len(self.cones):
            largest = self.largest(magnitudes) * (graded | ~self.is_graded)
            members = self.cones.mask(len(result))
            result[members] = np.maximum(result[members], np.repeat(largest, self.cones.size))
        return result

    def _reduce(self, operation: np.ufunc, u: Vector) -> Vector:
        edges = np.column_stack([self.cones.start, self.cones.start + self.cones.size]).ravel()
        return operation.reduceat(u, edges[edges < len(u)])[::2]


def _sum_squares(u: Vector, start: Indices, size: Indices) -> Vector:
    owner = np.repeat(np.arange(len(start)), size)
    return np.bincount(owner, u[runs(start, size)] ** 2, len(start)).astype(np.float64)


def _rotated_distance(a: Vector, b: Vector, squares: Vector) -> Vector:
    """The larger root of 2(a + t)(b + t) = squares, in the form that does not cancel."""
    root = np.sqrt((a - b) ** 2 + 2 * squares)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(a + b > 0, (squares - 2 * a * b) / (root + a + b), (root - a - b) / 2)


def _semidefinite_distance(u: Vector, start: Indices, size: Indices, off_diagonal: float) -> Vector:
    """Minus the least eigenvalue of each block, or zero where a Cholesky factor exists."""
    result = np.zeros(len(start))
    for length in np.unique(size):
        which, order = np.flatnonzero(size == length), matrix_order(length)
        if order <= STACKED_ORDER:
            i, j = np.tril_indices(order)
            stack = np.zeros((len(which), order, order))
            stack[:, i, j] = u[start[which, None] + np.arange(length)] * np.where(i == j, 1.0, off_diagonal)
            result[which] = -np.linalg.eigvalsh(stack)[:, 0]
            continue
        for k in which:
            triangle = u[start[k] : start[k] + length]
            if lapack.dpotrf(_upper(triangle, off_diagonal), clean=False, overwrite_a=True)[1] != 0:
                matrix = _upper(triangle, off_diagonal)
                result[k] = -eigvalsh(matrix, lower=False, overwrite_a=True, subset_by_index=(0, 0))[0]
    return result


def _upper(triangle: Vector, off_diagonal: float) -> Vector:
    order = matrix_order(len(triangle))
    matrix = lapack.dtpttr(order, triangle)[0]
    diagonal = matrix.diagonal().copy()
    matrix *= off_diagonal
    np.fill_diagonal(matrix, diagonal)
    return matrix
