"""Checks rational solutions and rays of a linear model with no tolerance, for the decimals in its file."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import gmpy2
from gmpy2 import mpq, mpz

from ipmcli.check.verdict import Proof
from ipmcli.model.vertex import Exact
from readers.errors import InputError
from readers.exact.decimals import decimals
from readers.problem import Problem


class Flaw(Exception):
    """Why the values prove nothing, or less than they claim."""


class ExactChecker:
    """Values and duals run over the columns, then the rows, as numerators over one denominator."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.data, self.sense = problem, decimals(problem), int(problem.sense)
        if self.data.Q is not None or self.data.quadratic_rows:
            part = "objective" if self.data.Q else f"row {problem.row_name(min(self.data.quadratic_rows))}"
            raise InputError(
                f"exact values are only for linear models, and the {part} has quadratic terms, "
                "though they are too small for a double"
            )
        self.limits = [
            (None if isinstance(lower, float) else lower, None if isinstance(upper, float) else upper)
            for lower, upper in zip(self.data.lower, self.data.upper, strict=True)
        ]

    def proof(self, exact: Exact) -> Proof:
        """Both vectors claim an optimum. One alone claims to be a ray, unless x comes with an objective."""
        if exact.x is None:
            if exact.y is None:
                raise Flaw("there are no exact values to check")
            if not (self.data.lower > self.data.upper).any() and self._bound(exact.y, 0) <= 0:
                raise Flaw("the ray y gains nothing")
            return Proof.INFEASIBLE
        if exact.y is None and exact.objective is None:
            if self.sense * self._value(exact.x, 0) >= 0:
                raise Flaw("the ray x does not improve the objective")
            return Proof.UNBOUNDED
        value = self._value(exact.x, 1)
        stated = exact.objective
        if stated is not None and mpq(stated.numerator, stated.denominator) != value + self.data.constant:
            raise Flaw("the exact objective is not that of x")
        if exact.y is None:
            return Proof.FEASIBLE
        if gap := self.sense * value - self._bound(exact.y, 1):
            raise Flaw(f"the gap is {gmpy2.mpfr(gap):.3g}, not zero")
        return Proof.OPTIMAL

    def _value(self, x: Sequence[Fraction], weight: int) -> mpq:
        """cᵀx, if x meets the limits times `weight`."""
        (values, d), A = _common(x), self.data.pattern
        values += [mpq(0)] * A.shape[0]
        for j, own in enumerate(map(slice, A.indptr, A.indptr[1:])):
            for i, entry in (
                zip(A.indices[own].tolist(), self.data.entries[own], strict=True) if values[j] else ()
            ):
                values[len(x) + i] += entry * values[j]
        for k, (value, (lower, upper)) in enumerate(zip(values, self.limits, strict=True)):
            for limit, sign in ((lower, 1), (upper, -1)):
                if limit is not None and (miss := sign * (weight * limit * d - value)) > 0:
                    raise Flaw(f"{self._name(k)} is broken by {gmpy2.mpfr(miss / d):.3g}")
        return (
            sum((cost * value for cost, value in zip(self.data.c, values, strict=False) if cost), mpq(0)) / d
        )

    def _bound(self, y: Sequence[Fraction], weight: int) -> mpq:
        """The least value that y shows `weight`·sense·cᵀx to have within the limits."""
        (duals, d), A, total = _common(y), self.data.pattern, mpq(0)
        z = []
        for cost, own in zip(self.data.c, map(slice, A.indptr, A.indptr[1:]), strict=True):
            terms = zip(A.indices[own].tolist(), self.data.entries[own], strict=True)
            z.append(weight * cost * d - sum(entry * duals[i] for i, entry in terms if duals[i]))
        for k, (dual, limits) in enumerate(zip(z + duals, self.limits, strict=True)):
            if dual:
                if (limit := limits[self.sense * dual < 0]) is None:
                    raise Flaw(f"the dual of {self._name(k)}, {gmpy2.mpfr(dual / d):.3g}, has the wrong sign")
                total += dual * limit
        return self.sense * total / d

    def _name(self, k: int) -> str:
        p, width = self.problem, len(self.problem.c)
        return f"column {p.column_name(k)}" if k < width else f"row {p.row_name(k - width)}"


def _common(fractions: Sequence[Fraction]) -> tuple[list[mpq], mpz]:
    """With one denominator, sums need no search for long common factors."""
    d = mpz(1)
    for each in sorted({fraction.denominator for fraction in fractions}, reverse=True):
        if d % each:
            d = gmpy2.lcm(d, each)
    return [mpq(fraction.numerator * (d // fraction.denominator)) for fraction in fractions], d
