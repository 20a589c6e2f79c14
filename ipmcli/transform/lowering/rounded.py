"""A long form in doubles, scaled but otherwise as it is, so that the two share their iterates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.cones.long.product import LongForm
from ipmcli.model.status import Status
from ipmcli.transform.lowering.basic_cones import cones_of
from ipmcli.transform.lowering.conic_form import Lowering
from ipmcli.transform.lowering.dualise import doubling
from readers.problem import Problem

INWARDS = 1e-14  # of each head: enough to keep a point inside the cones through the rounding of the way back


class Rounded:
    def __init__(self, long: LongForm) -> None:
        layout, cones, free = long.layout, cones_of(long.layout), np.full(len(long.q), np.inf)
        self.unit = np.sqrt(1 / doubling(cones, len(long.b)))  # a `Problem` is not in svec form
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
        answer = self.lowering.undo(Status.OPTIMAL, point)
        return answer.x, self.lowering.slack(point) / self.unit, answer.y * self.unit
