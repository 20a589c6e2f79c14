"""Leaves out the limits that are "no limit" written as a number. Their slacks would swamp all others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from readers.problem import Problem

LEAST, SURE = 1e9, 1e20  # no smaller limit is far, and every larger one is
GAP = 1e6  # between the two, a far limit is this many times the model's ordinary ones


def without_far_limits(p: Problem) -> Problem | None:
    """None if there are none. This is a relaxation, so its answers need the check on the whole problem."""
    room = np.concatenate([-p.lower, -p.row_lower, p.upper, p.row_upper])  # that each limit leaves from 0
    finite = np.isfinite(room)
    if not (far := finite & (room >= LEAST)).any():
        return None
    n, m = len(p.c), len(p.row_lower)
    far &= np.tile(~np.append(p.column_cones.mask(n), p.row_cones.mask(m)), 2)
    units = np.ones(n + m)
    np.maximum.at(units, n + p.A.indices, np.abs(p.A.data))
    sizes = np.abs(room) / np.tile(units, 2)
    ordinary = sizes[finite & ~(far & (sizes >= LEAST))].max(initial=0.0) or LEAST
    far &= (room >= SURE) | (sizes >= max(LEAST, GAP * ordinary))
    if not far.any():
        return None
    lower, row_lower, upper, row_upper = np.split(np.where(far, np.inf, room), np.cumsum([n, m, n]))
    return replace(p, lower=-lower, row_lower=-row_lower, upper=upper, row_upper=row_upper)
