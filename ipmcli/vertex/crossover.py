"""From a nearly optimal interior point to a nearly optimal basis (Megiddo; Bixby and Saltzman)."""

from __future__ import annotations

import numpy as np

from ipmcli.model.vertex import Basis
from ipmcli.vertex._pushes import push_duals, push_primals
from ipmcli.vertex.simplex import Simplex
from readers.problem import Vector

INDEPENDENT = 1e-3  # the share of a column that elimination must leave for it to join the first basis
NEGLIGIBLE = 1e-11  # a value that differs from zero or a bound by less, in the scaled form, is shown there


def cross_over(simplex: Simplex, x: Vector, z: Vector) -> None:
    """Leaves the simplex method to mend what the point's errors have spoilt."""
    lower, upper = simplex.lower, simplex.upper
    x = np.clip(x, lower, upper)
    bound = np.where(z > 0, lower, upper)
    distance, price = np.abs(x - bound), np.abs(z)

    # Of each complementary pair, the member that is smaller for its kind becomes zero.
    active = distance <= price
    active = distance * _typical(price[active]) <= price * _typical(distance[~active])
    simplex.x[:], simplex.z[:] = np.where(active, bound, x), z * active
    room = np.minimum(simplex.x - lower, upper - simplex.x)

    simplex.factor(np.flatnonzero(room > 0), INDEPENDENT)
    priced = simplex.basic[simplex.z[simplex.basic] != 0]
    simplex.push(push_duals, priced[np.argsort(price[priced], kind="stable")])
    between = np.flatnonzero((simplex.place < 0) & (room > 0))
    simplex.push(push_primals, between[np.argsort(-room[between], kind="stable")])


def start_from_rows(simplex: Simplex) -> None:
    """The basis of all rows, with each column at its bound nearest to zero."""
    lower, upper = simplex.lower, simplex.upper
    nearest = np.where(np.abs(lower) <= np.abs(upper), lower, upper)
    simplex.x[:] = np.where(np.isfinite(nearest), nearest, 0.0)
    simplex.factor(np.zeros(0, dtype=np.int64))


def vertex(simplex: Simplex) -> tuple[Vector, Vector]:
    """The model's x and y, without the rounding that degenerate variables pick up."""
    x, z = simplex.x, simplex.z
    for level in (0.0, simplex.lower, simplex.upper):
        x = np.where(np.abs(x - level) <= _noise(simplex.x_tolerance, simplex.x_allowance), level, x)
    return simplex.form.unscaled(x, z * (np.abs(z) > _noise(simplex.z_tolerance, simplex.z_allowance)))


def basis_of(simplex: Simplex) -> Basis:
    """A fixed variable counts as at the bound to which its reduced cost points."""
    x, lower, upper = simplex.x, simplex.lower, simplex.upper
    at_upper = (x == upper) & ((lower < upper) | (simplex.z < 0))
    return Basis.of(simplex.place >= 0, at_upper, (x != lower) & (x != upper), simplex.form.n)


def _noise(tolerance: Vector, allowance: Vector) -> Vector:
    return np.clip(tolerance - allowance, NEGLIGIBLE**2, NEGLIGIBLE)


def _typical(sizes: Vector) -> float:
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.median(sizes)) if len(sizes) else 1.0
