"""Small models with exact answers, each built to draw a false status or a false verdict."""

from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from ipmcli import Cone, build_problem
from ipmcli.check import Checker
from ipmcli.model.precise import Precise

INF = np.inf


def verdict(problem, x, y):
    x, y = np.array(x, float), np.array(y, float)
    return ipmcli.verify(problem, ipmcli.Solution("optimal", x, y, None, None, None, ipmcli.Errors()))


def penalised(kind, penalty, cap):
    """Minimise penalty·(one head) - (the other), with the other at most `cap`."""
    other = np.eye(3)[2 if kind == "semidefinite" else 1]
    cone = Cone(kind, 0, 3, [1, 1] if "power" in kind else None)
    return build_problem(penalty * np.eye(3)[0] - other, [other], row_upper=cap, column_cones=[cone])


@pytest.mark.parametrize("penalty", [1e7, 1e9, 1e12])
@pytest.mark.parametrize("kind", ["rotated", "semidefinite", "power", "dual_power"])
def test_a_large_cost_hides_no_gain_in_the_same_cone(kind, penalty):
    assert ipmcli.solve(penalised(kind, penalty, INF)).status == "dual_infeasible"
    capped = penalised(kind, penalty, 1000)
    solution = ipmcli.solve(capped)
    assert not solution.status.proved or solution.objective == pytest.approx(-1000)
    assert verdict(capped, [0, 0, 0], [0]).proved == "feasible"
    assert verdict(capped, 1000 * capped.A.toarray()[0], [-1]).proved == "optimal"


def test_a_large_member_excuses_no_other_in_the_same_cone():
    problem = build_problem([0, 0, 0], column_cones=[Cone("semidefinite", 0, 3)], upper=[INF] * 3)
    strains = [Checker(problem).point(np.array([size, 0, -1e-3])).strain for size in (1, 1e12)]
    assert 1e-6 <= strains[1] <= strains[0] == pytest.approx(1e-5)


@pytest.mark.parametrize(
    ("kind", "ray", "miss"),
    [
        ("second_order", [5, 3, 4], [1, 0, 0]),
        ("rotated", [1, 2, 2], [1, 1, 0]),
        ("semidefinite", [1, 1, 1], [1, 0, 1]),
        ("exponential", [1, 1, 0], [1, 0, 0]),
        ("power", [1, 1, 1], [0, 0, -1]),
    ],
)
def test_rounding_far_along_a_boundary_hides_no_miss(kind, ray, miss):
    cone = Cone(kind, 0, 3, [1, 1] if kind == "power" else None)
    problem = build_problem([0], np.c_[ray], row_lower=miss, row_cones=[cone])
    assert not verdict(problem, [2**60], [0, 0, 0]).passed
    assert ipmcli.solve(problem).status != "optimal"


def test_rounding_in_huge_duals_hides_no_ray():
    """Maximise z with z ≤ √(xy) and x = y = z."""
    equal = {"row_lower": 0, "row_upper": 0, "column_cones": [Cone("power", 0, 3, [1, 1])]}
    assert ipmcli.solve(build_problem([0, 0, -1], [[1, -1, 0], [1, 0, -1]], **equal)).status != "optimal"


@pytest.mark.parametrize("a", [1e-3, 1, 1e6])
def test_a_miss_that_only_huge_values_shrink_is_no_optimum(a):
    """‖(x, a)‖ ≤ x, and xy ≥ a² with y ≤ 0 in two forms."""
    disc, block = [Cone("second_order", 0, 3)], [Cone("semidefinite", 0, 3)]
    ties = {"row_lower": [a, 0, 0], "row_upper": [a, 0, 0], "lower": [-INF] * 4 + [0]}
    for problem in (
        build_problem([0], [[1], [1], [0]], row_lower=[0, 0, -a], row_cones=disc),
        build_problem(
            [0, 0], [[1, 1], [1, -1], [0, 0]], row_lower=[0, 0, -2 * a], upper=[INF, 0], row_cones=disc
        ),
        build_problem(
            [0] * 5, [[0, 1, 0, 0, 0], [0, 0, 1, -1, 0], [0, 0, 0, 1, 1]], column_cones=block, **ties
        ),
    ):
        solution = ipmcli.solve(problem)
        assert solution.status == "primal_infeasible" or (solution.reason and not solution.status.proved)


