"""A huge limit that stands for none costs nothing, and one that matters is still met."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from tests import planted


@pytest.mark.parametrize("far", [1e20, 1e300])
@pytest.mark.parametrize("family", ["quadratic", "quadratic rows", "second-order columns", "power"])
def test_far_rows_cost_no_iterations(family, far):
    p = planted.optimal(0, **planted.FAMILIES[family])[0]
    n = len(p.c)
    boxed = replace(
        p,
        A=sparse.vstack([p.A, sparse.eye_array(n)], format="csc").sorted_indices(),
        row_lower=np.append(p.row_lower, np.full(n, -far)),
        row_upper=np.append(p.row_upper, np.full(n, far)),
    )
    plain, solution = ipmcli.solve(p), ipmcli.solve(boxed)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(plain.objective, rel=1e-6)
    assert solution.iterations <= plain.iterations + 2


def test_a_far_bound_through_cvxpy():
    cp = pytest.importorskip("cvxpy", minversion="1.9")
    from ipmcli.cvxpy import IPM

    rng, x, counts = np.random.default_rng(0), cp.Variable(5), []
    objective = cp.Minimize(cp.sum_squares(rng.normal(size=(8, 5)) @ x - rng.normal(size=8)))
    for bounds in [], [x <= 1e20, x >= -1e20]:
        model = cp.Problem(objective, [cp.sum(x) >= 1, *bounds])
        model.solve(solver=IPM())
        assert model.status == "optimal"
        counts.append(model.solver_stats.num_iters)
    assert counts[1] <= counts[0] + 1


@pytest.mark.parametrize("far", [1e10, 1e20])
def test_a_far_bound_that_matters_is_met(far):
    rows = {"row_lower": [-np.inf] * 2, "row_upper": [1, 2], "lower": 0, "upper": far}
    along_a_ray = ipmcli.build_problem([-1, -2], [[1, -1], [1, -3]], **rows)
    beyond = ipmcli.build_problem([-1, -1], [[1, -1], [1, -3]], Q=np.eye(2) * 0.5 / far, **rows)
    for problem, objective in (along_a_ray, -3 * far), (beyond, -1.5 * far):
        solution = ipmcli.solve(problem, presolve=False)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(objective, rel=1e-7)


def test_a_far_bound_that_matters_without_a_ray():
    cone = {"row_lower": [0, -1, 0], "row_cones": [ipmcli.Cone("exponential", 0, 3)]}
    p = ipmcli.build_problem([0, -1], [[1, 0], [0, 0], [0, 1]], lower=-np.inf, upper=[1e10, np.inf], **cone)
    solution = ipmcli.solve(p)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(-math.log(1e10), rel=1e-7)


def test_a_large_limit_with_a_tiny_dual_sets_the_optimum():
    """x₀ ≤ x₁/128 + 1 ≤ ..., up to a limit of 6·128⁷, whose dual is 2e-15."""
    chain, pairs = np.eye(8) - np.eye(8, k=1) / 128, np.eye(7, 8) + np.eye(7, 8, k=1)
    lower, upper = (
        np.r_[np.full(8, -np.inf), np.zeros(7)],
        np.r_[np.ones(7), 6 * 128.0**7, np.full(7, np.inf)],
    )
    p = ipmcli.build_problem(
        np.eye(8)[0], np.r_[chain, pairs], row_lower=lower, row_upper=upper, maximize=True
    )
    assert ipmcli.solve(p).objective == pytest.approx(6 + 128 / 127, rel=1e-6)
