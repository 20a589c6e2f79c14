"""Newton's method and gradient descent on the barrier alone, whose minimiser is the analytic centre."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ipmcli.cones import ConeLayout
from ipmcli.cones.form import ConicForm, Point
from ipmcli.linalg import Matrix
from ipmcli.linalg.entries import in_rows
from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.line_search import next_decrement, promised_gain, search
from ipmcli.methods.classical.local import Direction
from ipmcli.methods.classical.region import Region
from ipmcli.methods.classical.theory import Audit
from ipmcli.newton import Poll

REPAIRS = 1e-3  # the longest repair of the equations, in the local norm: small beside a damped step


@dataclass(frozen=True, eq=False)
class Descent:
    """A point, with the step that led to it."""

    point: Point
    step: float | None
    barrier: float
    decrement: float

    def quantities(self) -> dict[str, float]:
        return {"barrier": self.barrier, "decrement": self.decrement}


def newton_descent(region: Region, start: Point, rule: str, audit: Audit) -> Iterator[Descent]:
    """x ← x - α·F″⁻¹F′, on the directions that keep the equalities."""
    return _descend(region, start, rule, audit, None)


def gradient_descent(region: Region, start: Point, rule: str, audit: Audit, poll: Poll) -> Iterator[Descent]:
    """x ← x - α·F′, with F′ projected orthogonally onto the directions that keep the equalities."""
    form, n, count = region.form, len(region.no_x), region.form.layout.equalities
    equalities = Matrix.from_entries(count, n, *in_rows(form.A.entries(), slice(0, count)))
    identity = Matrix.from_entries(n, n, np.arange(n), np.arange(n), np.ones(n))
    plane = Region(ConicForm(identity, region.no_x, equalities, np.zeros(count), ConeLayout(count)), poll)
    plane.factor(plane.identity, plane.identity)

    def steepest(frame: Frame) -> Direction:
        dx = plane.solve(rx=form.A.transposed_times(frame.gradient)).x  # s = b - Ax
        ds = form.A.times(dx, factor=-1.0)
        ds[:count] = 0.0
        return Direction(dx, ds)

    return _descend(region, start, rule, audit, steepest)


def _descend(
    region: Region, start: Point, rule: str, audit: Audit, steepest: Callable[[Frame], Direction] | None
) -> Iterator[Descent]:
    if not region.degree:  # there are only equalities, and no barrier
        yield Descent(start, None, 0.0, 0.0)
        return
    x, s, step = start.x, start.s, None
    promise, expected, before = 0.0, math.inf, math.inf
    while True:
        frame = Frame(region, Point(x, s, -region.cones.gradient(s)))
        decrement = frame.norm(frame.centring.s)
        audit.measure_at(frame.noise)
        audit.converges(decrement, expected)
        audit.gains(before - frame.barrier, promise)
        yield Descent(frame.point, step, frame.barrier, decrement)
        d = steepest(frame) if steepest else frame.centring
        line, before = frame.line(d.s, 0.0), frame.barrier
        step = search(rule, line)
        if audit.active and not steepest:
            promise, expected = promised_gain(rule, line), next_decrement(rule, decrement)
        x, s = frame.after(d, step, REPAIRS)