def far_miss(order=0, floor=0.0):
    """‖(x, 1)‖ ≤ x, beside a w ≥ floor that also bounds the eigenvalues of a path's matrix."""
    i, j = np.tril_indices(order)
    A = np.vstack([[[1, 0], [1, 0], [0, 0]], np.c_[0 * i, i == j]])
    cones = [Cone("second_order", 0, 3), *[Cone("semidefinite", 3, len(i))] * (order > 0)]
    limits = {"row_lower": np.r_[0, 0, -1, i == j + 1], "lower": [-INF, floor]}
    return build_problem([0, 1], A, row_cones=cones, **limits)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (far_miss(floor=1e3), {}),
        (far_miss(order=460), {"max_iter": 60}),
        (far_miss(), {"algorithm": "long-step", "tol": 1e-6}),
    ],
)
def test_no_other_route_calls_that_miss_optimal(problem, options):
    assert ipmcli.solve(problem, **options).status in ("inaccurate", "iteration_limit")


@pytest.mark.parametrize("cost", [-1, 0, 1])
def test_a_broken_bound_makes_no_interior(cost):
    """exp(x) + exp(y) ≤ 1 with x ≥ 0."""
    A = [[0, 0, 1, 0], [0] * 4, [1, 0, 0, 0], [0, 0, 0, 1], [0] * 4, [0, 1, 0, 0], [0, 0, -1, -1]]
    limits = {"row_lower": [0, -1, 0, 0, -1, 0, -1], "lower": [0, -INF, -INF, -INF]}
    cones = [Cone("exponential", 0, 3), Cone("exponential", 3, 3)]
    solution = ipmcli.solve(build_problem([cost, 0, 0, 0], A, row_cones=cones, **limits))
    assert solution.status != "optimal" or "interior" in solution.warnings[0]


def test_an_ordinary_ball_draws_no_warning():
    """x² + y² ≤ t ≤ 1e4, with the square as CVXPY writes it."""
    A, cones = [[0, 0, 1], [0, 0, -1], [2, 0, 0], [0, 2, 0]], [Cone("second_order", 0, 4)]
    limits = {"row_lower": [-1, -1, 0, 0], "upper": [INF, INF, 1e4]}
    solution = ipmcli.solve(build_problem([7, 6, 0], A, row_cones=cones, **limits))
    assert (solution.objective, solution.warnings) == (pytest.approx(-100 * 85**0.5), ())


def test_a_bisection_on_a_tiny_distance_ends():
    problem = build_problem([0, 0, 0], column_cones=[Cone("rotated", 0, 3)])
    assert Checker(problem).point(np.array([1e12, -1e-318, 0])).strain < 1e-290


def test_whole_numbers_get_no_allowance_for_rounding():
    """Consecutive Fibonacci numbers: the determinant is 1, so every right side has one solution."""
    A = [[1134903170, 701408733], [701408733, 433494437]]
    assert ipmcli.solve(build_problem([0, 0], A, row_lower=1, row_upper=1)).status != "primal_infeasible"
    assert ipmcli.solve(build_problem([1, 1], A, row_lower=-1, row_upper=1)).status != "dual_infeasible"
    tenths = build_problem([0, 0], [[0.1, 0.7], [0.3, 2.1]], row_lower=1, row_upper=1)
    assert ipmcli.solve(tenths).status == "primal_infeasible"


