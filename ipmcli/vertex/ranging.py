"""The intervals of costs and limits over which a basis stays optimal, each changed by itself."""

from __future__ import annotations

import numpy as np

from ipmcli.model.vertex import Ranges, Ranging
from ipmcli.vertex._ranging import leeway
from ipmcli.vertex.simplex import Simplex
from readers.problem import Problem, Vector

CANCELLED = 1e-13  # of a value: an end that is nearer to zero is rounding


def ranging(problem: Problem, simplex: Simplex) -> Ranging:
    form, x, lower, upper = simplex.form, simplex.x, simplex.lower, simplex.upper
    cost_fall, cost_rise, fall, rise = leeway(simplex.tableau)
    costs = form.sense * _ends(simplex.cost, cost_fall, cost_rise) / form.unit
    costs = costs[:: int(form.sense)]

    # A limit that is not active may move up to the value. An active one takes the value along, as far as the
    # other limit. The two limits of an equation move as one.
    fixed, nonbasic, endless = lower == upper, simplex.place < 0, np.full(len(x), np.inf)
    moved = np.where(nonbasic, _ends(x, fall, rise), lower)
    lowers = np.where(nonbasic & (x == lower), np.minimum(moved, upper), [-endless, np.maximum(x, lower)])
    uppers = np.where(nonbasic & (x == upper), np.maximum(moved, lower), [np.minimum(x, upper), endless])
    lowers, uppers = (np.where(fixed, moved, each) * form.unit for each in (lowers, uppers))

    c, low, high = ([*map(tuple, (each.T + 0.0).tolist())] for each in (costs, lowers, uppers))
    return Ranging(
        {problem.column_name(j): Ranges(low[j], high[j], c[j]) for j in range(form.n)},
        {problem.row_name(i): Ranges(low[form.n + i], high[form.n + i]) for i in range(form.m)},
    )


def _ends(values: Vector, fall: Vector, rise: Vector) -> Vector:
    ends = np.array([values - fall, values + rise])
    return np.where(np.abs(ends) <= CANCELLED * np.abs(values), 0.0, ends)
