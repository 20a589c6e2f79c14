"""`Solver` gives the answers of `solve`, with less work."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli import Cone, InputError, Solver
from ipmcli.driver.again.shortcut import Shortcut
from ipmcli.linalg.ldl import analysis
from ipmcli.methods import active_set
from tests.cli.support import ROOT


def program(seed=0, maximize=False):
    """Badly scaled, with a singular Q, a repeated equation, and every kind of limit."""
    random, n, sign = np.random.default_rng(seed), 12, -1 if maximize else 1
    scale, root, A = 10 ** random.uniform(-2, 2, n), random.normal(size=(10, n)), random.normal(size=(6, n))
    A[1] = A[0]
    lower, upper = -1 / scale, 1 / scale
    lower[0], upper[1], lower[2], upper[2] = -np.inf, np.inf, 0, 0
    return ipmcli.build_problem(
        sign * 5 * random.normal(size=n) * scale,
        A * scale,
        row_lower=[0, 0, -1, -np.inf, -1, -np.inf],
        row_upper=[0, 0, 1, 1, np.inf, np.inf],
        lower=lower,
        upper=upper,
        Q=sign * (root * scale).T @ (root * scale),
        constant=3,
        maximize=maximize,
    )


def agrees(solver):
    solution, problem = solver.solve(), solver.problem
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(ipmcli.solve(problem).objective, rel=1e-7, abs=1e-7)
    assert ipmcli.verify(problem, solution, 1e-8).proved == "optimal"
    return solution


@pytest.mark.parametrize("full_work", [0, 1e9])
@pytest.mark.parametrize("maximize", [False, True])
def test_each_part_of_a_quadratic_program_can_change(maximize, full_work, monkeypatch):
    monkeypatch.setattr(active_set, "FULL_WORK", full_work)
    solver = Solver(problem := program(1, maximize))
    first = solver.solve()
    assert np.array_equal(first.x, ipmcli.solve(problem).x)
    for name in ("c", "row_lower", "row_upper", "lower", "upper", "A", "Q"):
        solver.update(**{name: 1.1 * getattr(problem, name)})
        assert abs(getattr(solver.problem, name) != 1.1 * getattr(problem, name)).sum() == 0
        solution = agrees(solver)
        assert solution.iterations <= 3 < first.iterations and solution.errors.worst < 1e-13


@pytest.mark.parametrize("name", ["bakery.mps", "depot.cbf", "pentagon.dat-s", "loaded_die.cbf"])
def test_other_models_keep_their_analysis(name, monkeypatch):
    solver = Solver(problem := ipmcli.read(ROOT / "instances" / name))
    first = solver.solve()
    solver.update(c=1.001 * problem.c)
    with monkeypatch.context() as patch:
        patch.setattr(analysis, "Analysis", None)
        solution = solver.solve()
    assert solution.status == "optimal" and solution.iterations < first.iterations
    assert solution.objective == pytest.approx(ipmcli.solve(solver.problem).objective, rel=1e-7)


def test_a_wrong_guess_is_refused_and_the_ordinary_solve_takes_over(monkeypatch):
    solver = Solver(problem := program())
    solver.solve()
    monkeypatch.setattr(Shortcut, "guess", lambda self, problem, last, budget: last)
    solver.update(c=-problem.c)
    assert agrees(solver).iterations > 3


def test_a_series_passes_through_infeasible_and_unbounded_models():
    problem = ipmcli.build_problem([0, 1], [[1, 1]], row_lower=1, lower=0, upper=2, Q=np.diag([1, 0]))
    solver = Solver(problem)
    for change, status in [
        ({}, "optimal"),
        ({"row_lower": 4 + 1e-6}, "primal_infeasible"),
        ({"row_lower": 3}, "optimal"),
        ({"lower": [3, 0]}, "primal_infeasible"),
        ({"lower": 0, "upper": np.inf, "c": [0, -1]}, "dual_infeasible"),
        ({"c": [0, 1]}, "optimal"),
    ]:
        solver.update(**change)
        assert solver.solve().status == status
    assert solver.solve().x == pytest.approx([1, 2])


def test_entries_may_vanish_and_return():
    solver = Solver(problem := program())
    solver.solve()
    thin = problem.A.toarray() * (np.arange(12) % 3 > 0)
    for A, Q in (
        (thin, sparse.diags_array(problem.Q.diagonal())),
        (thin, 0 * problem.Q),
        (problem.A, problem.Q),
    ):
        solver.update(A=A, Q=Q, lower=-1, upper=1)
        agrees(solver)


def test_convexity_is_checked_again():
    solver = Solver(problem := program())
    solver.solve()
    solver.update(Q=-problem.Q)
    with pytest.raises(InputError, match="non-convex"):
        solver.solve()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, 2]}, r"c must keep its shape \(3,\)"),
        ({"c": [1, 2, np.nan]}, r"c\[2\] is nan"),
        ({"lower": [0, 0]}, r"lower must be a number or have shape \(3,\)"),
        ({"A": np.eye(2, 3)}, r"A must keep its shape \(3, 3\)"),
        ({"A": np.ones((3, 3))}, r"A\[1, 0\] is 1.0, but was zero"),
        ({"Q": np.eye(3)}, r"Q\[0, 0\] is 1.0, but was zero"),
        ({"row_upper": 5}, r"row_upper\[1\] is 5.0, but a member of a cone"),
        ({"lower": 1}, r"lower\[1\] is 1.0, but a member of a cone"),
        ({"row_lower": 0}, r"row_lower\[0\] is 0.0, but a quadratic row"),
    ],
)
def test_a_bad_update_is_named_and_changes_nothing(change, message):
    cones = [Cone("second_order", 1, 2)]
    parts = {"row_cones": cones, "column_cones": cones, "quadratic_rows": {0: np.eye(3)}}
    solver = Solver(ipmcli.build_problem([1, 1, 1], np.eye(3), row_upper=[1, np.inf, np.inf], **parts))
    with pytest.raises(InputError, match=message):
        solver.update(**{"c": [7, 7, 7], **change})
    assert solver.problem.c.tolist() == [1, 1, 1]


def test_exact_answers_are_those_of_the_new_numbers():
    solver = Solver(ipmcli.build_problem([Fraction(1, 3)], [[1]], row_lower=1), exact=True)
    assert solver.solve().exact.objective == Fraction(1, 3)
    solver.update(row_lower=0.1)
    assert solver.solve().exact.objective == Fraction(1, 30)
    with pytest.raises(InputError, match="would round"):
        solver.update(c=[Fraction(1, 7)])


def test_the_callers_arrays_are_not_shared():
    solver = Solver(problem := program())
    solver.update(c=(c := 2 * problem.c))
    first = solver.solve()
    for array in (c, problem.A.data, solver.problem.upper, first.x):
        array[:] = np.nan
    again = solver.solve()
    assert again.objective == pytest.approx(first.objective) and again.iterations <= 2


def test_limits_and_callbacks_hold_for_each_solve():
    problem, rows = program(), []
    optimum = ipmcli.solve(problem)
    stopped = Solver(replace(problem, c=-problem.c), start=optimum, max_iter=1).solve()
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 1) and stopped.x is not None
    assert Solver(problem, start=optimum, time_limit=0).solve().status == "time_limit"
    assert Solver(problem, start=optimum).solve(rows.append).iterations == rows[-1].number


def test_a_pickle_goes_on_from_the_last_optimum():
    solver = Solver(program())
    solver.solve(), solver.solve()
    assert agrees(pickle.loads(pickle.dumps(solver))).iterations <= 2


def test_threads_get_the_answers_that_one_thread_gets():
    def series(problem):
        solver, objectives = Solver(problem, threads=1), []
        for factor in (1, 1.1, 1.2):
            solver.update(c=factor * problem.c)
            objectives.append(solver.solve().objective)
        return objectives

    names = ("transport.mps", "depot.cbf", "pentagon.dat-s")
    problems = [program(), *(ipmcli.read(ROOT / "instances" / name) for name in names)]
    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(series, 2 * problems)] == 2 * [*map(series, problems)]


def test_a_start_without_a_point_is_reported_once():
    problem = ipmcli.build_problem([1.0], [[1.0]], row_lower=[2.0])
    infeasible = ipmcli.solve(ipmcli.build_problem([1.0], [[1.0]], row_lower=[2.0], upper=[1.0]))
    solver = ipmcli.Solver(problem, start=infeasible)
    assert solver.solve().warnings == ipmcli.solve(problem, start=infeasible).warnings != ()
    assert solver.solve().warnings == ()