def test_a_dual_of_the_wrong_sign_cancels_no_cost():
    big_m = build_problem([0, -100], [[1, -1e9]], row_upper=0, lower=0, upper=[INF, 1])
    assert verdict(big_m, [0, 0], [1e-7]).proved == "feasible"
    assert verdict(big_m, [0, 1], [1e-9]).proved == "optimal"


def test_huge_duals_make_no_far_bound_idle():
    problem = build_problem([-1, 0], [[1, -1]] * 2, row_lower=0, row_upper=0, lower=0, upper=1e7)
    assert verdict(problem, [0, 0], [1e13, -1e13]).proved == "feasible"


@pytest.mark.parametrize("weight", [1e8, 1e9])
def test_a_stiff_term_hides_no_descent(weight):
    """weight·(x - y - 1)² - x falls for ever along (1, 1)."""
    Q = 2 * weight * np.array([[1, -1], [-1, 1]])
    solution = ipmcli.solve(build_problem([-2 * weight - 1, 2 * weight], Q=Q, lower=0))
    assert solution.status == "dual_infeasible"


def test_a_large_model_gets_the_search_for_that_descent(monkeypatch):
    monkeypatch.setattr("ipmcli.driver.search.CHEAP", -1)
    problem = build_problem([-2e9 - 1, 2e9], Q=2e9 * np.array([[1, -1], [-1, 1]]), lower=0)
    assert ipmcli.solve(problem).status == "dual_infeasible"


def test_a_doubtful_reduced_cost_is_no_optimum_if_the_solve_must_stop():
    problem = build_problem([-2e9 - 1, 2e9], Q=2e9 * np.array([[1, -1], [-1, 1]]), lower=0)
    stopped = [ipmcli.solve(problem, max_iter=count) for count in range(12)]
    assert not any(solution.status == "optimal" for solution in stopped)
    assert any("the reduced cost of x" in solution.reason for solution in stopped)


@pytest.mark.parametrize("size", [1e9, 1e13])
def test_duals_that_cancel_hide_no_reduced_cost(size):
    """Minimise 1e9·w - x with x = y twice over, which falls for ever."""
    problem = build_problem([-1, 0, 1e9], [[1, -1, 0]] * 2, row_lower=0, row_upper=0, lower=0)
    found = verdict(problem, [0, 0, 0], [size, -size])
    assert found.proved == "feasible" and "the reduced cost of x0 is off by 1" in found.notes[0]


def test_verify_withholds_what_solve_withholds():
    """‖(x, 1)‖ ≤ x is missed by 5e-9 at x = 1e8."""
    problem = build_problem(
        [0], [[1], [1], [0]], row_lower=[0, 0, -1], row_cones=[Cone("second_order", 0, 3)]
    )
    found = verdict(problem, [1e8], [0, 0, 0])
    assert (found.proved, found.passed) == ("nothing", False) and "huge values" in found.notes[0]


@pytest.mark.parametrize(("x", "proved"), [([-400.0, 0.0], "nothing"), ([-25.0, 400.0], "optimal")])
def test_growth_is_a_doubt_only_if_it_buys_feasibility(x, proved):
    """exp(x₀) ≤ 0 is missed by less as x₀ falls, and x₁ has no part in it."""
    cone = {"row_lower": [0, -1, 0], "row_cones": [Cone("exponential", 0, 3)]}
    problem, x, y = (
        build_problem([0, 0], [[0, 0], [0, 0], [1, 0]], lower=-INF, **cone),
        np.array(x),
        np.zeros(3),
    )
    answer = ipmcli.Solution("optimal", x, y, None, None, None, ipmcli.Errors())
    answer = replace(answer, precise=Precise.of_doubles(x, y), witness=np.array([-25.0, 0.0]))
    assert ipmcli.verify(problem, answer).proved == proved


