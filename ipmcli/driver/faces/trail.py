"""Points inside the cones, from the iterates of a solve that has ended."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ipmcli.cones.form import Point
from ipmcli.driver.search import Search
from ipmcli.methods.directions import Directions
from ipmcli.methods.iterate import Iterate
from ipmcli.methods.primal_dual import CentralPath
from ipmcli.methods.slater import AFFORDABLE
from ipmcli.methods.step import BEYOND_FULL, advance
from ipmcli.model.status import Status
from ipmcli.newton import Accuracy
from ipmcli.transform.step import Answer

SPACING = 20.0  # between the gaps of iterates that are tried
STEPS, SMALL = 2, 1e-14  # Newton steps for each, unless the residuals are as small as this
LARGE, CENTRING_STEPS = 1e-11, 6  # a residual that calls for so many steps in more digits


def feasible_iterates(search: Search, gap: float) -> Iterator[Answer]:
    """From the first one within the gap backwards: earlier ones have more room, and better Newton systems."""
    if not (search.trail and (path := search.path)):
        return
    trail, last, is_first = search.trail, 0.0, True
    end = next((k for k, (own, _) in enumerate(trail) if own <= gap), len(trail) - 1)
    for own, point in reversed(trail[: end + 1]):
        if own > SPACING * last:
            last = own
            with suppress(FloatingPointError):
                if not path.cones.scale(point.s, point.z):
                    continue
                path.newton.factor()
                it = _without_residuals(path, Iterate(path.form, point))
                may_centre = is_first and path.newton.cost < AFFORDABLE
                if _residual(it) <= LARGE or not may_centre:
                    yield search.chain.undo(Status.OPTIMAL, it.point)
                if may_centre:
                    yield search.chain.undo(Status.OPTIMAL, _centred(path, point, gap))
            is_first = False


def _without_residuals(path: CentralPath, it: Iterate) -> Iterate:
    """By the shortest step in the local norm, which stays in the cones if it is shorter than 1 (Dikin)."""
    for _ in range(STEPS):
        step = path.newton.solve(it.rx, it.rz, np.zeros(len(it.rz)), Accuracy(centring=np.inf))
        last, it = it, Iterate(path.form, it.point.moved(step))
        if not SMALL < _residual(it) < _residual(last) / 4:
            break
    return it


def _centred(path: CentralPath, point: Point, gap: float) -> Point:
    """Where regularisation has left a residual, damped steps in more digits lead to the central path."""
    it, newton = Iterate(path.form, point), path.newton
    target = it.sz / max(path.cones.degree, 1) * 0.8 * gap / it.complementarity
    for _ in range(CENTRING_STEPS):
        directions = Directions(path.form, newton, it)
        d = newton.solve_precisely(it.rx, it.rz, path.cones.aim(target, point.s, 0 * point.z))
        point, step = advance(directions, d, directions.max_steps(d, BEYOND_FULL), path.poll)
        if step == 1:
            break
        it = Iterate(path.form, point)
        newton.factor()
    return point


def _residual(it: Iterate) -> float:
    return max(it.primal_error, it.dual_error)
