"""Whether a cone holds a whole box of points. The cones are convex, so the worst corners decide."""

from __future__ import annotations

from collections.abc import Sequence

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from ipmcli.check.bounds.definite import is_semidefinite_within
from readers.decimals import Rationals
from readers.problem import ConeKind, matrix_order


def holds(kind: int, u: Rationals, r: Rationals, beta: Sequence[mpq], is_dual: bool, bits: int) -> bool:
    """The box is u ± r. In a dual, a matrix has its off-diagonal entries doubled."""
    if kind == ConeKind.SEMIDEFINITE:
        order = matrix_order(len(u))
        if is_dual:
            u, r, diagonal = u.copy(), r.copy(), np.cumsum(np.arange(1, order + 1)) - 1
            u[diagonal], r[diagonal] = 2 * u[diagonal], 2 * r[diagonal]
        return is_semidefinite_within(u, r, order, bits)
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
        for head, weight in zip(heads, beta, strict=True)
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
