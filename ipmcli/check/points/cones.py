"""How far vectors lie outside cones.

The distance of u is the least t ≥ 0 with u + t·e in the cone, for a fixed interior direction e: the
identity matrix, (1, 0, ..) for a second-order cone, and so on. So t·e is a residual that repairs u.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh, lapack

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.points._nonsymmetric import exponential_distance, power_distance
from ipmcli.model.faces import EPSILON, Faces
from readers.problem import ConeKind, Cones, Indices, Vector, matrix_order, runs

STACKED_ORDER = 24  # semidefinite blocks up to this order are checked together
GRADED = 1e-6  # with a diagonal entry below this share of the largest, a block's eigenvalues are too coarse
LAST_BITS = 2 * EPSILON  # the share of its members by which a computed distance can be off
BLUR = 0.05 * EPSILON  # and the share by which it typically is
TINY = 1e-300  # keeps a bisection on logarithms away from zero
COARSE = 10.0  # the factor within which a graded distance is found


class ConeGeometry:
    """Distances and per-cone sums for the cones on one side, rows or columns, of a problem."""

    def __init__(self, cones: Cones) -> None:
        self.cones = cones
        self.groups = {ConeKind(kind): np.flatnonzero(cones.kind == kind) for kind in np.unique(cones.kind)}
        self.is_power = cones.is_power
        self.weights = np.concatenate([np.zeros(0), *cones.weights])
        self.weight_count = np.zeros(len(cones), dtype=np.int64)
        self.weight_count[self.is_power] = [len(weights) for weights in cones.weights]
        self.weight_start = np.cumsum(self.weight_count) - self.weight_count

    def distance(self, values: Vector | DoubleDouble, dual: bool) -> Vector:
        """For each cone, the distance of its run from the cone, or from its dual."""
        precise = values if isinstance(values, DoubleDouble) else DoubleDouble(values)
        u, result = precise.high, np.zeros(len(self.cones))
        for kind, which in self.groups.items():
            start, size = self.cones.start[which], self.cones.size[which]
            if kind == ConeKind.SECOND_ORDER:
                result[which] = _second_order_distance(precise, start, size)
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

    def effect(self, distances: Vector, u: Vector, partner: Vector, dual: bool) -> float:
        """partnerᵀ(a change that puts u into the cones), and what rounding in the distances hides."""
        effects = distances * self.trace(partner)
        blocks = (self.cones.kind == ConeKind.SEMIDEFINITE) & (distances > 0)
        if blocks.any():
            effects[blocks] = np.minimum(effects, self._graded_effects(blocks, u, partner, dual))[blocks]
        if dual:
            return float(effects.sum())
        blur = self.largest(np.abs(u * partner))[self.cones.kind != ConeKind.SECOND_ORDER]
        return float(effects.sum() + BLUR * np.linalg.norm(blur))

    def _graded_effects(self, blocks: np.ndarray, u: Vector, partner: Vector, dual: bool) -> Vector:
        """Another repair: clear rows without a positive diagonal, and raise the diagonal in proportion."""
        faces, products = Faces(self.cones, len(u), dual), np.abs(u * partner)
        diagonal = u[faces.heads]
        small = diagonal < GRADED * self.largest(np.abs(u))[faces.head_owner]
        graded = blocks & (np.bincount(faces.head_owner, small, len(blocks)) > 0)
        result = np.full(len(blocks), np.inf)
        if graded.any():
            cleared = self._reduce(np.add, products * faces.closure((u <= 0) & (faces.sign != 0))[0])
            raised = np.bincount(faces.head_owner, products[faces.heads], len(blocks))
            for k, rows, matrix in faces.unit_matrices(u, graded):
                result[k] = cleared[k] + raised[k] * (
                    max(-_least_eigenvalue(matrix), 0.0) if len(rows) else 0.0
                )
        return result

    def trace(self, u: Vector) -> Vector:
        """For each cone, Σ|eᵢuᵢ|, which bounds |e'u|."""
        members, owner, _ = self.axis
        return np.bincount(owner, np.abs(u[members]), len(self.cones)).astype(np.float64)

    @cached_property
    def axis(self) -> tuple[Indices, Indices, Vector]:
        """The nonzero entries of e: their members, cones and values."""
        parts = [(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))]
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
            values = np.ones(len(support))
            if kind in (ConeKind.EXPONENTIAL, ConeKind.DUAL_EXPONENTIAL):
                values[2::3] = -1.0
            parts.append((support, np.repeat(which, count), values))
        members, owner, values = map(np.concatenate, zip(*parts, strict=True))
        return members, owner, values

    def unseen(self, u: Vector, distances: Vector, dual: bool, matters: float) -> Vector:
        """The distances that rounding may have hidden: those of u with its heads less by their last bits.

        Beside members of 1e16, a miss by 1 leaves no trace. Second-order cones are tested in 32 digits.
        """
        members, owner, values = self.axis
        kind, place = self.cones.kind[owner], members - self.cones.start[owner]
        margins = LAST_BITS * np.abs(u[members]) * (kind != ConeKind.SECOND_ORDER)
        # The member that divides the others in an exponential cone leads neither in nor out.
        margins[
            np.where(
                kind == ConeKind.EXPONENTIAL, place == 1, (kind == ConeKind.DUAL_EXPONENTIAL) & (place == 2)
            )
        ] = 0.0
        if not margins.max(initial=0.0) > matters:
            return distances
        shrunk = u.copy()
        shrunk[members] -= margins * values
        doubtful = np.bincount(owner, margins > matters, len(distances)) > 0
        return np.where(doubtful, np.maximum(distances, self.distance(shrunk, dual)), distances)

    def graded_distance(self, u: DoubleDouble, distances: Vector, units: Vector, dual: bool) -> Vector:
        """For each cone, about the least t with u + t·(units∘e) inside, given its plain distance.

        So a member's large unit excuses no other member: diag(1e9, -1) is far from semidefinite.
        """
        (members, owner, values), count = self.axis, len(self.cones)
        least, most = np.full(count, np.inf), np.zeros(count)
        np.minimum.at(least, owner, units[members])
        np.maximum.at(most, owner, units[members])
        low, high = np.maximum(distances / most, TINY * (distances > 0)), distances / least
        while (unsettled := high > COARSE * low).any():
            middle, moved = np.sqrt(low) * np.sqrt(high), u.copy()
            moved.high[members] += middle[owner] * units[members] * values
            inside = self.distance(moved, dual) == 0
            low, high = np.where(unsettled & ~inside, middle, low), np.where(unsettled & inside, middle, high)
        return low

    def largest(self, magnitudes: Vector) -> Vector:
        """For each cone, the largest entry in its run."""
        return self._reduce(np.maximum, magnitudes)

    def spread(self, magnitudes: Vector) -> Vector:
        """A copy in which each cone's members hold the largest of them."""
        result = magnitudes.copy()
        result[self.cones.mask(len(result))] = np.repeat(self.largest(magnitudes), self.cones.size)
        return result

    def _reduce(self, operation: np.ufunc, u: Vector) -> Vector:
        edges = np.column_stack([self.cones.start, self.cones.start + self.cones.size]).ravel()
        return operation.reduceat(u, edges[edges < len(u)])[::2]


