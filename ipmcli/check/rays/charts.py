"""Parameters for the boundary of a cone. Whatever values they take, the members that they give are in it.

A chart's derivatives are with respect to steps that change its members by about their own sizes.
"""

from __future__ import annotations

import math

import gmpy2
import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.products import Products
from ipmcli.model.structure.faces import Faces
from readers.problem import ConeKind, Indices, Mask, Vector

K = ConeKind
BITS = 128  # in which a head is computed, before it is rounded to double-double
MOST_PRODUCTS = 1e6  # in the factors of blocks: a block of order 100 and rank 100 has half as many
LEAST_EIGENVALUE = 1e-10  # of a block with a unit diagonal; a smaller one is taken for zero


class Factored:
    """A block as D·RRᵀ·D on the rows `kept`, where D is a diagonal of powers of two."""

    def __init__(self, start: int, kept: Indices, R: Vector, roots: Vector, doubled: bool) -> None:
        """R is a factor of the block with a unit diagonal, and `roots` are those of its own diagonal."""
        self.i, self.j = i, j = np.tril_indices(len(kept))
        self.members = start + kept[i] * (kept[i] + 1) // 2 + kept[j]
        D = np.exp2(np.round(np.log2(roots)))
        self.scale = D[i] * D[j] * np.where(i == j, 1, 1 + doubled)
        self._use(R * (roots / D)[:, None])

    def _use(self, R: Vector) -> None:
        self.shape, self.size, self.point, rank = R.shape, R.size, DoubleDouble(R.ravel()), R.shape[1]
        first, second = ((rank * index[:, None] + np.arange(rank)).ravel() for index in (self.i, self.j))
        entries = np.repeat(np.arange(len(self.i)), rank)
        self.products = Products(entries, first, second, self.scale[entries])

    def move(self, step: Vector) -> None:
        self.point.add(step)

    def trim(self) -> None:
        """Drops the columns that have gone to zero."""
        U, values, _ = linalg.svd(self.point.high.reshape(self.shape), full_matrices=False)
        self._use((U * values)[:, values**2 > LEAST_EIGENVALUE])

    def values(self) -> DoubleDouble:
        values = DoubleDouble.zeros(len(self.members))
        self.products.add_to(values, self.point)
        return values

    def long_values(self, point: NDArray[np.object_]) -> NDArray[np.object_]:
        """At another point, in its own arithmetic."""
        R = point.reshape(self.shape)
        return (R[self.i] * R[self.j]).sum(axis=1) * self.scale

    def jacobian(self) -> sparse.csc_array:
        return self.products.jacobian(self.point.high, len(self.members))

    def hessian(self, multipliers: Vector) -> sparse.csc_array:
        return self.products.hessian(multipliers, self.size)

    def turn(self, steps: Vector) -> Vector:
        """The part of each column of steps that leads out of the face."""
        Q = linalg.qr(self.point.high.reshape(self.shape), mode="economic")[0]
        changes = steps.reshape(len(Q), -1)
        return changes - Q @ (Q.T @ changes)


