"""Points of a form's central path, which minimise t·(½xᵀPx + qᵀx) + F(s), with their dual points."""

from __future__ import annotations

import math
from collections.abc import Callable

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.methods.classical.line_search import Line, search
from ipmcli.methods.classical.region import Region

CENTRED = 1e-9  # in the decrement; or else as near as rounding allows, if that is within ROUGHLY
ROUGHLY = 1e-3  # from here a step should square the decrement, so one that fails to halve it shows rounding
MOST_STEPS = 500  # for one t; tens suffice unless there is no minimum


def path_point(region: Region, point: Point, t: float, watch: Callable[[Point], None]) -> Point:
    """By Newton's method from an interior point. Its z solves the dual equations, not merely -F′(s)/t."""
    form, equalities, before = region.form, region.form.layout.equalities, math.inf
    x, s, z = point.x, point.s, point.z
    for _ in range(MOST_STEPS):
        central = region.cones.gradient(s) / -t
        region.factor(s, central)  # the system is then the Hessian of the penalty, over t
        central[:equalities] = z[:equalities]
        slope = form.P.times(x, form.q) if form.P else form.q
        d = region.solve(rx=-form.A.transposed_times(central, slope), rz=form.b - form.A.times(x, s))
        curvature = t * float(d.x @ form.P.times(d.x)) if form.P else 0.0
        decrement = math.sqrt(abs(t * float(d.s @ region.cones.apply(d.s)) + curvature))
        z = central + d.z
        if decrement <= CENTRED or before / 2 < decrement <= ROUGHLY:
            return Point(x + d.x, s + d.s, z, 1.0)
        step = 1.0 if decrement < 1 / 4 else search("exact", _line(region, s, d, decrement, curvature))
        x, s, before = x + step * d.x, s + step * d.s, decrement
        watch(Point(x, s, z, 1.0))
    raise FloatingPointError("Newton's method does not reach the path")


def _line(region: Region, s: Vector, d: Point, decrement: float, curvature: float) -> Line:
    """The penalty's slope is -λ², so that of the objective's term is known without cancellation."""
    barrier, rate = region.cones.barrier(s), -(decrement**2) - float(region.cones.gradient(s) @ d.s)

    def change(step: float) -> float:
        return step * rate + 0.5 * step**2 * curvature + region.cones.barrier(s + step * d.s) - barrier

    return Line(change, -(decrement**2), decrement, lambda: region.sigma(s, d.s))