def _sum_squares(u: Vector, start: Indices, size: Indices) -> Vector:
    owner = np.repeat(np.arange(len(start)), size)
    return np.bincount(owner, u[runs(start, size)] ** 2, len(start)).astype(np.float64)


def _second_order_distance(u: DoubleDouble, start: Indices, size: Indices) -> Vector:
    """‖tail‖ - head, from the difference of their squares: in (1 + t, 1 - t, 2x) they share most digits."""
    members, ends = runs(start, size), np.append(0, np.cumsum(size))
    signed = u.high[members]
    signed[ends[:-1]] *= -1
    squares = sparse.csr_array((signed, members, ends), shape=(len(start), len(u.high)))
    excess = DoubleDouble.zeros(len(start)).add_product(squares, DoubleDouble(u.high, 2 * u.low)).high
    head, tail = u.high[start], np.sqrt(_sum_squares(u.high, start + 1, size - 1))
    return np.divide(excess, tail + head, out=tail - head, where=head > 0)


def _rotated_distance(a: Vector, b: Vector, squares: Vector) -> Vector:
    """The larger root of 2(a + t)(b + t) = squares, in the form that does not cancel."""
    root = np.sqrt((a - b) ** 2 + 2 * squares)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(a + b > 0, (squares - 2 * a * b) / (root + a + b), (root - a - b) / 2)


def _semidefinite_distance(u: Vector, start: Indices, size: Indices, off_diagonal: float) -> Vector:
    """Minus the least eigenvalue of each block, or zero where a Cholesky factor exists."""
    lost = np.flatnonzero(~np.isfinite(u))  # to overflow
    finite = np.searchsorted(lost, start) == np.searchsorted(lost, start + size)
    result = np.where(finite, 0.0, np.inf)
    for length in np.unique(size[finite]):
        which, order = np.flatnonzero(finite & (size == length)), matrix_order(length)
        if order <= STACKED_ORDER:
            i, j = np.tril_indices(order)
            stack = np.zeros((len(which), order, order))
            stack[:, i, j] = u[start[which, None] + np.arange(length)] * np.where(i == j, 1.0, off_diagonal)
            values = np.linalg.eigvalsh(stack)
            result[which] = -values[:, 0]
            which = which[np.abs(values[:, 0]) < 16 * order * EPSILON * values[:, -1]]  # too close to call
        for k in which:
            result[k] = _block_distance(u[start[k] : start[k] + length], off_diagonal)
    return result


def _block_distance(triangle: Vector, off_diagonal: float) -> float:
    """Cholesky's errors are relative to each row's diagonal, and an eigenvalue's to the largest entry."""

    def definite(shift: float) -> bool:
        matrix = _upper(triangle, off_diagonal)
        np.fill_diagonal(matrix, matrix.diagonal() + shift)
        return lapack.dpotrf(matrix, clean=False, overwrite_a=True)[1] == 0

    if definite(1e-300):
        return 0.0
    matrix = _upper(triangle, off_diagonal)
    noise = EPSILON * len(matrix) * np.abs(triangle).max()
    graded = matrix.diagonal().min() < GRADED * matrix.diagonal().max()
    distance = -_least_eigenvalue(matrix)
    if distance > 10 * noise or not graded:
        return distance
    low, high = 1e-40, 20 * noise
    while high > 2 * low:
        middle = np.sqrt(low * high)
        low, high = (low, middle) if definite(middle) else (middle, high)
    return float(high)


def _least_eigenvalue(upper: Vector) -> float:
    return float(
        eigvalsh(upper, lower=False, overwrite_a=True, check_finite=False, subset_by_index=(0, 0))[0]
    )


def _upper(triangle: Vector, off_diagonal: float) -> Vector:
    order = matrix_order(len(triangle))
    matrix = lapack.dtpttr(order, triangle)[0]
    diagonal = matrix.diagonal().copy()
    matrix *= off_diagonal
    np.fill_diagonal(matrix, diagonal)
    return matrix
