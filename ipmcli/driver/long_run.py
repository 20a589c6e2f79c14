"""The attempt in long floats: on the file's own numbers, in doubles for as long as those are exact."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from ipmcli.arithmetic.long import LEAST_BITS, Long
from ipmcli.driver.budget import Budget
from ipmcli.driver.incumbent import RAYS, Incumbent
from ipmcli.driver.recovery import Attempt
from ipmcli.driver.stall import JAM_STEP, PATIENCE, StallWatch
from ipmcli.methods.long_path import LongIterate, LongPath, LongPoint
from ipmcli.methods.primal_dual import CentralPath
from ipmcli.model.options import Options
from ipmcli.model.precise import DOUBLE_TOLERANCE, Precise
from ipmcli.model.status import Status
from ipmcli.transform.lowering.exact import ExactLowering
from ipmcli.transform.lowering.rounded import Rounded
from ipmcli.transform.step import Answer
from readers.errors import InputError
from readers.exact.decimals import Decimals
from readers.problem import Problem, Vector

# Without an interior, errors within the tolerance may come on a plateau that a far smaller residual ends.
PLATEAU = 1e-16
RAY_GAIN = 1e-8  # the share of the last tried ray's error at which another is tried
# The embedding may gain this many digits, and this many for each digit of the tolerance.
DEPTH, DEPTH_PER_DIGIT = 40, 4
SHORT_STEP = 0.2  # after which the embedding does better
NO_PROOF = "the exact numbers seem infeasible or unbounded, by less than a ray of doubles can prove"
SPARE_DIGITS = 6  # of the answer, beyond those that keep it inside the cones


class LongRun:
    """The central path of a problem with exact numbers. An objective is accurate relative to `floor`."""

    def __init__(self, problem: Problem, data: Decimals, floor: float, budget: Budget) -> None:
        self.lowering, self.budget = lru_cache(1)(partial(ExactLowering, problem, data)), budget
        self.path = LongPath(lambda bits: self.lowering(bits).form, floor, budget.poll)

    def follow(self, is_cheap: bool) -> Iterator[LongIterate]:
        return self.path.follow(_start_in_doubles(self.lowering(LEAST_BITS), self.budget, is_cheap))


def offer_with_digits(incumbent: Incumbent, answer: Answer, digits: Callable[[], Precise]) -> bool:
    """In doubles if those will do, since every program can read them."""
    if incumbent.tol >= DOUBLE_TOLERANCE and incumbent.offer(answer) and not incumbent.report.warnings:
        return True
    return incumbent.offer(Answer(answer.status, answer.x, answer.y, precise=digits())) is not None


def run_long(incumbent: Incumbent, budget: Budget, is_cheap: bool) -> None:
    """Raises FloatingPointError or MemoryError, with the cause, if it cannot go on."""
    try:
        run = LongRun(incumbent.problem, incumbent.exact_data(), incumbent.judge.checker.unit, budget)
    except InputError as error:
        raise FloatingPointError(error.cause) from None
    lowering, path = run.lowering, run.path
    tol, ray_errors, jammed, best = incumbent.tol, dict.fromkeys(RAYS, 1.0), 0, None
    try:
        for it in run.follow(is_cheap):
            step, best = lowering(it.bits), it if best is None or it.error < best.error else best
            budget.count(f"{it.bits} bits", it, step.dualised, partial(_locate, incumbent, step, it.point))
            if it.error <= tol and _concludes(incumbent, path, step, it, is_cheap):
                return
            for status, miss in zip(RAYS, (it.infeasibility, it.unboundedness), strict=True):
                if miss < RAY_GAIN * ray_errors[status]:
                    ray_errors[status] = miss
                    if incumbent.offer(_ray(step, status, it.point)):
                        return
            budget.check()
            jammed = jammed + 1 if (it.step or 1.0) < JAM_STEP else 0
            if jammed >= PATIENCE or it.depth > DEPTH - DEPTH_PER_DIGIT * math.log10(tol):
                raise FloatingPointError(NO_PROOF if min(ray_errors.values()) < PLATEAU else "")
    finally:
        if best and not incumbent.is_proved and tol < best.error < incumbent.report.worst:
            _offer(incumbent, lowering(best.bits), best, best.point)


def _concludes(
    incumbent: Incumbent, path: LongPath, step: ExactLowering, it: LongIterate, is_cheap: bool
) -> bool:
    """For an iterate within the tolerance. Where that costs little, it must also be clear of any plateau."""

    def made_feasible() -> tuple[LongPoint, bool]:
        point, interiors = path.made_feasible(it)
        incumbent.has_dual_interior |= interiors[not step.dualised]
        return point, all(interiors)

    point, has_interior = made_feasible() if is_cheap else (it.point, True)
    if not has_interior and max(it.primal_error, it.dual_error) > PLATEAU * incumbent.tol:
        incumbent.offer_witness(_rounded(step, point))
        return False
    if not (_offer(incumbent, step, it, point) or incumbent.report.runs_off):
        return False
    if not is_cheap and (incumbent.report.lacks_interior or not incumbent.has_dual_interior):
        _offer(incumbent, step, it, made_feasible()[0])
    return True


def _start_in_doubles(lowering: ExactLowering, budget: Budget, is_cheap: bool) -> LongPoint:
    """The last well-centred iterate of a run in doubles, up to its first poor direction."""
    rounded, watch = Rounded(lowering.form), StallWatch(Options.tol, Attempt())
    path, point = CentralPath(rounded.form, Options.tol, budget.poll), None
    with suppress(FloatingPointError):
        for it in path.follow(embedded=False):
            budget.count("53 bits", it, lowering.dualised, None)
            budget.check()
            if path.newton.falls_short or watch.stalled(it, False) or it.error <= Options.tol:
                break
            if is_cheap and (it.step or 1.0) < SHORT_STEP:
                break
            point = watch.last_good or point or it.point
    if (point := point or path.point) is None:
        raise FloatingPointError("the model's numbers are beyond the range of doubles")
    x, s, z = rounded.undo(point, path.cones.identity())
    return LongPoint(*(Long.of(u, LEAST_BITS) for u in (x, s, z, s @ z / max(path.cones.degree, 1) or 1.0)))


def _offer(incumbent: Incumbent, lowering: ExactLowering, it: LongIterate, point: LongPoint) -> bool:
    _, x, y = lowering.undo(Status.OPTIMAL, point.x, point.z)
    digits = min(it.digits + SPARE_DIGITS, it.bits * 3 // 10)
    answer = Answer(Status.OPTIMAL, x.rounded(), y.rounded())
    return offer_with_digits(incumbent, answer, lambda: Precise(None, x.decimals(digits), y.decimals(digits)))


def _ray(lowering: ExactLowering, status: Status, point: LongPoint) -> Answer:
    """A proof of infeasibility takes the quadratic rows' tangents at the iterate."""
    status, x, y = lowering.undo(status, point.x, point.z)
    ray = x if status == Status.DUAL_INFEASIBLE else y
    unit = (ray * Long.power_of_two(-int(ray.log2().max(initial=-1e9)), ray.bits)).rounded()
    if status == Status.DUAL_INFEASIBLE:
        return Answer(status, unit, np.zeros(len(y)))
    return Answer(status, x.rounded() if lowering.problem.quadratic_rows else np.zeros(len(x)), unit)


def _rounded(lowering: ExactLowering, point: LongPoint) -> Answer:
    _, x, y = lowering.undo(Status.OPTIMAL, point.x, point.z)
    return Answer(Status.OPTIMAL, x.rounded(), y.rounded())


def _locate(incumbent: Incumbent, lowering: ExactLowering, point: LongPoint) -> Vector:
    return incumbent.locate(_rounded(lowering, point))
