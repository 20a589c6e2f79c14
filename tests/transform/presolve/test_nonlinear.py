"""Quadratic objectives and cones, with interior solutions of the reduced problem."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli.check import Checker
from ipmcli.model.status import Status
from ipmcli.transform.chain import Chain
from ipmcli.transform.presolve import presolve
from readers.problem import ConeKind, Cones
from tests.transform.presolve.models import INF, model, rescaled, solved_model, with_cones
from tests.transform.test_forward import solved


def restored_optima(problems):
    """Checks each problem whose reduced form is solved; yields its number and optimal value."""
    for number, problem in enumerate(problems):
        presolved = presolve(problem)
        solution = solved(presolved.problem, presolve=False)
        if solution.status == Status.OPTIMAL:
            report = Checker(problem).point(*presolved.restore(solution.x, solution.y))
            assert report.passes(1e-8), number
            assert report.objective == pytest.approx(solution.objective, abs=1e-7), number
            yield number, report.objective


@pytest.mark.parametrize("quadratic", [False, True])
def test_interior_optima_are_restored(quadratic):
    rng = np.random.default_rng(1)
    problems, values = zip(*(solved_model(rng, quadratic) for _ in range(150)), strict=True)
    found = dict(restored_optima(rescaled(rng, problem) for problem in problems))
    assert len(found) > 140
    assert found == pytest.approx({number: values[number] for number in found}, abs=1e-6)


def test_conic_optima_are_restored():
    rng = np.random.default_rng(2)
    assert len(list(restored_optima(with_cones(rng, solved_model(rng)[0]) for _ in range(150)))) > 110


def test_a_fixed_column_moves_its_part_of_q_into_costs_and_constant():
    Q = sparse.csc_array([[2.0, 1.0], [1.0, 4.0]])
    reduced = presolve(model([1, 1], [2, 0], [6], [6], [0, 0], [INF, INF], Q=Q)).problem
    assert (reduced.Q.toarray().tolist(), reduced.c.tolist(), reduced.constant) == ([[4]], [4], 12)


def test_q_vanishes_with_its_last_column():
    Q = sparse.csc_array([[2.0]])
    assert presolve(model([1], [], [], [], [3], [3], Q=Q)).problem.Q is None


def cone(kind, start):
    return Cones(np.array([kind]), np.array([start]), np.array([3]))


def test_conic_rows_stay_even_when_empty_and_take_up_fixed_columns():
    A = [[1, 0], [0, 1], [1, 0], [0, 0]]
    cones = cone(ConeKind.SECOND_ORDER, 1)
    problem = model([0, 1], A, [2, 0, 0, -1], [2, INF, INF, INF], [0, 0], [INF, INF], row_cones=cones)
    reduced = presolve(problem).problem
    assert reduced.A.toarray().tolist() == [[1], [0], [0]]
    assert (reduced.row_lower.tolist(), reduced.row_upper.tolist()) == ([0, -2, -1], [INF] * 3)
    assert reduced.row_cones.start.tolist() == [0]


def test_conic_columns_take_no_bounds_and_prove_nothing():
    cones = cone(ConeKind.SECOND_ORDER, 0)
    problem = model([1, 0, 0], [[0, 1, 0], [0, 1, 1]], [1, -INF], [1, 0], [0] * 3, [INF] * 3)
    problem = replace(problem, column_cones=cones)
    assert presolve(problem).problem is problem


def test_a_problem_with_quadratic_rows_comes_back_unchanged():
    squares = {0: sparse.coo_array([[-1.0]])}
    problem = model([1], [1, 1, 1], [0] * 3, [INF] * 3, [1], [1], quadratic_rows=squares)
    assert presolve(problem).problem is problem


def test_a_model_with_a_block_is_reduced_too():
    # Minimise t, with [[t, 1], [1, u]] semidefinite, u ≤ 2v, and v ≤ 2 as a row.
    A = [[0, 1, -2], [0, 0, 1], [1, 0, 0], [0, 0, 0], [0, 1, 0]]
    limits = {"row_lower": [-np.inf, -np.inf, 0, -1, 0], "row_upper": [0, 2, np.inf, np.inf, np.inf]}
    problem = ipmcli.build_problem([1, 0, 0], A, **limits, row_cones=[ipmcli.Cone("semidefinite", 2, 3)])
    assert Chain(problem, True).problem.A.shape == (3, 2)
    assert ipmcli.solve(problem).y[:2] == pytest.approx([-1 / 16, -1 / 8], abs=1e-4)


def test_a_model_with_a_matrix_loses_its_equations():
    """Maximise x + y, where x = 2y and [[1, x], [x, 1]] is semidefinite."""
    block = Cones(np.array([ConeKind.SEMIDEFINITE]), np.array([1]), np.array([3]))
    A = [[1, -2], [0, 0], [1, 0], [0, 0]]
    problem = model([-1, -1], A, [0, -1, 0, -1], [0, INF, INF, INF], [-INF] * 2, [INF] * 2, row_cones=block)
    assert Chain(problem, reduce=True).form.layout.equalities == 0
    assert ipmcli.solve(problem).x == pytest.approx([1, 0.5], abs=1e-6)
