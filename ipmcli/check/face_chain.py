"""Proofs that need a chain of facial reductions, because no single ray exists.

A *step* is a ray with no gain. It proves that every feasible point, or for the dual every feasible dual
point, has zeros where the step has not. Those members then constrain no later step, nor the final ray.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.check.faces import EPSILON, Faces, Mask
from ipmcli.check.ray_equations import RayEquations
from ipmcli.model.cones import dual_cones
from readers.problem import ConeKind, Cones, Indices, Problem, Vector

ROUNDING = 8 * EPSILON  # of its terms, what may be left of a sum that cancels


def vanishing_members(equations: RayEquations, steps: sparse.csr_array) -> Mask | None:
    """The members whose counterparts the steps prove zero, or None if one of them is no step."""
    length, image = equations.G.shape[1], equations.images
    faces, sizes = Faces(dual_cones(equations.cones), length), abs(equations.G[:, : image.start])
    zero, in_cones = np.zeros(length, dtype=bool), faces.owner >= 0
    for k in range(steps.shape[0]):
        step = steps[[k]].toarray()[0]
        w = equations.complete(step, np.zeros(length - image.stop)).high
        w[image] *= np.abs(w[image]) > ROUNDING * (sizes @ np.abs(step))
        new = (w != 0) & ~zero
        wrong = np.where(in_cones, ~(faces.sign * w > 0), equations.forbidden(w))
        gains = (w != 0) & (equations.prices(w) != 0) & (new | in_cones)
        if (
            not np.isfinite(w).all()
            or (new & wrong).any()
            or gains.any()
            or w[equations.products.first].any()
        ):
            return None
        zero = faces.closure(zero | new)[0]
    return zero & in_cones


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
    linear = replace(
        cones, kind=cones.kind[dissolved], start=cones.start[dissolved], size=cones.size[dissolved]
    )
    negative = linear.mask(len(lower)) & (sign < 0)
    lower, upper = np.where(negative, -np.inf, lower), np.where(negative, offset, upper)
    lower[zero], upper[zero] = (-np.inf, np.inf) if dual else (offset[zero], offset[zero])

    place = np.arange(len(lower))
    place[cones.members()] = np.repeat(cones.start, cones.size)
    order = np.argsort(2 * place + zero, kind="stable")
    size = cones.size - np.bincount(faces.owner[zero], minlength=len(cones))
    kept = ~dissolved & (size > 0)
    is_power = np.isin(cones.kind, (ConeKind.POWER, ConeKind.DUAL_POWER))
    weights = [each for each, stays in zip(cones.weights, kept[is_power], strict=True) if stays]
    return order, lower[order], upper[order], Cones(cones.kind[kept], cones.start[kept], size[kept], weights)
