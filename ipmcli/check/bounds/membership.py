"""Whether cones hold whole balls. The cones are convex, so the worst corners decide."""

from __future__ import annotations

from collections.abc import Sequence

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from ipmcli.check.bounds.balls import EPS, BallMatrix, Balls
from ipmcli.check.bounds.definite import RANGE, is_semidefinite_within
from ipmcli.model.structure.cones import HEADS, selected
from readers.problem import ConeKind, Cones, Mask, Vector, matrix_order, runs

LOG_2 = 0.6931471805599453


def holds(kind: int, balls: Balls, beta: Sequence[mpq], is_dual: bool, bits: int) -> bool:
    """For one cone. In a dual, a matrix has its off-diagonal entries doubled."""
    if kind == ConeKind.SEMIDEFINITE:
        order = matrix_order(len(balls))
        if is_dual:
            balls, diagonal = balls.then(), np.cumsum(np.arange(1, order + 1)) - 1
            balls[diagonal] += balls[diagonal]
        return is_semidefinite_within(balls, order, bits)
    u, r = balls.exactly()
    if kind == ConeKind.EXPONENTIAL:
        return _exponential(u[0] - r[0], u[1], r[1], u[2] + r[2], bits)
    if kind == ConeKind.DUAL_EXPONENTIAL:
        return _exponential(u[0] - r[0], -u[2], r[2], u[2] - u[1] + r[1] + r[2], bits)
    count = 1 if kind == ConeKind.SECOND_ORDER else 2 if kind == ConeKind.ROTATED else len(beta)
    heads = u[:count] - r[:count]
    squares = sum((abs(value) + spread) ** 2 for value, spread in zip(u[count:], r[count:], strict=True))
    if (least := min(heads)) <= 0 or not squares:
        return bool(least >= 0 and not squares)
    if kind in (ConeKind.SECOND_ORDER, ConeKind.ROTATED):
        return bool(count * heads[0] * heads[-1] >= squares)
    terms = (
        weight * log_below(head / weight if kind == ConeKind.DUAL_POWER else head, bits)
        for head, weight in zip(heads, map(mpq, beta), strict=True)
    )
    return bool(2 * sum(terms) + log_below(1 / squares, bits) >= 0)


def _exponential(a: mpq, middle: mpq, radius: mpq, c: mpq, bits: int) -> bool:
    return all(
        a >= 0 >= c if b == 0 else b > 0 and a > 0 and c <= b * log_below(a / b, bits)
        for b in {middle - radius, middle + radius}
    )


def log_below(value: mpq, bits: int) -> mpq:
    """MPFR rounds the argument and the logarithm by under one unit of their last places."""
    if value == 1:
        return mpq(0)
    with gmpy2.context(precision=bits):
        rounded = mpq(gmpy2.log(mpfr(value)))
    return rounded - (1 + abs(rounded)) / (1 << (bits - 3))


def clearly_hold(cones: Cones, u: Balls) -> Mask:
    """For all cones at once, but not for matrices. Where this is False, `holds` may still show it."""
    inside = np.zeros(len(cones), dtype=bool)
    for kinds, test in (
        ((ConeKind.SECOND_ORDER, ConeKind.ROTATED), _quadratic_cones),
        ((ConeKind.EXPONENTIAL, ConeKind.DUAL_EXPONENTIAL), _exponential_cones),
        ((ConeKind.POWER, ConeKind.DUAL_POWER), _power_cones),
    ):
        if (chosen := (cones.kind == kinds[0]) | (cones.kind == kinds[1])).any():
            with np.errstate(all="ignore"):
                inside[chosen] = test(selected(cones, chosen), u)
    return inside


def _squares(cones: Cones, heads: np.ndarray, u: Balls) -> Balls:
    """The sums of the squares of the members after the heads."""
    rest, owner = runs(cones.start + heads, cones.size - heads), np.arange(len(cones))
    return u.mapped(BallMatrix(np.repeat(owner, cones.size - heads), rest, u[rest], (len(cones), len(u))))


def _quadratic_cones(cones: Cones, u: Balls) -> Mask:
    heads = HEADS[cones.kind]
    first, last = u[cones.start], u[cones.start + heads - 1]
    room = first * (last + last.unless(heads == 1)) - _squares(cones, heads, u)
    return first.is_nonnegative & last.is_nonnegative & room.is_nonnegative


def _exponential_cones(cones: Cones, u: Balls) -> Mask:
    (a, b, c), is_dual = (u[cones.start + k] for k in range(3)), cones.kind == ConeKind.DUAL_EXPONENTIAL
    least, most = _ends(a)[0], _ends(c.unless(is_dual, c - b))[1]
    fits = (most <= b * logs_below(least / _usable(b)) for b in _ends(b.unless(is_dual, -c)))
    return np.logical_and(*fits)


def _power_cones(cones: Cones, u: Balls) -> Mask:
    """The slack allows for the errors of the weights, and of the sum."""
    heads, beta = np.fromiter(map(len, cones.weights), np.int64), np.concatenate(cones.weights)
    owner, least = np.repeat(np.arange(len(cones)), heads), _ends(u[runs(cones.start, heads)])[0]
    logs = logs_below(least / np.where(cones.kind[owner] == ConeKind.DUAL_POWER, _usable(beta), 1.0))
    slack = (3 * heads + 12) * EPS * np.bincount(owner, (beta + RANGE[0]) * (1 + np.abs(logs)))
    most = np.maximum(_ends(_squares(cones, heads, u))[1], 1e-60)
    return 2 * (np.bincount(owner, beta * logs) - slack) >= -logs_below(1 / most)


def _ends(u: Balls) -> tuple[Vector, Vector]:
    centre, radius = u.roughly()
    return np.nextafter(centre - radius, -np.inf), np.nextafter(centre + radius, np.inf)


def _usable(values: Vector) -> Vector:
    """NaN, which fails every test, unless they are positive and far from underflow and overflow."""
    return np.where((values > RANGE[0]) & (values < RANGE[1]), values, np.nan)


def logs_below(values: Vector) -> Vector:
    """By log m = 2·artanh((m - 1)/(m + 1)) for m near 1, since no library states the error of its own.

    The result errs by under u·(4 + 3|log|), even if the value was rounded. The rest covers a product.
    """
    exponents = np.frexp(_usable(values) * 2**0.5)[1] - 1
    m = np.ldexp(_usable(values), -exponents)
    t = (m - 1) / (m + 1)
    logs = exponents * LOG_2 + 2 * t * np.polyval(1 / np.arange(23, 0, -2), t * t)
    return logs - 4 * EPS * (1 + np.abs(logs))
