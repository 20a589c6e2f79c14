"""Leaves out the limits that are "no limit" written as a number. Their slacks would swamp all others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from readers.problem import Problem

# A smaller limit stays, however large: with a dual below the tolerance it can still set the optimum, and the
# check would pass the answer without it.
FAR = 1e20


def without_far_limits(p: Problem) -> Problem | None:
    """None if there are none. This is a relaxation, so its answers need the check on the whole problem."""
    room = np.concatenate([-p.lower, -p.row_lower, p.upper, p.row_upper])  # that each limit leaves from 0
    n, m = len(p.c), len(p.row_lower)
    if (far := np.isfinite(room) & (room >= FAR)).any():
        far &= np.tile(~np.append(p.column_cones.mask(n), p.row_cones.mask(m)), 2)
    if not far.any():
        return None
    lower, row_lower, upper, row_upper = np.split(np.where(far, np.inf, room), np.cumsum([n, m, n]))
    return replace(p, lower=-lower, row_lower=-row_lower, upper=upper, row_upper=row_upper)
