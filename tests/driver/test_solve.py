"""Whole solves, on problems whose answers are known by construction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ipmcli.check import Checker
from ipmcli.driver.solve import solve
from ipmcli.transform.chain import Chain
from readers import ConeKind, Cones, InputError, Problem
from tests import planted
from tests.planted import FAMILIES

INF = np.inf
SEEDS = range(6)


def linear(c, A, row_lower, row_upper, lower=0.0, upper=INF, **more):
    c, A = np.array(c, float), sparse.csc_array(np.array(A, float).reshape(len(row_lower), len(c)))
    limits = np.array(row_lower, float), np.array(row_upper, float)
    return Problem(c, A, *limits, np.full(len(c), lower, float), np.full(len(c), upper, float), **more)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_finds_the_planted_optimum(family, seed):
    problem, value = planted.optimal(seed, **FAMILIES[family])
    solution = solve(problem, presolve=seed < 3)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(value, rel=1e-7, abs=1e-7)
    assert Checker(problem).point(solution.x, solution.y).passes(1e-8)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", [name for name in FAMILIES if not FAMILIES[name].get("quadratic")])
def test_proves_infeasibility(family, seed):
    problem = planted.infeasible(seed, **FAMILIES[family])
    solution = solve(problem, presolve=seed < 3)
    assert (solution.status, solution.objective) == ("primal_infeasible", None)
    assert Checker(problem).rays.infeasibility(solution.y, solution.x).passes(1e-8)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "quadratic rows"])
def test_proves_unboundedness(family, seed):
    problem = planted.unbounded(seed, **FAMILIES[family])
    solution = solve(problem, presolve=seed < 3)
    assert solution.status == "dual_infeasible"
    assert Checker(problem).rays.unboundedness(solution.x).passes(1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_rescaling_changes_no_answer(seed):
    p, value = planted.optimal(seed, size=60, quadratic=seed > 3)
    rng = np.random.default_rng(seed)
    r, c = (10 ** rng.uniform(-3, 3, size) for size in p.A.shape)
    R, C = sparse.diags_array(r), sparse.diags_array(c)
    rescaled = replace(
        p,
        c=p.c * c,
        A=(R @ p.A @ C).tocsc(),
        Q=None if p.Q is None else (C @ p.Q @ C).tocsc(),
        row_lower=p.row_lower * r,
        row_upper=p.row_upper * r,
        lower=p.lower / c,
        upper=p.upper / c,
    )
    solution = solve(rescaled)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(value, rel=1e-6))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        (linear([], [], [], [], constant=2.0), "optimal", 2),
        (linear([], [], [3], [3]), "primal_infeasible", None),
        (linear([1], [], [], [], lower=-INF), "dual_infeasible", None),
        (linear([1], [], [], [], lower=2, upper=1), "primal_infeasible", None),
        (linear([1, 1], [1, 1, 2, 2], [1, 2], [1, 2], lower=-INF), "optimal", 1),
        (linear([1, 1], [1, 1, 2, 2], [1, 3], [1, 3], lower=-INF), "primal_infeasible", None),
        (linear([-1, -1], [1, -1, -1, 1], [1, 1], [INF, INF]), "primal_infeasible", None),  # with a ray too
        (linear([-1, -2], [1, 1], [-INF], [4], upper=1e15), "optimal", -8),
    ],
)
def test_corner_cases(problem, status, objective, presolve):
    solution = solve(problem, presolve=presolve)
    assert (solution.status, solution.objective) == (status, objective and pytest.approx(objective))


@pytest.mark.parametrize("presolve", [True, False])
def test_a_huge_solution_is_not_taken_for_infeasibility(presolve):
    """x₀ ≥ 1 and xₖ₊₁ ≥ 10xₖ have a near-ray whose residual is 1e-12 of its gain."""
    A = np.eye(13) - 10 * np.eye(13, k=-1)
    solution = solve(linear(np.eye(13)[-1], A, np.eye(13)[0], np.full(13, INF)), presolve=presolve)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(1e12, rel=1e-7))


def test_rounding_noise_in_the_right_side_does_not_set_the_scale():
    disc = {0: sparse.coo_array(2 * np.eye(2))}
    solution = solve(linear([-1, -1], [0, 0], [-INF], [3], quadratic_rows=disc))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(-(6**0.5)))


def test_limits_return_the_best_iterate_with_its_errors():
    problem, _ = planted.optimal(0, **FAMILIES["everything"])
    solution = solve(problem, max_iter=3)
    assert (solution.status, solution.iterations) == ("iteration_limit", 3)
    assert solution.errors == Checker(problem).point(solution.x, solution.y).errors
    assert solve(problem, time_limit=0).status == "time_limit"


def test_an_interrupt_returns_the_best_iterate():
    def interrupt(iteration):
        if iteration.number == 4:
            raise KeyboardInterrupt

    problem, _ = planted.optimal(0, **FAMILIES["everything"])
    solution = solve(problem, interrupt)
    assert solution.status == "interrupted"
    assert solution.errors.worst < solve(problem, max_iter=0).errors.worst


def test_an_unreachable_tolerance_is_not_claimed():
    problem, value = planted.optimal(0, **FAMILIES["everything"])
    solution = solve(problem, tol=1e-30, max_iter=25)
    assert solution.status == "iteration_limit"
    assert solution.objective == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(("off_diagonal", "maximize"), [(2.0, False), (1.001, False), (0.0, True)])
def test_non_convex_objectives_are_refused(off_diagonal, maximize):
    Q = sparse.csc_array(np.array([[1, off_diagonal], [off_diagonal, 1]]))
    with pytest.raises(InputError, match="non-convex quadratic objective"):
        solve(linear([1, 1], [], [], [], Q=Q, maximize=maximize))


def test_rounded_convex_data_are_solved_with_a_warning():
    Q = sparse.csc_array(np.array([[1, 1.000001], [1.000001, 1]]))
    solution = solve(linear([1, 1], [], [], [], Q=Q))
    assert solution.status == "optimal"
    assert "slightly non-convex" in solution.warnings[0]


@pytest.mark.parametrize("cost", [0, -1])
@pytest.mark.parametrize("box", [1e6, 1e9])
def test_a_huge_box_hides_no_infeasibility(box, cost):
    """The three differences should add up to zero."""
    sides = [1, 0, 0]
    problem = linear([cost, 0, 0], [1, -1, 0, 0, 1, -1, -1, 0, 1], sides, sides, upper=box)
    assert solve(problem, presolve=False).status == "primal_infeasible"


def one_cone(kind, rows, offset, least, weights=()):
    """Minimise t over (t, x) with x ≥ least and rows·(t, x) + offset in a cone."""
    cones = Cones(np.array([kind]), np.array([0]), np.array([3]), weights)
    problem = linear([1, 0], rows, np.negative(offset), [INF] * 3, row_cones=cones)
    return replace(problem, lower=np.array([-INF, least]))


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (one_cone(ConeKind.EXPONENTIAL, [1, 0, 0, 0, 0, 1], [0, 1, 0], 20), np.exp(20)),
        (one_cone(ConeKind.POWER, [1, 0, 0, 0, 0, 1], [0, 1, 0], 1e3, [np.array([0.25, 0.75])]), 1e12),
        (one_cone(ConeKind.SECOND_ORDER, [1, 0, 1, 0, 0, 2], [1, -1, 0], 1e4), 1e8),
        (one_cone(ConeKind.ROTATED, [1, 0, 0, 0, 0, 1], [0, 0.5, 0], 1e5), 1e10),
    ],
)
def test_a_huge_conic_optimum_is_not_taken_for_infeasibility(problem, value):
    solution = solve(problem)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(value, rel=1e-7))


def test_slight_curvature_is_not_taken_for_a_ray():
    Q = sparse.csc_array(np.array([[1, 1], [1, 1 + 1e-7]]))
    solution = solve(linear([1, -1], [], [], [], lower=-INF, Q=Q))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(-2e7, rel=1e-6))


def test_a_matrix_variable_with_a_small_quadratic_term_is_dualised():
    """With a unit diagonal, X₁₀ is free in [-1, 1], and X₁₀² - X₁₀ is least at one half."""
    i, j = np.tril_indices(12)
    cones, term = Cones(*np.array([[ConeKind.SEMIDEFINITE], [0], [len(i)]])), np.eye(len(i))[1]
    Q = sparse.csc_array(np.diag(2 * term))
    problem = linear(-term, np.eye(len(i))[i == j], [1] * 12, [1] * 12, Q=Q, column_cones=cones)
    assert Chain(problem, reduce=True).dualised
    solution = solve(problem)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(-0.25))


@pytest.mark.parametrize("least", [25, 30, 40])
def test_an_optimum_beyond_reach_gets_no_false_claim(least):
    solution = solve(one_cone(ConeKind.EXPONENTIAL, [1, 0, 0, 0, 0, 1], [0, 1, 0], least))
    assert not solution.status.proved or solution.objective == pytest.approx(np.exp(least), rel=1e-6)
