"""The barrier method: minimise t·f₀ - Σ ln(-fᵢ) for growing t."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ipmcli.cones.base import Vector
from ipmcli.methods.classical.line_search import ARMIJO, SHRINK
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.status import Status
from ipmcli.smooth.barriers import excess_bound
from ipmcli.smooth.ending import MAX_ITER, OUT_OF_ITERATIONS, TOL, after_breakdown, require_limits
from ipmcli.smooth.frame import Plane, SmoothFrame, SmoothProblem
from ipmcli.smooth.function import CheckedFunction, Function, as_vector
from ipmcli.smooth.hessian import Hessian, total
from ipmcli.smooth.newton import FULL_STEPS, Rule, descend
from ipmcli.smooth.result import Result, Step
from readers.errors import InputError

CENTRED = 1e-7  # in the decrement, or else as near as rounding allows
# Phase I calls the constraints infeasible once their gradients cancel to this share of the largest seen, and
# convexity rules out every point within 1/CANCELLED times the size of x.
CANCELLED = 1e-7
THINNEST = 1e-13  # of the first violation: an interior that is no deeper is lost in rounding
COMPARED = 10  # earlier centres whose bounds each new one tests


class _Ended(Exception):
    def __init__(self, status: Status, reason: str) -> None:
        self.status, self.reason = status, reason


def barrier_method(
    f0: Function,
    constraints: Sequence[Function],
    x0: ArrayLike,
    A: Any = None,
    b: ArrayLike | None = None,
    *,
    t0: float = 1.0,
    growth: float = 10.0,
    line_search: str = "backtracking",
    alpha: float = ARMIJO,
    beta: float = SHRINK,
    full_steps: float = FULL_STEPS,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    check_theory: bool = False,
) -> Result:
    """Minimise f₀ subject to fᵢ ≤ 0 and Ax = b, until m/t is at most `tol`. x0 must lie in every domain."""
    require_limits(tol, max_iter)
    if not (0 < t0 < math.inf and 1 < growth < math.inf):
        raise InputError("t0 must be positive, and growth above 1")
    if not isinstance(constraints, Iterable):
        raise InputError("the constraints must be a list of Functions")
    x = as_vector(x0, "x0")
    functions = [CheckedFunction(f, f"f{i}") for i, f in enumerate((f0, *constraints))]
    run = _Phases(
        functions, Rule(line_search, alpha, beta, full_steps), growth, max_iter, Audit(check_theory)
    )
    with np.errstate(all="ignore"):
        for f in functions:
            f.verify(x)
        plane, status, reason = Plane(A, b, len(x)), Status.OPTIMAL, ""
        try:
            run.phase_two(run.phase_one(x, plane), plane, t0, tol)
        except _Ended as end:
            status, reason = end.status, end.reason
        except FloatingPointError as error:
            status, reason = after_breakdown(error, [step for step in run.steps if step.phase == "II"])
        x = run.steps[-1].x if run.steps else x
        if status != Status.DUAL_INFEASIBLE:
            x = x if run.centre is None else run.centre
            for f in functions:
                f.verify(x)
        w = None if A is None else run.w
        objective, theory = functions[0].value(x), run.audit.report()
    return Result(status, objective, x, tuple(run.steps), run.bound, run.multipliers, w, theory, reason)


class _Phases:
    def __init__(
        self, functions: list[CheckedFunction], rule: Rule, growth: float, max_iter: int, audit: Audit
    ) -> None:
        self.f0, *self.constraints = functions
        self.rule, self.growth, self.max_iter, self.audit = rule, growth, max_iter, audit
        self.steps: list[Step] = []
        # Of the latest centring:
        self.centre: Vector | None = None
        self.multipliers: Vector | None = None
        self.w: Vector | None = None
        self.bound: float | None = None

    def phase_one(self, x: Vector, plane: Plane) -> Vector:
        """Minimise the θ in fᵢ ≤ θ, until all fᵢ < 0. f₀ and a pull towards x keep each centring bounded."""
        shared = _penalty(
            _pulled(self.f0, x, 1 + float(np.linalg.norm(x))), 1.0, self.constraints, barrier=False
        )
        x, n, m = SmoothProblem(shared, plane, x).enter(x).s, len(x), len(self.constraints)
        if (worst := self._values(x).max(initial=-1.0)) < 0:
            return x
        scale, steepest = float(worst) or 1.0, 0.0
        distances = [f.value(x) / slope for f in self.constraints if (slope := np.linalg.norm(f.gradient(x)))]
        pull = _pulled(self.f0, x, 1 + float(np.linalg.norm(x) + max([0.0, *distances])))
        lifted = Plane(np.column_stack([plane.rows, np.zeros(len(plane.rows))]), plane.levels, n + 1)
        y, t, relaxed = np.append(x, worst + scale), m / scale, [_lifted(f, -1.0) for f in self.constraints]
        while m / t > THINNEST * scale:
            for frame, _ in self._centring(_penalty(_lifted(pull, t), 1.0, relaxed), lifted, y, t, "I"):
                y, values = frame.s, self._values(frame.s[:n])
                if values.max() < 0:
                    return y[:n]
            weights = _multipliers(relaxed, frame, t)
            gradients = np.array([f.gradient(y[:n]) for f in self.constraints])
            steepest = max(steepest, float(weights @ np.linalg.norm(gradients, axis=1)))
            residual = float(np.linalg.norm(plane.along(weights @ gradients)))
            least = float(weights @ values)
            if least > m / t and residual <= CANCELLED * min(steepest, least / (1 + np.linalg.norm(y[:n]))):
                self.multipliers = weights
                raise _Ended(Status.PRIMAL_INFEASIBLE, "Σλᵢfᵢ is positive where it is least")
            t *= self.growth
        raise _Ended(Status.NUMERICAL_ERROR, "Phase I found no point at which all fᵢ < 0, and no conflict")

    def phase_two(self, x: Vector, plane: Plane, t: float, tol: float) -> None:
        m, earlier = len(self.constraints), deque[tuple[float, float]](maxlen=COMPARED)
        while True:
            centring = self._centring(_penalty(self.f0, t, self.constraints), plane, x, t, "II")
            frame, decrement = deque(centring, maxlen=1).pop()  # each frame holds a Hessian and its factor
            x, objective = frame.s, self.steps[-1].objective
            self.centre, self.bound = x, excess_bound(m, decrement) / t
            self.multipliers = _multipliers(self.constraints, frame, t)
            self.w = frame.multipliers() / t
            for value, bound in earlier:  # p* is at most the present objective
                self.audit.at_most("objective less a later one, over m/t", (value - objective) / bound, 1.0)
            if self.bound <= tol:
                return
            earlier.append((objective, self.bound))
            t *= self.growth

    def _centring(
        self, penalty: CheckedFunction, plane: Plane, start: Vector, t: float, phase: str
    ) -> Iterator[tuple[SmoothFrame, float]]:
        first = not any(step.phase == phase for step in self.steps[-1:])
        frame, before = SmoothFrame(SmoothProblem(penalty, plane, start), start, strict=first), math.inf
        for frame, length, decrement in descend(frame, self.rule, self.audit):  # noqa: B020
            x = frame.s[:-1] if phase == "I" else frame.s
            self.steps.append(Step(x, self.f0.value(x), decrement, t, length, phase))
            yield frame, decrement
            if len(self.steps) > self.max_iter:
                raise _Ended(*OUT_OF_ITERATIONS)
            if decrement <= CENTRED or (decrement > before / 2 and frame.within_rounding(decrement)):
                return
            before = decrement

    def _values(self, x: Vector) -> Vector:
        return np.array([f.value(x) for f in self.constraints])


def _multipliers(constraints: list[CheckedFunction], frame: SmoothFrame, t: float) -> Vector:
    """λᵢ = -1/(t·fᵢ), to first order after the Newton step, which removes what is left of the residual."""
    slacks = np.array([-f.value(frame.s) for f in constraints])
    rises = np.array([f.gradient(frame.s) @ frame.centring.s for f in constraints])
    return (1 + rises / slacks) / (t * slacks)


def _penalty(
    f0: CheckedFunction, t: float, constraints: list[CheckedFunction], barrier: bool = True
) -> CheckedFunction:
    """t·f₀ - Σ ln(-fᵢ). Without the `barrier`, t·f₀ on the domain that all the functions share."""
    terms = constraints if barrier else []

    def value(x: Vector) -> float:
        values = np.array([f.value(x) for f in constraints])
        if not (values < (0 if barrier else math.inf)).all():
            return math.inf
        return t * f0.value(x) - (np.log(-values).sum() if barrier else 0.0)

    def gradient(x: Vector) -> Vector:
        return total([t * f0.gradient(x), *(f.gradient(x) / -f.value(x) for f in terms)])

    def hessian(x: Vector) -> Hessian:
        H = total([t * f0.hessian(x), *(f.hessian(x) / -f.value(x) for f in terms)])
        G = np.array([f.gradient(x) / f.value(x) for f in terms]).reshape(-1, len(x))
        G = sparse.csr_array(G) if sparse.issparse(H) else G
        return H + G.T @ G

    return CheckedFunction(
        Function(value, gradient, hessian), "t·f0 - Σ ln(-fi)" if barrier else "the functions"
    )


def _pulled(f: CheckedFunction, x0: Vector, radius: float) -> CheckedFunction:
    """f + ½‖x - x0‖², each weighted to change by about 1 within this radius of x0."""
    share = 1 / (1 + radius * np.linalg.norm(f.gradient(x0)) + radius**2 * f.hessian(x0).diagonal().max())
    weight, identity = radius**-2, sparse.eye_array(len(x0))
    pulled = Function(
        lambda x: share * f.value(x) + 0.5 * weight * float((x - x0) @ (x - x0)),
        lambda x: share * f.gradient(x) + weight * (x - x0),
        lambda x: share * f.hessian(x) + weight * identity,
    )
    return CheckedFunction(pulled, f.name)


def _lifted(f: CheckedFunction, rate: float) -> CheckedFunction:
    """(x, θ) ↦ f(x) + rate·θ."""

    def hessian(y: Vector) -> Hessian:
        H = f.hessian(y[:-1])
        return sparse.block_diag([H, sparse.csc_array((1, 1))]) if sparse.issparse(H) else np.pad(H, (0, 1))

    lifted = Function(
        lambda y: f.value(y[:-1]) + rate * y[-1], lambda y: np.append(f.gradient(y[:-1]), rate), hessian
    )
    return CheckedFunction(lifted, f.name)
