"""Shows Slater's condition for the matrix: that a definite X meets the equations, or one on a balance's face.

X = VVᵀ + tP is such a matrix, for the spheres' centre P, if V meets the equations with b less t·F(P).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ipmcli.methods.low_rank.program import Program
from ipmcli.methods.low_rank.stages import first_rank
from ipmcli.methods.low_rank.trust_region import Lagrangian, TrustRegion

SHARE, MARGIN = 1e-4, 1e3  # t, and by how much it must exceed V's residuals
WIDER = 4  # than an optimum, V must be, or the steps end in a local minimum
MOST_STEPS = 50


def has_interior(program: Program, spend: Callable[[float], None]) -> bool:
    """See `TrustRegion` for `spend`."""
    if program.holds_centre:
        return True
    model, diagonal = program.model, program.scale**2
    centre = diagonal[model.i] * (model.i == model.j)
    if program.balance:  # less its part along a
        u = diagonal * program.balance[2] / program.a_norm
        centre -= u[model.i] * u[model.j]
    b = model.b - SHARE * (model.F.T @ (centre * (2.0 - (model.i == model.j))))
    if program.balance:
        b[program.balance[0]] = 0.0
    p = Program(replace(model, C=0 * model.C, b=b), program.spheres)
    region = TrustRegion(p, spend)
    V = p.normalised(np.random.default_rng(0).standard_normal((p.order, WIDER * first_rank(p))))
    for _ in range(MOST_STEPS):
        point = Lagrangian(p, V, 0 * p.b, 1.0, 1.0)
        if MARGIN * np.sqrt(point.residual @ point.residual + point.imbalance) <= SHARE:
            return True
        V = region.step(point)[0]
    return False
