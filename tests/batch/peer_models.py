"""Models with known optima that show whether another solver gets each kind of cone right."""

import math

import numpy as np
from scipy import sparse

from readers import ConeKind, Cones, Problem
from tests.cli.support import write

# For each cone of three members: the last two, and the least that the first can then be.
CONES = {
    ConeKind.SECOND_ORDER: ((3, 4), 5),
    ConeKind.ROTATED: ((2, 6), 9),
    ConeKind.EXPONENTIAL: ((2, 3), 2 * math.exp(1.5)),
    ConeKind.DUAL_EXPONENTIAL: ((-4, -2), 2 * math.e),
    ConeKind.POWER: ((1, 2), 16),
    ConeKind.DUAL_POWER: ((0.75, 2), 4),
}
POWERS = ConeKind.POWER, ConeKind.DUAL_POWER


def least_first_member(kind):
    """The problem and its optimum."""
    rest, least = CONES[kind]
    cone = Cones(np.array([kind]), np.array([0]), np.array([3]), [np.array([0.25, 0.75])] * (kind in POWERS))
    A, free = sparse.csc_array([[1.0], [0.0], [0.0]]), np.full(3, np.inf)
    return Problem(np.ones(1), A, -np.array([0.0, *rest]), free, -free[:1], free[:1], row_cones=cone), least


def matrix_model(folder, cost, corner):
    """Minimise cost·x with [[x, 3], [3, corner·x]] ⪰ 0."""
    return write(folder / "m.dat-s", f"1\n1\n2\n{cost}\n0 1 1 2 -3\n1 1 1 1 1\n1 1 2 2 {corner}\n")
