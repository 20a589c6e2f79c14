"""The distances of `cones.py` for long floats, by bisection on the definition of each cone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ipmcli.arithmetic.long import Long, where
from ipmcli.arithmetic.sparse import sums
from ipmcli.check.points.cones import ConeGeometry
from ipmcli.linalg.ldl.long import are_definite
from ipmcli.model.faces import Mask
from readers.decimals import Rationals
from readers.problem import ConeKind, Indices, Vector, matrix_order, runs

LAST_BITS = 32  # a point that is this near to a cone, in bits of its largest member, lies in it
COARSE = 0.15  # bits, to which a distance is found; it errs upwards


def contain(geometry: ConeGeometry, weights: Sequence[Rationals], u: Long, room: float) -> Mask:
    """Whether each cone's interior holds its members, once they have moved outwards by `room`."""
    everywhere = np.ones(len(geometry.cones), dtype=bool)
    return _inside(geometry, weights, u, False, Long.of(-room * everywhere, u.bits), everywhere)


def _inside(
    geometry: ConeGeometry, weights: Sequence[Rationals], u: Long, dual: bool, shifts: Long, chosen: Mask
) -> Mask:
    (members, owner, direction), moved, result = geometry.axis, u.copy(), ~chosen
    moved[members] = moved[members] + shifts[owner] * direction
    beta = Long.of_rationals(np.concatenate([[], *weights]), u.bits)
    for kind, which in geometry.groups.items():
        if len(which := which[chosen[which]]):
            result[which] = _contains(geometry, kind, which, beta, moved, dual)
    return result


def distances(geometry: ConeGeometry, weights: Sequence[Rationals], u: Long, dual: bool) -> Vector:
    def inside(logarithms: Vector, chosen: Mask) -> Mask:
        root = Long.of(np.exp2(logarithms / 2), u.bits)  # the shift itself may be too small for a double
        return _inside(geometry, weights, u, dual, root * root, chosen)

    largest = np.maximum(geometry.largest(u.log2()), -1000.0)
    low, high = np.maximum(largest + LAST_BITS - u.bits, -2000.0), largest + 2 + np.log2(geometry.cones.size)
    outside = ~inside(low, np.ones(len(low), dtype=bool))
    while (unsettled := outside & (high - low > COARSE)).any():
        middle = (low + high) / 2
        found = inside(middle, unsettled)
        low, high = np.where(found, low, middle), np.where(found & unsettled, middle, high)
    return np.exp2(high) * outside


def _contains(
    geometry: ConeGeometry, kind: ConeKind, which: Indices, beta: Long, u: Long, dual: bool
) -> Mask:
    """Whether the interiors of these cones, or of their duals, do."""
    start, size = geometry.cones.start[which], geometry.cones.size[which]

    def per_cone(values: Long, counts: Indices) -> Long:
        return sums(np.repeat(np.arange(len(counts)), counts), values, len(counts))

    def squares(heads: Indices | int) -> Long:
        tails = u[runs(start + heads, size - heads)]
        return per_cone(tails * tails, size - heads)

    def positive(*parts: Long) -> Mask:
        return np.all([part.sign() > 0 for part in parts], axis=0)

    if kind == ConeKind.SECOND_ORDER:
        return positive(u[start], u[start] * u[start] - squares(1))
    if kind == ConeKind.ROTATED:
        return positive(u[start], 2 * u[start] * u[start + 1] - squares(2))
    if kind in (ConeKind.EXPONENTIAL, ConeKind.DUAL_EXPONENTIAL):
        a, b, c = u[start], u[start + 1], u[start + 2]
        b, c = (-c, c - b) if dual != (kind == ConeKind.DUAL_EXPONENTIAL) else (b, c)
        return positive(a, b, b * (a / b).log() - c)
    if kind in (ConeKind.POWER, ConeKind.DUAL_POWER):
        count = geometry.weight_count[which]
        heads, beta, tail = (
            u[runs(start, count)],
            beta[runs(geometry.weight_start[which], count)],
            squares(count),
        )
        mean = per_cone(
            beta * (heads / beta if dual != (kind == ConeKind.DUAL_POWER) else heads).log(), count
        )
        signs = np.minimum.reduceat(heads.sign(), np.cumsum(count) - count)
        return (signs > 0) & positive(where(tail.sign() > 0, 2 * mean - tail.log(), 1.0))
    result = np.zeros(len(which), dtype=bool)
    for length in np.unique(size):
        i, j = np.indices((matrix_order(length),) * 2)
        places = (
            start[size == length, None, None]
            + np.maximum(i, j) * (np.maximum(i, j) + 1) // 2
            + np.minimum(i, j)
        )
        result[size == length] = are_definite(u[places] * (1.0 + (i == j)) if dual else u[places])
    return result
