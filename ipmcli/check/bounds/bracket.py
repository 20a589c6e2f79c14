"""Keeps the best bounds that the points offered so far prove."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cached_property
from typing import TypeVar

import numpy as np
from gmpy2 import mpq

from ipmcli.check.bounds.balls import Undecided
from ipmcli.check.bounds.data import from_decimals, from_tails
from ipmcli.check.bounds.rationals import Hopeless, Unproved
from ipmcli.check.bounds.sides import Sides
from ipmcli.model.bounds import Bases, Bounds, Certificate, Numbers
from ipmcli.model.precise import DOUBLE_TOLERANCE
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.exact.decimals import Decimals, decimals
from readers.exact.tails import tails
from readers.problem import Problem

T = TypeVar("T")

LEAST_BITS, MOST_BITS = 128, 2400
_RAYS = {
    Status.PRIMAL_INFEASIBLE: "the model is infeasible",
    Status.DUAL_INFEASIBLE: "the model is unbounded, if any point is feasible",
}


class Bracket:
    """`primal` and `dual` bound the objective times its sense, from above and from below."""

    def __init__(self, problem: Problem, poll: Callable[[], None] = lambda: None) -> None:
        self.problem, self.poll = problem, poll
        self.primal: mpq | None = None
        self.dual: mpq | None = None
        self.ray: Status | None = None
        self.x: Numbers | None = None
        self.y: Numbers | None = None
        self.anchor: Numbers | None = None
        self.bases: Bases = {}
        self.primal_reason, self.dual_reason = "there is no point", "there are no duals"
        self.is_hopeless = np.zeros(
            2, dtype=bool
        )  # whether other points would fail on each side as the last did

    @cached_property
    def _decimals(self) -> Decimals:
        return decimals(self.problem)

    @cached_property
    def quick(self) -> Sides:
        found = tails(self.problem)
        data = from_tails(self.problem, found) if found else from_decimals(self._decimals, False)
        return Sides(self.problem, data, self.poll)

    @cached_property
    def exact(self) -> Sides:
        return Sides(self.problem, from_decimals(self._decimals, True), self.poll)

    def _prove(self, proof: Callable[[Sides], T], is_long: bool = False) -> T:
        """In rationals if the point is, or if nothing less can tell."""
        try:
            if not is_long:
                with suppress(Undecided), np.errstate(all="ignore"):
                    return proof(self.quick)
            return proof(self.exact)
        except InputError as error:
            raise Unproved(str(error)) from None

    def offer(self, certificate: Certificate) -> None:
        x, y, anchor = certificate.x, certificate.y, certificate.anchor
        if certificate.ray:
            self._offer_ray(certificate)
            return
        if x is not None:
            self.offer_primal(x)
        if y is not None:
            self.offer_dual(y, anchor, certificate.bases)

    def offer_primal(self, x: Numbers) -> bool:
        """Whether it proves a bound, even a worse one."""
        try:
            value = self._prove(lambda sides: sides.upper(x, _bits(x)), x.dtype == object)
        except Unproved as error:
            self.primal_reason = f"no feasible point was proved: {error}"
            self.is_hopeless[0] = isinstance(error, Hopeless)
            return False
        if self.primal is None or value < self.primal:
            self.primal, self.x = value, x
        return True

    def offer_dual(self, y: Numbers, anchor: Numbers | None, bases: Bases | None = None) -> bool:
        try:
            value = self._lower(y, anchor, bases)
        except Unproved as error:
            self.dual_reason = f"no feasible dual point was proved: {error}"
            self.is_hopeless[1] = isinstance(error, Hopeless)
            return False
        if self.dual is None or value > self.dual:
            self.dual, self.y, self.anchor, self.bases = value, y, self._needed(anchor), bases or {}
        return True

    def _lower(self, y: Numbers, anchor: Numbers | None, bases: Bases | None, is_ray: bool = False) -> mpq:
        x = np.zeros(len(self.problem.c)) if anchor is None else anchor
        return self._prove(
            lambda sides: (sides.relaxed(bases) if bases else sides).lower(y, x, _bits(y), is_ray),
            y.dtype == object,
        )

    def _needed(self, anchor: Numbers | None) -> Numbers | None:
        return anchor if self._prove(lambda sides: len(sides.Q.i) or len(sides.primal.forms)) else None

    def _offer_ray(self, ray: Certificate) -> None:
        x, y = (None, ray.y) if ray.ray == Status.PRIMAL_INFEASIBLE else (ray.x, None)
        try:
            if x is not None:
                gain = -self._prove(lambda sides: sides.descent(x, _bits(x)), x.dtype == object)
            elif self._prove(lambda sides: sides.limits_cross):
                gain = 1
            elif y is not None and not ray.bases:
                gain = self._lower(y, ray.anchor, None, is_ray=True)
            else:
                raise Unproved("there is none")
            if gain <= 0:
                raise Unproved("it gains nothing")
        except Unproved as error:
            self.primal_reason = self.dual_reason = f"no ray was proved: {error}"
            return
        self.ray = Status.PRIMAL_INFEASIBLE if x is None else Status.DUAL_INFEASIBLE
        self.x, self.y, self.anchor = x, y, None if y is None else self._needed(ray.anchor)

    def bounds(self, tol: float) -> Bounds:
        """With the digits that this tolerance calls for."""
        certificate = Certificate(self.x, self.y, self.anchor, self.ray, {} if self.ray else self.bases)
        if self.ray:
            return Bounds(None, None, _RAYS[self.ray], _RAYS[self.ray], self.ray, certificate)
        sense = int(self.problem.sense)
        (low, why_low), (high, why_high) = ((self.dual, self.dual_reason), (self.primal, self.primal_reason))[
            ::sense
        ]
        return Bounds(
            None if low is None else outward(sense * low, ROUND_FLOOR, tol),
            None if high is None else outward(sense * high, ROUND_CEILING, tol),
            why_low * (low is None),
            why_high * (high is None),
            None,
            certificate,
        )


def _bits(u: Numbers) -> int:
    """Enough for the margins that so many digits can hold."""
    if u.dtype != object:
        return LEAST_BITS
    digits = max((mpq(value).denominator.bit_length() for value in u.tolist()), default=0)
    return min(LEAST_BITS + digits, MOST_BITS)


def outward(value: mpq, rounding: str, tol: float) -> Decimal:
    """For an ordinary tolerance, the spelling of a double. Both that and the double itself are bounds."""
    digits = 17 if tol >= DOUBLE_TOLERANCE else 5 - math.floor(math.log10(tol))
    rounded = Context(digits, rounding).divide(int(value.numerator), int(value.denominator))
    if tol < DOUBLE_TOLERANCE or not abs(near := float(rounded)) < 1e308:
        return rounded
    sign = 1 if rounding == ROUND_CEILING else -1
    while min(sign * (mpq(each) - value) for each in (near, repr(near))) < 0:
        near = math.nextafter(near, sign * math.inf)
    return Decimal(repr(near + 0.0))


def own_points(answer: SolutionFile | Solution, ray: Status | None) -> Certificate:
    """The x and y of an answer, with all the digits that it has."""
    x, y = answer.x, answer.y
    if long := answer.exact or answer.precise:
        x, y = (None if u is None else np.array(u, dtype=object) for u in (long.x, long.y))
    return Certificate(x, y, x, ray)
