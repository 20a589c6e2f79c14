"""The central path of a model as it was written, in the model's own units."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ipmcli.analysis.own_region import Ended, Finding, OwnRegion
from ipmcli.cones.form import Point
from ipmcli.methods.classical.central_path import path_point
from ipmcli.methods.classical.region import Region, largest
from ipmcli.methods.iterate import Iterate
from ipmcli.model.status import Status
from readers.problem import Vector

RUN_OFF = 1e12  # slacks this many times those at the start and at the optimum show that there is no path
FIRST_GAP = 100.0  # times the start's distance from the optimum, so that the path begins near the centre


@dataclass(frozen=True, eq=False)
class PathPoint:
    t: float
    objective: float
    gap: float  # between the objectives of x and of its dual point
    x: Vector
    inner: Point  # of the form


def follow_own_path(
    own: OwnRegion, growth: float, tol: float, report: Callable[[PathPoint], object], between: int = 1
) -> None:
    """Multiplies t by `growth`, in `between` steps, until the gap is within `tol` of the objective."""
    form, solution = own.form, own.solve()
    if solution.status == Status.PRIMAL_INFEASIBLE:
        raise Ended(Finding.EMPTY)
    if solution.status == Status.DUAL_INFEASIBLE:
        raise Ended(Finding.UNBOUNDED)
    point, unit = own.interior(), abs(form.unit)
    region = Region(form, own.poll)
    if not region.degree:
        raise Ended(Finding.NO_PATH, "the model has no inequality, bound or cone")
    start = Iterate(form, Point(point.x, point.s, point.z, 1.0))
    distance = max(abs(start.objective - (solution.objective or 0.0)), unit)
    if not math.isfinite(FIRST_GAP * distance):
        raise FloatingPointError("the objective overflows")
    first = 10.0 ** math.floor(math.log10(region.degree / (FIRST_GAP * distance)))
    size = 1 + largest(point.s) + FIRST_GAP * distance / unit

    def watch(point: Point) -> None:
        own.poll()
        if largest(point.s) > RUN_OFF * size:
            raise Ended(Finding.NO_PATH, "the optimal points go on for ever, so the penalty has no minimum")

    for count in itertools.count():
        t = first * growth ** (count / between)
        point = path_point(region, point, t * unit, watch)
        now = Iterate(form, point)
        gap = math.copysign(1.0, form.unit) * (now.objective - now.dual_objective)
        if not abs(t * gap - region.degree) < region.degree / 2:  # on the path, the two are equal
            raise FloatingPointError("the gap is lost in the rounding of the objectives; raise --tol")
        report(PathPoint(t, now.objective, gap, own.original(point), point))
        own.poll()
        if count % between == 0 and gap <= tol * max(1.0, abs(now.objective)):
            return


def dikin_shape(own: OwnRegion, point: Point, columns: tuple[int, int]) -> Vector:
    """The 2×2 matrix S for which the Dikin ellipsoid, projected on these variables, is x + √S·(unit disc)."""
    region, scale = own.region, own.lowering.column_scale
    region.factor(point.s, -region.cones.gradient(point.s))
    shape = np.empty((2, 2))
    for k, j in enumerate(columns):  # the steps to the form only add columns, after the model's own
        unit = np.zeros(len(scale))
        unit[j] = scale[j]
        shape[k] = (scale * region.best_effort(unit, None, None)[0].x)[list(columns)]
    return (shape + shape.T) / 2
