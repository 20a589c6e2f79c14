"""A numerical test of self-concordance, and of a barrier's ν."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ipmcli.cones.base import Vector
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.solution import Guarantee
from ipmcli.smooth.barriers import Barrier
from ipmcli.smooth.frame import Plane, SmoothFrame, SmoothProblem
from ipmcli.smooth.function import CheckedFunction, Function, as_vector

SPACING = 1e-2  # between the two Hessians that give a third derivative, in the local norm
MOVES, POWER_STEPS = 4, 3  # in one walk; and towards the direction of the largest third derivative
NOISIEST = 1e-7  # a walk ends where rounding exceeds this


@dataclass(frozen=True)
class Concordance:
    passed: bool
    theory: tuple[Guarantee, ...]  # the worst observations


def check_self_concordance(f: Function, x0: ArrayLike, *, walks: int = 20, seed: int = 0) -> Concordance:
    """Samples along random walks from x0 that go near the boundary and far out. A pass is no proof."""
    checked, x = CheckedFunction(f, "f"), as_vector(x0, "x0")
    audit, rng = Audit(True), np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        checked.verify(x)
        problem = SmoothProblem(checked, Plane(None, None, len(x)), x)
        start = problem.enter(x)
        for _ in range(walks):
            frame = start
            with suppress(ArithmeticError, ValueError):  # the walk has gone beyond the arithmetic
                for _ in range(MOVES + 1):
                    h = _unit(frame, rng.standard_normal(len(x)) / np.sqrt(frame.hessian.diagonal()))
                    _examine(frame, h, f.nu if isinstance(f, Barrier) else None, audit)
                    room, decades = problem.step_to_boundary(frame.s, h), rng.uniform(0, 2)
                    frame = SmoothFrame(problem, frame.s + min(room * (1 - 10**-decades), 10**decades) * h)
                    if frame.noise() > NOISIEST:
                        break
    theory = audit.report()
    return Concordance(bool(theory) and not any(each.violations for each in theory), theory)


def check_nu(frame: SmoothFrame, nu: float, audit: Audit) -> None:
    """A ν-barrier has ∇fᵀ·(∇²f)⁻¹·∇f ≤ ν everywhere."""
    audit.at_most("squared decrement of the barrier", frame.norm(frame.centring.s) ** 2, nu)


def _examine(frame: SmoothFrame, h: Vector, nu: float | None, audit: Audit) -> None:
    """|f‴| ≤ 2·f″^(3/2) along a line says that 1/√f″ has a slope of at most 1, which needs no limit."""
    f, x = frame.problem.f, frame.s
    audit.begin_program()
    audit.measure_at(lambda: (frame.noise() + NOISIEST) / SPACING)
    if nu is not None:
        check_nu(frame, nu, audit)
    for _ in range(POWER_STEPS):
        outside = f.value(x + 0.99 * h) + f.value(x - 0.99 * h) == math.inf
        audit.at_most("points of the Dikin ellipsoid outside the domain", outside, 0)
        if outside:
            return
        image = f.hessian(x + SPACING * h) @ h
        audit.at_most("third derivative in the local norm", 2 * abs((h @ image) ** -0.5 - 1) / SPACING, 2)
        h = _unit(frame, frame.descent_of(image - frame.hessian @ h).s, h)


def _unit(frame: SmoothFrame, h: Vector, otherwise: Vector | None = None) -> Vector:
    norm = frame.norm(h)
    return h / norm if norm or otherwise is None else otherwise
