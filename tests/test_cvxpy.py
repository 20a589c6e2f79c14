import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

import ipmcli  # noqa: E402
from ipmcli import Errors, Solution, Status  # noqa: E402
from ipmcli.cvxpy import IPM  # noqa: E402

# These cannot run with our solver class: the first imports SDPA's Python package, and the others inspect the
# data of solvers that take bounds apart from rows. Their models are solved below.
TIED = ("test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr")
STANDARD = {
    f"{name}.{test}": getattr(group, test)
    for name, group in vars(standard).items()
    if name.startswith("StandardTest")
    for test in vars(group)
    if test.startswith("test_") and not test.startswith("test_mi_") and test not in TIED
}


def test_the_standard_tests_cover_every_cone():
    groups = {name.partition(".")[0].removeprefix("StandardTest") for name in STANDARD}
    assert groups >= {"LPs", "QPs", "SOCPs", "SDPs", "ECPs", "PCPs", "MixedCPs"}


@pytest.mark.parametrize("name", STANDARD)
def test_standard(name):
    STANDARD[name](solver=IPM())


@pytest.mark.parametrize("model", ["lp_7", "lp_bound_attr", "qp_bound_attr"])
def test_standard_models_whose_tests_are_tied_to_other_solvers(model):
    case = getattr(standard, model)()
    case.solve(IPM())
    case.verify_objective(places=4)


def every_cone():
    """The projection of a random point on each cone. By Moreau's theorem, the dual is the displacement."""
    random = np.random.default_rng(0)
    shapes = [(3,), (2,), (3, 2), (3, 3), (2,), (2,), (2,), (2,), (2,), (2,), (3, 2), (2,)]
    x = [cp.Variable(shape, symmetric=shape == (3, 3)) for shape in shapes]
    targets = [random.normal(size=shape) for shape in shapes]
    targets[3] += targets[3].T
    cones = [
        x[0] >= 0,
        cp.SOC(x[1], x[2]),
        x[3] >> 0,
        cp.ExpCone(*x[4:7]),
        cp.PowCone3D(*x[7:10], [0.3, 0.8]),
        cp.PowConeND(x[10], x[11], np.array([[0.2, 0.5], [0.3, 0.4], [0.5, 0.1]])),
    ]
    distance = sum(cp.sum_squares(u - target) for u, target in zip(x, targets, strict=True))
    return cp.Problem(cp.Minimize(distance / 2), cones), x, targets


@pytest.mark.parametrize("native", [True, False])
def test_duals_of_all_cones_together(native):
    problem, x, targets = every_cone()
    problem.solve(solver=IPM(), use_quad_obj=native)
    assert problem.status == cp.OPTIMAL
    duals = [dual.value for cone in problem.constraints for dual in cone.dual_variables]
    for u, target, dual in zip(x, targets, duals, strict=True):
        np.testing.assert_allclose(dual, u.value - target, atol=1e-3)


def test_a_quadratic_objective_needs_no_cone():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(7 - cp.sum_squares(x - [1, 2])))
    data = problem.get_problem_data(IPM())[0]
    assert data["P"].nnz and not data["dims"].soc
    assert problem.solve(solver=IPM()) == pytest.approx(7)
    assert problem.solution.opt_val == pytest.approx(7)


def test_parameters_in_bounds_and_rows_take_their_new_values():
    floor, total = cp.Parameter(), cp.Parameter()
    x = cp.Variable(2, bounds=[floor, 10])
    problem, solver = cp.Problem(cp.Minimize(x[0]), [cp.sum(x) == total]), IPM()
    for floor.value, total.value, least in [(1, 5, 1), (2, 5, 2), (2, 14, 4)]:
        assert problem.solve(solver=solver) == pytest.approx(least)


def test_an_infinite_limit_is_no_limit():
    x = cp.Variable(2)
    limit = x <= [np.inf, 1]
    assert cp.Problem(cp.Maximize(x[1]), [limit]).solve(solver=IPM()) == pytest.approx(1)
    assert limit.dual_value == pytest.approx([0, 1], abs=1e-7)


def test_options_and_statistics():
    problem, rows = every_cone()[0], []
    with pytest.warns(UserWarning, match="inaccurate|ran out"):
        problem.solve(solver=IPM(), max_iter=2, callback=rows.append)
    assert problem.status == cp.USER_LIMIT
    assert problem.solver_stats.num_iters == rows[-1].number == 2
    assert problem.solver_stats.extra_stats.status == Status.ITERATION_LIMIT
    with pytest.raises(TypeError, match="tolerance"):
        problem.solve(solver=IPM(), tolerance=1e-3)


@pytest.mark.filterwarnings("ignore:.*(inaccurate|ran out)")
def test_the_solver_holds_options_and_a_solve_overrides_them():
    problem, counts = every_cone()[0], []
    for solver, options in (
        (IPM(max_iters=1), {}),
        (IPM(max_iter=2), {}),
        (IPM(max_iter=2), {"max_iters": 3}),
    ):
        problem.solve(solver=solver, **options)
        counts.append(problem.solver_stats.num_iters)
    assert counts == [1, 2, 3]
    with pytest.raises(TypeError, match="did you mean 'tol'"):
        IPM(tolerance=1e-3)


