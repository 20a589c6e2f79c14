"""The last digits of the data, and the units of the objective, change no answer."""

from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from ipmcli import build_problem
from tests import planted

FOLDED = 0.3 - 0.1 - 0.2  # -2.8e-17


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize(
    "limits",
    [
        {"A": [[1, 0]], "row_upper": FOLDED},
        {"A": [[1, 1]], "row_lower": FOLDED, "row_upper": FOLDED},
        {"A": [[0, 0]], "row_upper": FOLDED},
        {"A": [[1, -1], [-1, 1]], "row_upper": [FOLDED, 0]},
        {"upper": [FOLDED, 5]},
    ],
)
def test_a_folded_constant_is_no_infeasibility_unless_exactness_is_asked_for(limits, presolve):
    problem = build_problem([1, 1], lower=0, constant=2, **limits)
    solution = ipmcli.solve(problem, presolve=presolve)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(2))
    assert problem.A.shape[0] > 1 or "last digits" in solution.warnings[0]  # a longer one may go unseen
    assert ipmcli.solve(problem, presolve=presolve, exact=True).status == "primal_infeasible"


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_an_answer_can_be_fixed_and_solved_again(seed, presolve):
    problem, value = planted.optimal(seed, size=40)
    x = ipmcli.solve(problem).x
    again = ipmcli.solve(replace(problem, lower=x, upper=x), presolve=presolve)
    assert (again.status, again.objective) == ("optimal", pytest.approx(value, rel=1e-6))


def test_a_clear_conflict_among_fixed_variables_is_one():
    problem = build_problem([1, 1], [[1, 1]], row_upper=1, lower=[0.5, 0.50001], upper=[0.5, 0.50001])
    assert ipmcli.solve(problem).status == "primal_infeasible"


def test_scaling_the_objective_leaves_x_alone():
    """The long-only portfolio of least variance, which holds few of its assets."""
    returns = 0.01 * np.random.default_rng(0).normal(size=(120, 1)) + 0.01 * np.random.default_rng(1).normal(
        size=(120, 200)
    )
    budget = {"A": np.ones((1, 200)), "row_lower": 1, "row_upper": 1, "lower": 0}
    Q = 2 * np.cov(returns.T)
    first, *others = (
        ipmcli.solve(build_problem(np.zeros(200), Q=k * Q, **budget)).x for k in (1, 1e-4, 1e-12)
    )
    assert (first > 1e-4).sum() < 60
    for x in others:
        np.testing.assert_allclose(x, first, atol=1e-7)
