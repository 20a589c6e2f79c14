"""Other coordinates for a ray's equations, in which a face of a cone is easy to stay on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.rays.equations import RayEquations
from readers.problem import ConeKind


def rotated(eq: RayEquations, w: DoubleDouble) -> tuple[RayEquations, DoubleDouble, sparse.csc_array | None]:
    """The same with each second-order cone as a rotated one, and the map T back.

    With uₖ the largest tail, a = u₁ + uₖ and b = (u₁ - uₖ)/2 have 2ab ≥ ‖the other tails‖². That makes
    coordinate faces of those with u₁ = ±uₖ, as in (1 + t, 1 - t, 2x).
    """
    cones, faces, length = eq.cones, eq.faces, len(w.high)
    chosen = (cones.kind == ConeKind.SECOND_ORDER) & (cones.size > 1)
    if not chosen.any():
        return eq, w, None
    tails = faces.tails[chosen[faces.owner[faces.tails]]]
    tails = tails[np.lexsort((np.abs(w.high[tails]), faces.owner[tails]))]
    head, k = cones.start[chosen], tails[np.cumsum(cones.size[chosen] - 1) - 1]
    old = np.arange(length)  # the old place of each new member
    old[k], old[head + 1] = head + 1, k
    rest = np.setdiff1d(np.arange(length), np.append(head, head + 1), assume_unique=True)
    where = np.r_[old[rest], head, head, k, k], np.r_[rest, head, head + 1, head, head + 1]
    T, inverse = (
        sparse.csc_array((np.append(np.ones(len(rest)), np.repeat(values, len(k))), where))
        for values in ([0.5, 1, 0.5, -1], [1, 0.5, 1, -0.5])
    )
    eq = replace(
        eq,
        G=sparse.csc_array(eq.G @ T),
        rising=T.T @ eq.rising,
        falling=T.T @ eq.falling,
        cones=replace(cones, kind=np.where(chosen, ConeKind.ROTATED, cones.kind)),
    )
    return eq, DoubleDouble.zeros(length).add_product(inverse, w, transposed=True), T