def test_iterations_are_logged_only_when_verbose(monkeypatch):
    problem, lines = every_cone()[0], []
    monkeypatch.setattr(cp.settings.LOGGER, "info", lambda text, *values: lines.append(text % values))
    problem.solve(solver=IPM())
    assert not lines
    problem.solve(solver=IPM(), verbose=True)
    assert any(line.startswith("iteration   1  primal") for line in lines)


def test_an_interrupt_reaches_the_caller():
    def interrupt(row):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        every_cone()[0].solve(solver=IPM(), callback=interrupt)


def test_an_unproved_point_is_never_optimal(monkeypatch):
    def solve_ending_in(status):
        answer = Solution(
            status, np.ones(1), np.ones(1), np.zeros(1), 1.0, 1.0, Errors(gap=1e-5), reason="why"
        )
        monkeypatch.setattr(ipmcli.Solver, "solve", lambda self, callback: answer)
        x = cp.Variable()
        problem = cp.Problem(cp.Minimize(x), [x >= 1])
        problem.solve(solver=IPM())
        return problem.status

    with pytest.warns(UserWarning, match="inaccurate"), pytest.warns(UserWarning, match="IPM: why"):
        assert solve_ending_in(Status.INACCURATE) == cp.OPTIMAL_INACCURATE
    with pytest.raises(cp.SolverError, match="numerical_error: why"):
        solve_ending_in(Status.NUMERICAL_ERROR)


def test_integer_and_non_convex_models_are_refused():
    x, y = cp.Variable(2, integer=True), cp.Variable(2)
    with pytest.raises(cp.SolverError, match="mixed-integer"):
        cp.Problem(cp.Minimize(cp.sum(x)), [x >= 0]).solve(solver=IPM())
    with pytest.raises(cp.SolverError, match="convex"):
        cp.Problem(cp.Minimize(cp.quad_form(y, cp.psd_wrap(np.diag([1.0, -1.0]))))).solve(solver=IPM())


def test_a_minimax_fit_has_its_closed_form():
    """The best line through t² at -1, 0 and 1 misses each by 1/2."""
    t, w = np.array([-1.0, 0.0, 1.0]), cp.Variable(2)
    misses = np.column_stack([t, np.ones(3)]) @ w - t**2
    assert cp.Problem(cp.Minimize(cp.max(cp.abs(2 * misses)))).solve(solver=IPM()) == pytest.approx(1)


def test_a_support_vector_machine_has_its_closed_form():
    """Both points have the margin w·(1, 2), so the loss is 2·pos(1 - w₁ - 2w₂) + ‖w‖₁, least at (0, 1/2)."""
    X, labels, w, b = np.array([[1.0, 2], [-1, -2]]), np.array([1, -1]), cp.Variable(2), cp.Variable()
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, X @ w - b))) + cp.norm1(w)
    assert cp.Problem(cp.Minimize(loss)).solve(solver=IPM(), max_iters=50) == pytest.approx(0.5)


def test_bisection_finds_a_quasiconvex_optimum():
    """√x/(x + 1) is greatest at 1, and √x/exp(x) at 1/2."""
    x = cp.Variable(nonneg=True)
    for below, best in ((x + 1, 0.5), (cp.exp(x), np.sqrt(0.5 / np.e))):
        problem = cp.Problem(cp.Maximize(cp.sqrt(x) / below))
        assert problem.solve(solver=IPM(), qcp=True) == pytest.approx(best, abs=1e-5)


def test_warm_start_uses_the_last_solution():
    target, x, solver = cp.Parameter(20, value=np.linspace(-1, 1, 20)), cp.Variable(20), IPM()
    problem, counts = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [x >= 0, cp.sum(x) == 1]), []
    for warm in (False, True, False):
        target.value = 1.001 * target.value
        problem.solve(solver=solver, warm_start=warm)
        counts.append(problem.solver_stats.num_iters)
    assert counts[1] < min(counts[0], counts[2])


def test_parameters_update_one_solver_until_the_pattern_changes(monkeypatch):
    made, make = [], ipmcli.Solver
    monkeypatch.setattr(ipmcli, "Solver", lambda *given, **named: made.append(1) or make(*given, **named))
    weights, x = cp.Parameter(2), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [row := weights @ x >= 1])
    for value, count in (([1, 0], 1), ([2, 0], 1), ([1, 1], 2), ([0, 3], 2)):
        weights.value = w = np.array(value, dtype=float)
        problem.solve(solver=IPM())
        assert len(made) == count
        assert [*x.value, row.dual_value] == pytest.approx([*w / (w @ w), 2 / (w @ w)], abs=1e-6)
    problem.solve(solver=IPM(tol=1e-9))
    assert len(made) == 3
