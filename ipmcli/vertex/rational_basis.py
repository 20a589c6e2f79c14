"""A basis of an LP in whole numbers. Each vector comes with one positive denominator."""

from __future__ import annotations

from collections.abc import Callable

import gmpy2
import numpy as np
from gmpy2 import mpz

from ipmcli.linalg.entries import entry_columns
from ipmcli.linalg.lu.rational import RationalFactor, Singular, Whole, WholeMatrix, zeros
from readers.exact.decimals import Decimals, Rationals
from readers.problem import Mask, Vector

_denominators = np.frompyfunc(lambda number: number.denominator, 1, 1)
_numerators = np.frompyfunc(lambda number: number.numerator, 1, 1)


class RationalBasis:
    """As in `BoundedForm`, Mx = 0 with M = [A, -I].

    Variable j is the model's times `factor[j]`. Bounds are over `bound_unit`, and costs over `cost_unit`.
    """

    def __init__(self, data: Decimals, sense: int, unit: Vector, poll: Callable[[], None]) -> None:
        (m, n), rows, columns = data.pattern.shape, data.pattern.indices, entry_columns(data.pattern)
        self.n, self.poll, self.factor = n, poll, zeros(n + m) + 1
        np.frompyfunc(gmpy2.lcm, 2, 1).at(self.factor, n + rows, _denominators(data.entries))
        self.A = WholeMatrix(rows, columns, _numerators(data.entries * self.factor[n + rows]), (m, n))
        self.rounded = data.pattern.data * unit[columns] / unit[n + rows]
        self.has_lower, self.has_upper = data.lower != -np.inf, data.upper != np.inf
        finite = np.append(np.where(self.has_lower, data.lower, 0), np.where(self.has_upper, data.upper, 0))
        bounds, self.bound_unit = _over_one_denominator(finite * np.tile(self.factor, 2))
        self.lower, self.upper = bounds.reshape(2, n + m)
        self.cost, self.cost_unit = _over_one_denominator(np.append(sense * data.c, zeros(m)))
        self.fixed = self.has_lower & self.has_upper & (self.lower == self.upper)

    def use(self, basic: Mask, at_upper: Mask) -> None:
        """Rows that are basic need no equation solved. Columns that prove dependent give way to rows."""
        A, self.basic = self.A, basic.copy()
        self.at_upper = self.has_upper & (at_upper | ~self.has_lower)
        while True:
            columns, rows = self.basic[: self.n], ~self.basic[self.n :]
            self.columns, self.rows = np.flatnonzero(columns), np.flatnonzero(rows)
            kept = rows[A.rows] & columns[A.columns]
            places = (np.cumsum(rows) - 1)[A.rows[kept]], (np.cumsum(columns) - 1)[A.columns[kept]]
            K = WholeMatrix(*places, A.values[kept], (len(self.rows), len(self.columns)))
            try:
                self.K = RationalFactor(K, self.rounded[kept], self.poll)
                return
            except Singular as fault:
                self.basic[self.columns[fault.column]] = False
                self.basic[self.n + self.rows[fault.row]] = True

    @property
    def can_rise(self) -> Mask:
        return ~(self.basic | self.fixed | self.at_upper)

    @property
    def can_fall(self) -> Mask:
        return ~(self.basic | self.fixed) & (self.at_upper | ~self.has_lower)

    def point(self) -> tuple[Whole, mpz]:
        return self.complete(np.where(self.at_upper, self.upper, self.lower))

    def complete(self, values: Whole) -> tuple[Whole, mpz]:
        """The x with Mx = 0 that has these nonbasic values."""
        values = values * ~self.basic
        X, d = self.K.solve((values[self.n :] - self.A @ values[: self.n])[self.rows])
        x = values[: self.n] * d
        x[self.columns] = X
        A = self.A.only(self.basic[self.n + self.A.rows])
        return np.append(x, A @ x + values[self.n :] * d), d

    def price(self, cost: Whole) -> tuple[Whole, mpz]:
        """The z = cost - Mᵀy that vanishes on the basis."""
        y = -cost[self.n :] * self.basic[self.n :]
        Y, d = self.K.solve((cost[: self.n] - self.A.T @ y)[self.columns], transposed=True)
        y = y * d
        y[self.rows] = Y
        A = self.A.only(~self.basic[self.A.columns])
        return np.append(cost[: self.n] * d - A.T @ y, cost[self.n :] * d + y) * ~self.basic, d


def _over_one_denominator(numbers: Rationals) -> tuple[Whole, mpz]:
    common = gmpy2.lcm(1, *set(_denominators(numbers)))
    return _numerators(numbers * common), common
