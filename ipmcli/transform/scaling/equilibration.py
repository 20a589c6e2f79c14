"""Scale factors that bring a problem's data near 1."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.arithmetic.types import Ints
from ipmcli.transform.scaling._equilibration import centre_logarithms, level_maxima
from readers.problem import ConeKind, Problem, Vector

MEAN_PASSES, RUIZ_PASSES = 6, 3  # each pass about halves what is left of the logarithms
MOST_SPREAD = 4.0  # logarithms that still deviate more have no meaningful mean
SMALL_CURVATURE = 1e-20  # of the largest; below it, a diagonal entry of Q is left over from rounding
NOISE, HUGE = 1e-13, 1e6  # in `typical_size`: of the largest entry, and times the median


def equilibrate(problem: Problem, columns: Ints) -> tuple[Vector, Vector]:
    """Row and column factors. The rows of a cone share one, which leaves the cone as it is."""
    A, cones, (height, width) = problem.A, problem.row_cones, problem.A.shape
    rows, group = A.indices.astype(np.intc, copy=False), None
    if len(cones):
        opens = ~cones.mask(height)
        opens[cones.start] = True
        group = np.cumsum(opens, dtype=np.intc) - 1
        rows, height = group[rows], group[-1] + 1
    curvature = np.zeros(width) if problem.Q is None else problem.Q.diagonal()
    curved, guess = curvature > SMALL_CURVATURE * curvature.max(initial=0.0), np.ones(width)
    curvature = curvature * curved
    if curved.any():
        guess[curved] = np.sqrt(np.exp(np.log(curvature[curved]).mean()) / curvature[curved])
    row, column, spread = np.ones(height), guess, math.inf
    if not (len(cones) and ConeKind.SEMIDEFINITE in cones.kind):  # a block's mean entry says little about it
        row, column, spread = centre_logarithms(height, guess, rows, columns, A.data, MEAN_PASSES)
    passes = RUIZ_PASSES
    if spread > MOST_SPREAD:
        row, column, passes = np.ones(height), guess, 2 * RUIZ_PASSES
    if curved.any():
        curvature /= typical_size((curvature * column**2)[A.indptr[1:] > A.indptr[:-1]])
    level_maxima(row, column, rows, columns, A.data, curvature, passes)
    return row if group is None else row[group], column


def typical_size(u: Vector) -> float:
    """The root mean square of the nonzero entries, without those far above the median.

    Half the entries may be rounding noise, or "no limit" written as a number, but hardly both.
    """
    sizes = np.sort(np.abs(u[(u != 0) & np.isfinite(u)]))
    if not len(sizes):
        return 1.0
    sizes = sizes[sizes <= HUGE * max(sizes[len(sizes) // 2], NOISE * sizes[-1])]
    return float(sizes[-1]) * math.sqrt(float(np.square(sizes / sizes[-1]).sum()) / len(sizes))