class Curved:
    """Any other cone, with its first member as the function exp(h) of the others, v:

    h = constant + Σ powerₖ·log|vₖ| + (1 - Σ powerₖ)·log‖tails‖ + v[over]/v[under].
    """

    def __init__(self, kind: int, members: Indices, w: DoubleDouble, sizes: Vector, weights: Vector) -> None:
        self.members, self.units, self.size = members, sizes[members[1:]], len(members) - 1
        self.point = DoubleDouble(w.high[members[1:]], w.low[members[1:]])
        self.ratio = {K.EXPONENTIAL: (1, 0), K.DUAL_EXPONENTIAL: (0, 1)}.get(K(kind))
        with gmpy2.context(precision=BITS):
            if self.ratio:
                self.heads, self.tails = np.array([self.ratio[1]]), np.arange(0)
                self.powers, self.constant = [gmpy2.mpfr(1)], gmpy2.mpfr(-self.ratio[1])
            else:
                self.heads, self.tails = np.split(np.arange(self.size), [len(weights) - 1])
                beta = [gmpy2.mpfr(weight) for weight in weights.tolist()]
                self.powers = [-weight / beta[0] for weight in beta[1:]]
                self.constant = -gmpy2.log(2) if kind == K.ROTATED else gmpy2.mpfr(0)
                if kind == K.DUAL_POWER:
                    self.constant = sum(b / beta[0] * gmpy2.log(b / sum(beta)) for b in beta)
        self.signs = np.sign(self.point.high[self.heads])
        self.move(np.zeros(self.size))

    def move(self, step: Vector) -> None:
        point = self.point.add(step * self.units)
        with gmpy2.context(precision=BITS):
            v = [gmpy2.mpfr(high) + low for high, low in zip(point.high, point.low, strict=True)]
            h = self.constant
            for k, sign, power in zip(self.heads, self.signs, self.powers, strict=True):
                h += power * gmpy2.log(sign * v[k])  # NaN, once a head has changed its sign
            if self.ratio:
                h += v[self.ratio[0]] / v[self.ratio[1]]
            else:
                h += (1 - sum(self.powers)) * gmpy2.log(sum(v[k] ** 2 for k in self.tails)) / 2
            head = gmpy2.exp(h)
            self.head = (float(head), float(head - float(head))) if float(head) else (math.nan, math.nan)

    def trim(self) -> None:
        """Its faces have one dimension."""

    def values(self) -> DoubleDouble:
        return DoubleDouble(np.append(self.head[0], self.point.high), np.append(self.head[1], self.point.low))

    def _slopes(self) -> tuple[Vector, Vector]:
        """The gradient of h, and the part of that which comes from the tails."""
        v, powers, (slopes, radial) = self.point.high, np.array(self.powers, float), np.zeros((2, self.size))
        slopes[self.heads] = powers / v[self.heads]
        if self.ratio:
            over, under = self.ratio
            slopes[over], slopes[under] = 1 / v[under], (1 - v[over] / v[under]) / v[under]
        else:
            radial[self.tails] = (1 - powers.sum()) * v[self.tails] / (v[self.tails] @ v[self.tails])
        return slopes + radial, radial

    def jacobian(self) -> sparse.csc_array:
        values = np.column_stack([self.head[0] * self._slopes()[0] * self.units, self.units]).ravel()
        rows = np.outer(np.arange(1, self.size + 1), [0, 1]).ravel()
        return sparse.csc_array((values, rows, 2 * np.arange(self.size + 1)))

    def hessian(self, multipliers: Vector) -> sparse.csc_array:
        v, powers, (slopes, radial) = self.point.high, np.array(self.powers, float), self._slopes()
        H = np.outer(slopes, slopes)
        H[self.heads, self.heads] -= powers / v[self.heads] ** 2
        if self.ratio:
            over, under = self.ratio
            H[[over, under], [under, over]] -= 1 / v[under] ** 2
            H[under, under] += 2 * v[over] / v[under] ** 3
        else:
            H -= 2 * np.outer(radial, radial) / (1 - powers.sum())
            H[self.tails, self.tails] += (1 - powers.sum()) / (v[self.tails] @ v[self.tails])
        return sparse.csc_array(multipliers[0] * self.head[0] * H * np.outer(self.units, self.units))

    def turn(self, steps: Vector) -> Vector:
        along = self.point.high / self.units
        return steps - np.outer(along, along @ steps) / (along @ along)


Chart = Factored | Curved


def charts(faces: Faces, w: DoubleDouble, chosen: Mask, noise: Vector, power: float) -> list[Chart] | None:
    """Those of the chosen cones near w. A block keeps the eigenvalues above a `power` of its `noise`."""
    cones, u, found, products = faces.cones, w.high, list[Chart](), 0
    if (faces.per_cone((u == 0) & (faces.sign != 0)) & chosen & ~faces.is_block).any():
        return None
    for k, kept, matrix in faces.unit_matrices(u, chosen & faces.is_block):
        if not (len(kept) and np.isfinite(matrix).all()):
            return None
        start, (values, vectors) = cones.start[k], linalg.eigh(matrix)
        level = max(noise[start : start + cones.size[k]].max(), -values[0], 0.0)
        R = (vectors * np.sqrt(np.abs(values)))[:, values > max(LEAST_EIGENVALUE, level**power)]
        products += len(kept) * R.size // 2
        if not R.size or products > MOST_PRODUCTS:
            return None
        found.append(Factored(start, kept, R, np.sqrt(u[start + kept * (kept + 3) // 2]), faces.doubled))
    sizes, places = faces.scales(u), np.cumsum(faces.is_power) - 1
    for k in np.flatnonzero(chosen & ~faces.is_block).tolist():
        members, weights = cones.start[k] + np.arange(cones.size[k]), np.ones(2)
        if faces.is_power[k]:  # the head with the largest weight changes least with the others
            weights = cones.weights[places[k]]
            order = np.argsort(-weights)
            members[: len(order)], weights = members[order], weights[order]
        if len(members) <= len(weights):
            return None
        found.append(Curved(cones.kind[k], members, w, sizes, weights))
    return found
