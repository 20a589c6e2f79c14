"""Models without an interior: on faces that are sets of coordinates, and on others."""

import numpy as np
import pytest

import ipmcli
from ipmcli import Cone, build_problem
from ipmcli.check import Checker


def inequalities(c, *blocks, **more):
    """Minimise cᵀx with ΣxᵢFᵢ + F ⪰ 0 in each block, which lists F last."""
    rows = [np.array(F, float)[:, *np.tril_indices(len(F[0]))].T for F in blocks]
    starts = np.cumsum([0, *map(len, rows)])
    cones = [Cone("semidefinite", start, len(own)) for start, own in zip(starts, rows, strict=False)]
    G = np.vstack(rows)
    return build_problem(c, G[:, :-1], row_lower=-G[:, -1], row_cones=cones, **more)


def moments(order):
    """The relaxation of min t with t ≥ 0 and t² ≥ 1. Its optimum is 0, and only huge moments come near."""
    y = np.roll(np.eye(2 * order + 1), -1, axis=0)  # the moment of order 0 is the constant
    hankel = np.add.outer(np.arange(order + 1), np.arange(order + 1))
    inner = hankel[:-1, :-1]
    return np.eye(2 * order)[0], y[:, hankel], y[:, inner + 1], y[:, inner + 2] - y[:, inner]


def test_an_optimum_that_no_double_attains_is_still_returned():
    solution = ipmcli.solve(inequalities(*moments(10)))
    assert solution.objective == pytest.approx(0, abs=1e-6)
    assert solution.status == "numerical_error" and "on the face" in solution.reason


@pytest.mark.parametrize("order", [3, 30])
@pytest.mark.parametrize("size", [1e154, 1e300, 1.7e308])
def test_no_answer_makes_the_check_raise(order, size):
    rng = np.random.default_rng(order)
    F = rng.normal(size=(4, order, order)) * 10.0 ** rng.integers(0, 12, (4, order, order))
    rows = inequalities(np.ones(3), F)
    length = rows.A.shape[0]
    columns = build_problem(
        np.ones(length), rows.A.T, row_upper=1, column_cones=[Cone("semidefinite", 0, length)]
    )
    for problem in (rows, columns):
        x, y = (size * rng.uniform(-1, 1, n) ** 9 for n in problem.A.shape[::-1])
        for pair in ((x, y), (x, 0 * y), (0 * x, y)):
            assert not Checker(problem).point(*pair).passes(1e-8)
            solution = ipmcli.Solution("optimal", *pair, None, None, None, ipmcli.Errors())
            assert ipmcli.verify(problem, solution).proved != "optimal"
