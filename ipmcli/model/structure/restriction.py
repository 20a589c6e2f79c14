"""A problem on a face of its cones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.model.structure.cones import dual_cones, selected
from ipmcli.model.structure.faces import Faces
from readers.problem import Cones, Indices, Mask, Problem, Vector


class Restricted:
    """A problem whose cones are cut down to the faces on which some members vanish.

    On the primal side those members are fixed. On the `dual` side it is their duals that vanish, so they are
    freed. `rows` and `columns` are the old places of the new ones: what is left of a block comes first.
    """

    def __init__(self, p: Problem, zero_rows: Mask, zero_columns: Mask, dual: bool) -> None:
        self.rows, row_lower, row_upper, row_cones = _restrict(
            p.row_lower, p.row_upper, p.row_cones, zero_rows, dual
        )
        self.columns, lower, upper, column_cones = _restrict(
            p.lower, p.upper, p.column_cones, zero_columns, dual
        )
        A = p.A[self.rows][:, self.columns].sorted_indices()
        idle = zero_rows[self.rows] & (row_lower == 0) & (np.bincount(A.indices, minlength=A.shape[0]) == 0)
        row_lower[idle], row_upper[idle] = -np.inf, np.inf
        self.problem = replace(
            p,
            c=p.c[self.columns],
            A=A,
            Q=None if p.Q is None else self._permuted(p.Q).tocsc().sorted_indices(),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            row_cones=row_cones,
            column_cones=column_cones,
            quadratic_rows={i: self._permuted(Q).tocoo() for i, Q in p.quadratic_rows.items()},
        )

    def _permuted(self, Q: sparse.sparray) -> sparse.csr_array:
        return Q.tocsr()[self.columns][:, self.columns]


def in_old_order(values: Vector, places: Indices) -> Vector:
    result = np.empty(len(values))
    result[places] = values
    return result


def _restrict(
    lower: Vector, upper: Vector, cones: Cones, zero: Mask, dual: bool
) -> tuple[Indices, Vector, Vector, Cones]:
    """Of a cone other than a block, only the signs of some members are left."""
    faces = Faces(dual_cones(cones) if dual else cones, len(lower))
    zero, sign = faces.closure(zero & (faces.owner >= 0))
    dissolved, offset = faces.per_cone(zero) & ~faces.is_block, lower
    negative = selected(cones, dissolved).mask(len(lower)) & (sign < 0)
    lower, upper = np.where(negative, -np.inf, lower), np.where(negative, offset, upper)
    lower[zero], upper[zero] = (-np.inf, np.inf) if dual else (offset[zero], offset[zero])

    place = np.arange(len(lower))
    place[cones.members()] = np.repeat(cones.start, cones.size)
    order = np.argsort(2 * place + zero, kind="stable")
    size = cones.size - np.bincount(faces.owner[zero], minlength=len(cones))
    return order, lower[order], upper[order], selected(replace(cones, size=size), ~dissolved & (size > 0))
