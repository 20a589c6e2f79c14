"""Renegar's three methods on any self-concordant barrier."""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipmcli.cones.base import Vector
from ipmcli.methods.classical.algorithms import long_step, predictor_corrector, short_step
from ipmcli.methods.classical.region import EPSILON, Outside, largest
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options
from ipmcli.model.status import Status
from ipmcli.smooth.barriers import Barrier, excess_bound
from ipmcli.smooth.concordance import check_nu
from ipmcli.smooth.ending import OUT_OF_ITERATIONS, TOL, after_breakdown, require_limits, short_of_tol
from ipmcli.smooth.frame import Plane, RunsOff, SmoothFrame, SmoothProblem
from ipmcli.smooth.function import CheckedFunction, as_vector
from ipmcli.smooth.newton import Rule, descend
from ipmcli.smooth.result import Result, Step
from readers.errors import InputError

METHODS = {"short-step": short_step, "long-step": long_step, "predictor-corrector": predictor_corrector}
SEARCH_FOR_CENTRE = 300  # Newton steps, after which `short-step` joins the path without the analytic centre
NEARLY = 1e-5  # of the objective: the bound with which a breakdown is `inaccurate`


class _Domain(SmoothProblem):
    def __init__(self, barrier: Barrier, plane: Plane, x0: Vector, c: Vector) -> None:
        super().__init__(CheckedFunction(barrier, "the barrier"), plane, x0, c)
        self.f.verify(x0)
        self.degree, self.start = barrier.nu, self.enter(x0)
        self.latest = self.start  # a method reports each point right after the step to it

    def frame_at(self, x: Vector) -> SmoothFrame:
        self.latest = super().frame_at(x)
        return self.latest

    def first_frame(self) -> SmoothFrame:
        self.start.mu = self.start.norm(self.start.descent.s)  # t·‖cₓ‖ = 1 weighs the two terms alike
        return self.start

    @cached_property
    def has_centre(self) -> bool:
        """A decrement below 1 proves it."""
        with suppress(FloatingPointError, InputError):
            descent = islice(descend(self.start, Rule("exact"), Audit(False)), SEARCH_FOR_CENTRE)
            return any(decrement < 1 / 2 and frame.noise() < 1e-3 for frame, _, decrement in descent)
        return False


def follow_path(
    c: ArrayLike,
    barrier: Barrier,
    x0: ArrayLike,
    A: Any = None,
    b: ArrayLike | None = None,
    *,
    algorithm: str = "long-step",
    growth: float | None = None,
    step_fraction: float | None = None,
    line_search: str | None = None,
    tol: float = TOL,
    max_iter: int | None = None,
    check_theory: bool = False,
) -> Result:
    """Minimise cᵀx over the closure of the barrier's domain, until about ν/t is at most `tol`."""
    if algorithm not in METHODS:
        raise InputError(f"unknown algorithm {algorithm!r}: choose from {', '.join(METHODS)}")
    if not isinstance(barrier, Barrier):
        raise InputError("the barrier must be a Barrier(value, gradient, hessian, nu)")
    options = Options(
        algorithm=algorithm, growth=growth, step_fraction=step_fraction, line_search=line_search
    )
    method = METHODS[algorithm]
    limit = method.ITERATION_LIMIT if max_iter is None else max_iter
    require_limits(tol, limit)
    x, audit = as_vector(x0, "x0"), Audit(check_theory)
    cost = as_vector(c, "c", len(x))
    with np.errstate(all="ignore"):
        domain = _Domain(barrier, Plane(A, b, len(x)), x, cost)
        start = domain.start
        steps = [Step(start.s, float(cost @ start.s), start.norm(start.centring.s), 0.0, None, "start")]
        if largest(domain.plane.along(cost)) <= 8 * EPSILON * largest(cost):  # every point is optimal
            return Result(Status.OPTIMAL, steps[0].objective, start.s, tuple(steps), 0.0)
        best, bound, (status, reason) = None, math.inf, OUT_OF_ITERATIONS
        try:
            for now in islice(method.follow(domain, options, audit), math.ceil(min(limit, sys.maxsize))):
                x, t, decrement = now.point.x, now.quantities["t"], now.quantities["decrement"]
                steps.append(Step(x, float(cost @ x), decrement, t, now.step, now.phase))
                if audit.active:
                    check_nu(domain.latest, barrier.nu, audit)
                if now.phase != "auxiliary" and t > 0 and excess_bound(barrier.nu, decrement) / t < bound:
                    best, bound = steps[-1], excess_bound(barrier.nu, decrement) / t
                if bound <= tol:
                    status, reason = Status.OPTIMAL, ""
                    break
        except ArithmeticError as error:
            if isinstance(error, Outside):
                audit.left_region()
            if isinstance(error, RunsOff):
                steps.append(Step(error.x, float(cost @ error.x), math.inf))
            if best and bound < NEARLY * max(1.0, abs(best.objective)):
                status, reason = short_of_tol(error)
            elif best or isinstance(error, RunsOff):
                status, reason = after_breakdown(error, steps)
            else:  # no point has a bound, so a larger tol would not help
                status, reason = Status.NUMERICAL_ERROR, str(error)
        last = best or steps[-1]
        if status != Status.DUAL_INFEASIBLE:
            domain.f.verify(last.x)
    known = bound if best else None
    return Result(status, last.objective, last.x, tuple(steps), known, None, None, audit.report(), reason)
