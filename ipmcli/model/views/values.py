"""A solution's point and what follows from it, in doubles or, for a long answer, with all its digits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipmcli.model.precise import LEAST_TOLERANCE, Precise
from ipmcli.model.solution import Solution
from ipmcli.model.structure import indexing
from readers.exact.values import sums
from readers.problem import Problem, Vector

Numbers = NDArray[Any]  # doubles, or objects: rationals to compute with, and Decimals as text has them

LONG_DIGITS = 22  # no double is printed with so many, so they mark the numbers of a file as long
GUARD_DIGITS = 3  # of a derived value, beyond those of x and y


def values_of(problem: Problem, solution: Solution) -> Values:
    if solution.precise is None or solution.x is None:
        return Values(problem, solution)
    return LongValues(problem, solution, solution.precise)


class Values:
    """The limits are those of the columns, then of the rows."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.solution = problem, solution
        self.x: Numbers | None = solution.x
        self.y: Numbers | None = solution.y

    @cached_property
    def z(self) -> Numbers | None:
        return self.solution.z

    @cached_property
    def activity(self) -> Numbers:
        assert self.x is not None
        return indexing.activity(self.problem, self.x)

    @cached_property
    def objective(self) -> Any:
        assert self.x is not None
        return indexing.objective(self.problem, self.x)

    @cached_property
    def limits(self) -> tuple[Numbers, Numbers]:
        p = self.problem
        return np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)

    def spelled(self, numbers: Any) -> Any:
        """A number or an array in the form whose `str` has all the digits."""
        return numbers


class LongValues(Values):
    """Exact rationals, derived from the model's decimals. A limit that is absent is still a float."""

    def __init__(self, problem: Problem, solution: Solution, precise: Precise) -> None:
        from readers.exact.decimals import decimals

        super().__init__(problem, solution)
        self._x = self.x = _rationals(precise.x)
        self.y = None if precise.y is None else _rationals(precise.y)
        self._data = decimals(problem)
        self._rows = self._data.pattern.indices
        self._columns = np.repeat(np.arange(len(self._x)), np.diff(self._data.pattern.indptr))
        longest = max((len(u.as_tuple().digits) for u in (*precise.x, *(precise.y or ()))), default=0)
        error = max(LEAST_TOLERANCE, min(1.0, solution.errors.worst))
        self._context = Context(max(LONG_DIGITS, longest, math.ceil(-math.log10(error))) + GUARD_DIGITS)

    @cached_property
    def z(self) -> Numbers | None:
        """c + Qx - A'y - Σ yᵢQᵢx."""
        data, x, y = self._data, self._x, self.y
        if y is None:
            return None
        z = data.c - sums(self._columns, data.entries * y[self._rows], len(x))
        for Q, weight in ((data.Q, 1), *((Qi, -y[i]) for i, Qi in data.quadratic_rows.items())):
            if Q is not None:
                np.add.at(z, Q.i, Q.values * x[Q.j] * weight)
        return z

    @cached_property
    def activity(self) -> Numbers:
        values = sums(self._rows, self._data.entries * self._x[self._columns], self.problem.A.shape[0])
        for i, Qi in self._data.quadratic_rows.items():
            values[i] += self._half_form(Qi)
        return values

    @cached_property
    def objective(self) -> Any:
        data = self._data
        return data.constant + (data.c * self._x).sum() + (0 if data.Q is None else self._half_form(data.Q))

    @cached_property
    def limits(self) -> tuple[Numbers, Numbers]:
        return self._data.lower, self._data.upper

    def spelled(self, numbers: Any) -> Any:
        return np.frompyfunc(self._decimal, 1, 1)(numbers)

    def _half_form(self, Q: Any) -> Any:
        return (Q.values * self._x[Q.i] * self._x[Q.j]).sum() / 2 if len(Q.values) else 0

    def _decimal(self, number: Any) -> Decimal | float:
        """One that could pass for a rounded double is padded with zeros."""
        if not hasattr(number, "denominator"):
            return float(number)
        value = self._context.divide(int(number.numerator), int(number.denominator))
        sign, digits, _ = value.as_tuple()
        if len(digits) >= LONG_DIGITS or (len(digits) <= 15 and Decimal.from_float(float(value)) == value):
            return value
        return Decimal(
            (sign, (*digits, *(0,) * LONG_DIGITS)[:LONG_DIGITS], value.adjusted() + 1 - LONG_DIGITS)
        )


def doubles(numbers: Numbers) -> Vector:
    """The nearest doubles, which are infinite beyond their range."""
    if numbers.dtype != object:
        return numbers
    from gmpy2 import mpfr

    return np.array([float(mpfr(number, 53)) for number in numbers])


def _rationals(numbers: Iterable[Decimal]) -> Numbers:
    from gmpy2 import mpq

    return np.array([mpq(*number.as_integer_ratio()) for number in numbers], dtype=object)