def test_a_better_witness_refutes_an_optimum():
    """Minimise w - x/1e9 with x ≤ 1e9·v and v ≤ 1: the reduced cost of x passes at the origin."""
    problem = build_problem([1, -1e-9, 0], [[0, 1, -1e9]], row_upper=0, lower=0, upper=[INF, INF, 1])
    origin = ipmcli.Solution("optimal", np.zeros(3), np.zeros(1), None, None, None, ipmcli.Errors())
    assert ipmcli.verify(problem, origin).proved == "optimal"
    assert ipmcli.verify(problem, replace(origin, witness=np.array([0, 1e9, 1]))).proved == "feasible"
    assert ipmcli.verify(problem, replace(origin, witness=np.array([0, 2e9, 1]))).proved == "optimal"


@pytest.mark.parametrize("tol", [1e-4, 1e-5, 1e-8])
@pytest.mark.parametrize(("year", "sense"), [(1950, 1), (2000, 1), (2021, -1)])
def test_a_fit_on_years_finds_its_far_optimum(year, sense, tol):
    """The data are a parabola in the years, plus a residual that is orthogonal to all parabolas.

    The best straight line, at 8536, has smaller errors than the first points near the optimum, at 4000.
    """
    X, steps = np.vander(np.arange(5.0) + year, 3), np.arange(-2, 3)
    residual = 20 * np.array([-1, 2, 0, -2, 1])
    b = 18 * steps**2 + residual
    c, Q, constant = (sense * part for part in (-2 * X.T @ b, 2 * X.T @ X, b @ b))
    solution = ipmcli.solve(build_problem(c, Q=Q, constant=constant, maximize=sense < 0), tol=tol)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(sense * (residual @ residual), rel=tol)


@pytest.mark.parametrize("cost", [[0, 1], [1, 1], [1, 0]])
def test_a_disc_beside_a_half_plane_is_infeasible(cost):
    problem = build_problem(cost, [[0, 0]], row_upper=1, lower=[2, -INF], quadratic_rows={0: 2 * np.eye(2)})
    solution = ipmcli.solve(problem)
    assert (solution.status, ipmcli.verify(problem, solution).proved) == ("primal_infeasible", "infeasible")


def test_rounding_in_a_face_of_an_exponential_cone_spoils_no_ray():
    A = [[18, 0, 3], [9, 3, 0], [-6, 0, 0], [6, 0, 0], [0, 0, 0], [9, 0, 3], [3, 0, 1]]
    cones = [Cone("second_order", 0, 4), Cone("exponential", 4, 3)]
    checker = Checker(build_problem([-1, 0, 0], A, row_cones=cones))
    assert checker.rays.unboundedness(np.array([0.25, -1, np.nextafter(-0.75, -1)])).passes(1e-12)


def test_a_diagonal_block_is_searched_as_linear_rows():
    block = [Cone("semidefinite", 0, 3)]
    problem = build_problem([1], [[0], [0], [1], [-1]], row_lower=[-1e9, 0, 0, 0.01], row_cones=block)
    assert ipmcli.solve(problem).status == "primal_infeasible"


@pytest.mark.parametrize("maximize", [False, True])
def test_a_trimmed_bound_that_matters_later_ends_only_its_run(maximize):
    """The least y with xy ≥ 1 and x ≤ 1e9."""
    limits = {"row_lower": [0, 0, -2, -1e9, -1.001e-9], "row_cones": [Cone("second_order", 0, 3)]}
    problem = build_problem([0, 1], [[1, 1], [1, -1], [0, 0], [-1, 0], [0, -1]], **limits)
    solution = ipmcli.solve(replace(problem, c=-problem.c, maximize=True) if maximize else problem)
    assert solution.objective == pytest.approx(0, abs=1e-6)


def test_scales_that_overflow_end_without_a_claim():
    problem = build_problem([1, 1], [[1e-300, 0], [-1e10, 1e-10]], lower=0, row_lower=[1e10, 0])
    assert not ipmcli.solve(problem).status.proved
