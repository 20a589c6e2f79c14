"""The self-dual embedding of Ye, Todd and Mizuno, which has an interior whatever the model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.cones import ConeLayout
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.methods.classical.forms.rows import RowGroup, as_sparse, assemble, inequality, with_columns


class Embedding:
    """Minimise θ over (x, z, τ, θ), with s in the cones, z in their duals, and τ, κ ≥ 0, subject to

        Ax + s = bτ + θ·r_b,      Aᵀz + qτ = θ·r_q,      qᵀx + bᵀz + κ = θ·r_gap,      sᵀz + τκ = θ(ν + 1).

    The residuals r make x = 0, s = z = e, τ = κ = θ = 1 feasible, and the first three equations make the
    last one linear. At θ = 0, either (x, s, z)/τ is optimal or, with τ = 0, x or z is a ray.
    """

    def __init__(self, form: ConicForm, e: Vector) -> None:
        A, b, q, layout = as_sparse(form.A), form.b, form.q, form.layout
        m, n = self._m, self._n = A.shape
        r_b, r_q, r_gap = e - b, A.T @ e + q, 1 + float(b @ e)
        no_x, no_z = np.zeros(n), np.zeros(m)

        primal = with_columns(sparse.hstack([A, sparse.csc_array((m, m))]), -b, -r_b)
        dual = with_columns(sparse.hstack([sparse.csc_array((n, n)), A.T]), q, -r_q)
        normal = sparse.csr_array(np.concatenate([-r_q, r_b, [r_gap, 0.0]])[None])
        T = _onto_primal_cones(layout, m)[layout.equalities :]
        inside = sparse.hstack([sparse.csr_array((T.shape[0], n)), -T, sparse.csr_array((T.shape[0], 2))])
        self.form, (self._rows, *_) = assemble(
            np.concatenate([no_x, no_z, [0.0, 1.0]]),
            RowGroup(primal, no_z, layout),
            RowGroup(dual, no_x, ConeLayout(n)),
            RowGroup(normal, np.array([e @ e + 1]), ConeLayout(1)),
            inequality(np.concatenate([q, b, [0.0, -r_gap]]), 0.0),
            RowGroup(inside, np.zeros(T.shape[0]), replace(layout, equalities=0), bounds=layout.nonnegative),
            replace(inequality(np.concatenate([no_x, no_z, [-1.0, 0.0]]), 0.0), bounds=1),
        )
        self.x = np.concatenate([no_x, e, [1.0, 1.0]])
        self.s = self.form.A.times(self.x, self.form.b, -1.0)
        self.s[: self.form.layout.equalities] = 0.0

    def restore(self, point: Point) -> Point:
        x, z, (tau, _) = np.split(point.x, [self._n, self._n + self._m])
        return Point(x, point.s[self._rows], z, float(tau))


def _onto_primal_cones(layout: ConeLayout, size: int) -> sparse.csr_array:
    """T with z in the dual cones exactly when Tz is in the cones.

    It is (z₁, -z₃, z₃ - z₂) for an exponential cone, (z₁/α, z₂/(1 - α), z₃) for a power cone, else z.
    """
    exponential = np.array([[1.0, 0, 0], [0, 0, -1], [0, -1, 1]])
    blocks = [np.diag([1 / a, 1 / (1 - a), 1]) if a else exponential for a in layout.exponents]
    rest = size - layout.linear - 3 * len(blocks)
    parts = [sparse.eye_array(layout.linear), *map(sparse.coo_array, blocks), sparse.eye_array(rest)]
    return sparse.csr_array(sparse.block_diag(parts))
