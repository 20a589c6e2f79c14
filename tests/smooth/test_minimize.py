import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse

from ipmcli import InputError, smooth
from ipmcli.model.options import LINE_SEARCHES
from ipmcli.smooth import Function, minimize
from tests.smooth.functions import ENTROPY, linear, quadratic, violated, x_minus_log

TRIANGLE = smooth.polyhedron([[-1, 0], [0, -1], [1, 2]], [0, 0, 6])  # its centre is (2, 1)


@pytest.mark.parametrize("direction", ["newton", "gradient"])
@pytest.mark.parametrize("rule", LINE_SEARCHES)
def test_every_rule_finds_the_centre_within_its_guarantees(direction, rule):
    result = minimize(TRIANGLE, [0.01, 2.5], direction=direction, line_search=rule, check_theory=True)
    assert (result.status, violated(result)) == ("optimal", set())
    assert result.x == pytest.approx([2, 1], abs=1e-7)
    assert result.objective == pytest.approx(-math.log(4))


@pytest.mark.parametrize(("scale", "holds"), [(1.0, True), (0.01, False)])
def test_a_damped_step_gains_its_due(scale, holds):
    result = minimize(x_minus_log(scale), [8.0, 0.2], line_search="damped", full_steps=0, check_theory=True)
    room = [
        a.objective - b.objective - a.decrement + math.log1p(a.decrement) for a, b in pairwise(result.steps)
    ]
    assert (min(room) > -1e-12, not violated(result)) == (holds, holds)
    assert result.x == pytest.approx([1, 1])


@pytest.mark.parametrize(("scale", "holds"), [(1.0, True), (0.01, False)])
def test_a_full_step_squares_the_decrement(scale, holds):
    result = minimize(x_minus_log(scale), [1.24], check_theory=True)
    assert {step.length for step in result.steps[1:]} == {1.0}
    room = [(a.decrement / (1 - a.decrement)) ** 2 - b.decrement for a, b in pairwise(result.steps)]
    assert (min(room) > -1e-15, "decrement after a Newton step" not in violated(result)) == (holds, holds)


@pytest.mark.parametrize(("direction", "invariant"), [("newton", True), ("gradient", False)])
def test_affine_invariance(direction, invariant):
    T, shift, x0 = np.array([[3.0, 1.0], [0.0, 0.2]]), np.array([1.0, -2.0]), np.array([0.1, 2.5])
    plain = minimize(TRIANGLE, x0, direction=direction, max_iter=3)
    mapped = minimize(
        TRIANGLE.affine(T, shift), np.linalg.solve(T, x0 - shift), direction=direction, max_iter=3
    )
    same = [np.allclose(T @ b.x + shift, a.x) for a, b in zip(plain.steps, mapped.steps, strict=True)]
    assert same == [True] + 3 * [invariant]


@pytest.mark.parametrize("x0", [[0.7, 0.2, 0.1], [5.0, 1.0, 0.01]], ids=["on the plane", "off it"])
def test_equations_even_if_repeated(x0):
    result = minimize(ENTROPY, x0, [[1, 1, 1], [2, 2, 2]], [1, 2])
    assert result.x == pytest.approx([1 / 3] * 3)
    assert result.equality_multipliers @ [1, 2] == pytest.approx(math.log(3) - 1)


def test_the_hessian_need_be_definite_only_on_the_plane():
    assert minimize(quadratic([[2, 0], [0, 0]], [0, 4]), [0, 0], [[1, -1]], [0]).x == pytest.approx([-2, -2])


def test_the_parameters_of_backtracking_count():
    assert minimize(x_minus_log(), [10.0], beta=0.1, max_iter=1).steps[1].length == pytest.approx(0.1)


def test_other_endings():
    assert minimize(TRIANGLE, [0.1, 0.1], max_iter=1).status == "iteration_limit"
    assert minimize(TRIANGLE.affine(np.pi * np.eye(2), [0.1, 0.1]), [0.1, 0.1], tol=1e-300).objective < -1.38
    assert "no minimum" in minimize(smooth.orthant(1), [1.0]).reason
    falling = Function(lambda x: -x[0] - np.log(x[0]), lambda x: -1 - 1 / x, lambda x: x**-2)
    assert minimize(falling, [1.0]).status == "dual_infeasible"


def square(gradient=lambda x: 2 * x, hessian=lambda x: 2 * np.eye(2)):
    return Function(lambda x: x @ x, gradient, hessian)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((square(gradient=lambda x: x[:1]), [1, 2]), r"gradient of f has the shape \(1,\)"),
        ((square(hessian=lambda x: np.eye(3)), [1, 2]), "Hessian of f has the shape"),
        ((Function(lambda x: x, np.ones_like, np.diag), [1, 2]), "must be one number"),
        ((square(), [[1, 2], [3, 4]]), "x0 has the shape"),
        ((square(), [1, 2], [[1, 2, 3]], [1]), "must have 2 columns"),
        ((square(), [1, 2], np.zeros((0, 2)), [1]), "b has the shape"),
        ((square(), np.array([1, 2j])), "x0 must hold real numbers"),
        ((square(), [1, 10**400]), "x0 holds a number beyond the range"),
        ((square(), np.ma.masked_equal([1, 2], 2)), "x0 has masked entries"),
        ((square(), [1, 2], sparse.csr_array([[1, 1j]]), [1]), "A must hold real numbers"),
        ((square(gradient=lambda x: [x[0], [x[1]]]), [1, 2]), "gradient of f must hold real numbers"),
        ((square(hessian=lambda x: (2 + 1j) * np.eye(2)), [1, 2]), "Hessian of f must hold real numbers"),
        ((square(), [1, 2], [[1, 1], [1, 1]], [1, 2]), "contradict"),
        ((ENTROPY, [1, -1]), "outside the domain"),
        ((ENTROPY, [1, 1], [[1, 1]], [-1]), "no point that does"),
        ((quadratic([[1, 2], [2, 1]], [0, 0]), [1, 2]), "not positive definite"),
        ((linear([1, 1]), [1, 2]), "not positive definite"),
        ((square(gradient=lambda x: 2.01 * x), [1, 2]), "gradient of f disagrees"),
        ((square(gradient=lambda x: 2 * x + 1), [0, 0]), "gradient of f disagrees"),
        ((square(hessian=lambda x: 50 * np.eye(2)), [1, 2]), "Hessian of f disagrees"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        minimize(*arguments)
