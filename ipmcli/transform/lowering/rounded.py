"""A long form in doubles, scaled but otherwise as it is, so that the two share their iterates."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.cones.frames.product import LongForm
from ipmcli.cones.triangles import diagonals
from ipmcli.model.status import Status
from ipmcli.transform.lowering.conic_form import Lowering
from readers.problem import ConeKind, Cones, Problem, runs

INWARDS = 1e-14  # of each head: enough to keep a point inside the cones through the rounding of the way back


class Rounded:
    def __init__(self, long: LongForm) -> None:
        layout, sizes, free = long.layout, long.layout.sizes(), np.full(len(long.q), np.inf)
        small = np.where(layout.exponents > 0, ConeKind.POWER, ConeKind.EXPONENTIAL)
        large = np.repeat(
            [ConeKind.SECOND_ORDER, ConeKind.SEMIDEFINITE],
            [len(layout.second_order), len(layout.semidefinite)],
        )
        weights = [np.array([alpha, 1 - alpha]) for alpha in layout.exponents if alpha]
        cones = Cones(np.append(small, large), layout.linear + np.cumsum(sizes) - sizes, sizes, weights)
        blocks, self.unit = cones.kind == ConeKind.SEMIDEFINITE, np.ones(len(long.b))
        self.unit[runs(cones.start[blocks], sizes[blocks])] = math.sqrt(
            0.5
        )  # a `Problem` is not in svec form
        self.unit[diagonals(cones.start[blocks], sizes[blocks])] = 1.0
        lower = -self.unit * long.b.rounded()
        upper = np.where(np.arange(len(lower)) < layout.equalities, lower, np.inf)
        A = sparse.csc_array(sparse.diags_array(-self.unit) @ long.A.rounded()).sorted_indices()
        Q, constant = long.P.rounded() if len(long.P.i) else None, long.unit * float(long.constant)
        problem = Problem(long.q.rounded(), A, lower, upper, -free, free, Q, constant, row_cones=cones)
        self.lowering = Lowering(problem, long.unit)
        self.form = self.lowering.form

    def undo(self, point: Point, identity: Vector) -> tuple[Vector, Vector, Vector]:
        """x, s and z."""
        inwards = INWARDS * np.sign(identity)
        point = replace(point, s=point.s + inwards * np.abs(point.s), z=point.z + inwards * np.abs(point.z))
        claim = self.lowering.undo(Status.OPTIMAL, point)
        return claim.x, self.lowering.slack(point) / self.unit, claim.y * self.unit
