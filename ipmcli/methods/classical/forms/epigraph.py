"""A quadratic objective as a second-order cone, since the papers' objectives are linear."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.cones import ConeLayout
from ipmcli.cones.form import ConicForm, Point
from ipmcli.linalg.quadratic_form import QuadraticForm
from ipmcli.methods.classical.forms.rows import RowGroup, as_sparse, assemble, with_columns
from ipmcli.methods.classical.region import Region
from ipmcli.newton import Poll


class EpigraphForm:
    """Minimise qᵀx + t, where P = FᵀF and ((t + 1)/√2, (t - 1)/√2, Fx) is in the cone: ½xᵀPx ≤ t."""

    def __init__(self, form: ConicForm, poll: Poll) -> None:
        assert form.P is not None
        self._quadratic = Region(form, poll, joint=True)
        F = QuadraticForm(as_sparse(form.P), 1.0).root()
        size, head = F.shape[0] + 2, np.zeros(F.shape[0] + 2)
        head[:2] = math.sqrt(0.5)
        members = with_columns(sparse.vstack([sparse.csr_array((2, len(form.q))), -F]), -head)
        cone = RowGroup(
            members, head * np.where(np.arange(size), -1, 1), ConeLayout(second_order=np.array([size]))
        )
        rows = RowGroup(
            with_columns(as_sparse(form.A), np.zeros(len(form.b))), form.b, form.layout, form.bounds
        )
        linear, (self._rows, _) = assemble(np.append(form.q, 1.0), rows, cone)
        self.form = replace(linear, unit=form.unit, constant=form.constant)

    def restore(self, point: Point) -> Point:
        return Point(point.x[:-1], point.s[self._rows], point.z[self._rows], point.tau)

    def mend(self, point: Point) -> Point:
        """The cone's dual matches Fx only to the root of the gap. One solve removes that dual residual."""
        region, form = self._quadratic, self._quadratic.form
        assert form.P is not None
        tau = point.tau
        x, s, z = point.x / tau, point.s / tau, point.z / tau
        try:
            region.factor(s, z)
            d = region.solve(rx=-form.A.transposed_times(z, form.P.times(x, form.q)))
        except FloatingPointError:
            return point
        return Point(x, s, z, 1.0).moved(d)
