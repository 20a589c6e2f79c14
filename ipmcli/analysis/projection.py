"""The projection of a feasible region onto two of its variables, as a polygon."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ipmcli.analysis.own_region import with_cost
from ipmcli.driver.solve import solve
from ipmcli.model.status import Status
from readers.problem import Problem, Vector

FLAT = 1e-3  # of the window: an edge that bulges less is straight
MOST_CORNERS = 200
AXES = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])


def projection(problem: Problem, columns: tuple[int, int], seen: Vector) -> tuple[Vector, Vector]:
    """The corners, anticlockwise, and a window (low, high) that holds them and the points `seen`.

    Where the region is unbounded, the window cuts it off.
    """
    which, ends = list(columns), [_furthest(problem, columns, axis) for axis in AXES]
    known = np.array([*seen, *(end for end in ends if end is not None)])
    low, high = known.min(axis=0), known.max(axis=0)
    size = np.where(high > low, high - low, np.maximum(np.abs(high), 1.0))
    margins = np.array([0.4 if end is None else 0.06 for end in ends])
    low, high = low - margins[2:] * size, high + margins[:2] * size

    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[which], upper[which] = np.maximum(lower[which], low), np.minimum(upper[which], high)
    boxed, size = replace(problem, lower=lower, upper=upper), high - low
    corners = [end for axis in AXES if (end := _furthest(boxed, columns, axis)) is not None]
    k = 0
    while k < len(corners) < MOST_CORNERS:  # push each edge outwards, for as long as the region bulges
        along = (corners[(k + 1) % len(corners)] - corners[k]) / size
        length = float(np.hypot(*along))
        normal = np.array([along[1], -along[0]]) / size / max(length, FLAT)
        corner = _furthest(boxed, columns, normal) if length > FLAT else None
        if corner is not None and normal @ (corner - corners[k]) > FLAT:
            corners.insert(k + 1, corner)
        else:
            k += 1
    return np.array(corners).reshape(-1, 2), np.array([low, high])


def _furthest(problem: Problem, columns: tuple[int, int], direction: Vector) -> Vector | None:
    cost = np.zeros(len(problem.c))
    cost[list(columns)] = -direction
    solution = solve(with_cost(problem, cost), relax=True, tol=1e-6)
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    found = solution.status in (Status.OPTIMAL, Status.INACCURATE)
    return solution.x[list(columns)] if found and solution.x is not None else None
