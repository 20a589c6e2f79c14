import math
import weakref
from dataclasses import replace

import numpy as np
import pytest

from ipmcli import InputError, smooth
from ipmcli.model.options import ANY_CONE
from ipmcli.smooth import barrier_method, check_self_concordance, follow_path
from ipmcli.smooth.frame import SmoothFrame
from tests.smooth.functions import ENTROPY, ENTROPY_BARRIER, disc, linear, quadratic, violated, x_minus_log

BALL = smooth.quadratic(2 * np.eye(2), [0, 0], -1)
STANDARD = {
    "orthant": (smooth.orthant(3), [1, 2, 3], 3),
    "quadratic": (BALL, [0.1, 0.2], 1),
    "second-order": (smooth.second_order(3), [2, 1, 0], 2),
    "exponential": (smooth.exponential(), [0, 1, 2], 3),
    "power": (smooth.power(0.3), [1, 2, 0.5], 4),
    "log det": (
        smooth.log_det(np.eye(2), [[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]]),
        [0, 0, 0],
        2,
    ),
    "sum": (smooth.orthant(2) + smooth.second_order(3).affine([[1, 1], [1, 0], [0, 1]]), [1, 1], 4),
}


@pytest.mark.parametrize("name", STANDARD)
def test_a_standard_barrier_passes_and_an_understated_nu_does_not(name):
    barrier, x0, nu = STANDARD[name]
    assert (barrier.nu, check_self_concordance(barrier, x0).passed) == (nu, True)
    understated = check_self_concordance(replace(barrier, nu=0.9 * nu), x0, walks=3)
    assert violated(understated) == {"squared decrement of the barrier"}


def test_self_concordance():
    assert check_self_concordance(ENTROPY_BARRIER, [1.0]).passed  # x·ln x - ln x
    assert check_self_concordance(x_minus_log(), [1.0]).passed
    assert not any(
        check_self_concordance(f, [1.0]).passed for f in (x_minus_log(0.01), x_minus_log(0.9), ENTROPY)
    )


@pytest.mark.parametrize("algorithm", ANY_CONE)
@pytest.mark.parametrize(
    ("c", "barrier", "x0", "plane", "optimum"),
    [
        ([3, 4], BALL, [0.9, 0], (), -5),
        ([-1, -1], BALL + smooth.polyhedron([[1, 0]], [0.6]), [0, 0], (), -1.4),
        ([1, 2], smooth.orthant(2), [5, 0.1], (), 0),  # no analytic centre
        ([0, 0, 1], smooth.exponential(), [1, 1, 9], ([[1, 0, 0], [0, 1, 0]], [1, 1]), math.e),
        ([1], smooth.log_det([[0, 1], [1, 0]], [np.eye(2)]), [3], (), 1),
        ([0, 0], BALL, [0, 0], (), 0),
    ],
)
def test_follow_path(algorithm, c, barrier, x0, plane, optimum):
    result = follow_path(c, barrier, x0, *plane, algorithm=algorithm, check_theory=True)
    assert (result.status, violated(result)) == ("optimal", set())
    assert 0 <= result.objective - optimum <= result.bound + 1e-14 <= 1e-8


@pytest.mark.parametrize("algorithm", ANY_CONE)
def test_follow_path_notices_an_understated_nu_and_an_unbounded_cost(algorithm):
    wrong = replace(smooth.orthant(4), nu=1)
    result = follow_path([1, 1, 1, 1], wrong, [1, 2, 3, 4], algorithm=algorithm, check_theory=True)
    assert "squared decrement of the barrier" in violated(result)
    assert follow_path([-1, 1], smooth.orthant(2), [1, 1], algorithm=algorithm).status == "dual_infeasible"


@pytest.mark.parametrize("x0", [[0, 0], [30, -40]], ids=["inside", "outside"])
def test_the_barrier_method_keeps_within_m_over_t(x0):
    result = barrier_method(linear([-1, -1]), [disc([0, 0], 1), linear([1, 0], -0.6)], x0, check_theory=True)
    assert (result.status, violated(result)) == ("optimal", set())
    assert ("I" in {step.phase for step in result.steps}) == (x0[0] > 0)
    assert result.multipliers == pytest.approx([0.625, 0.25], rel=1e-5)
    path = [step for step in result.steps if step.phase == "II"]
    within = [step.objective + 1.4 <= 2 / step.t * (1 + 1e-5) for step in path]
    assert all(held for held, step in zip(within, path, strict=True) if step.decrement < 1e-6)
    assert not all(within)  # off the path, it need not hold
    assert result.bound == pytest.approx(2 / path[-1].t, rel=1e-4)


def test_the_barrier_method_with_equations_and_a_domain():
    result = barrier_method(ENTROPY, [linear([-1, 0, 0], 0.5)], [1, 1, 1], [[1, 1, 1]], [1])
    assert result.x == pytest.approx([0.5, 0.25, 0.25])
    assert result.multipliers == pytest.approx([math.log(2)], rel=1e-5)
    assert result.equality_multipliers == pytest.approx([math.log(4) - 1], rel=1e-5)


def test_an_optimal_face_and_no_constraints():
    face = barrier_method(linear([1, 1]), [linear([-1, -1], 1), linear([-1, 0]), linear([0, -1])], [3, 1])
    assert (face.status, face.objective) == ("optimal", pytest.approx(1))
    assert barrier_method(quadratic([[2]], [-2]), [], [5]).x == pytest.approx([1])


@pytest.mark.parametrize(
    ("constraints", "status"),
    [
        ([disc([0, 0], 1), disc([3, 0], 1)], "primal_infeasible"),
        ([quadratic(np.eye(2), [0, 0], 1)], "primal_infeasible"),
        ([linear([1, 0]), linear([-1, 0])], "numerical_error"),  # feasible, with no interior
        ([linear([-1, 0], 1e9)], "optimal"),  # far away
    ],
)
def test_phase_one(constraints, status):
    assert (
        barrier_method(quadratic(np.eye(2), [0, 0]), constraints, [0, 1], t0=1e-16, tol=1e12).status == status
    )


@pytest.mark.parametrize("algorithm", ANY_CONE)
def test_checking_the_theory_takes_no_further_hessians(algorithm):
    def hessians(check_theory):
        points = []
        counted = replace(BALL, hessian=lambda x: points.append(x) or BALL.hessian(x))
        result = follow_path([3, 4], counted, [0.9, 0], algorithm=algorithm, check_theory=check_theory)
        return len(points), result

    (plain, _), (checked, result) = hessians(False), hessians(True)
    assert checked == plain
    seen = next(each for each in result.theory if each.name == "squared decrement of the barrier")
    assert seen.checks == len(result.steps) - 1


@pytest.mark.parametrize(
    ("max_iter", "status"), [(2.0, "iteration_limit"), (1e3, "optimal"), (math.inf, "optimal")]
)
def test_follow_path_takes_any_number_as_its_limit(max_iter, status):
    assert follow_path([3, 4], BALL, [0.9, 0], max_iter=max_iter).status == status


def test_a_cost_that_overflows_is_a_status():
    result = follow_path([1e200, 1e200], BALL, [0, 0])
    assert (result.status, result.reason) == ("numerical_error", "the Newton step overflows")


def test_a_centring_lets_go_of_its_earlier_hessians(monkeypatch):
    alive, counts, moved = weakref.WeakSet(), [], SmoothFrame.moved

    def counted(frame, d, step):
        alive.add(frame)
        counts.append(len(alive))
        return moved(frame, d, step)

    monkeypatch.setattr(SmoothFrame, "moved", counted)
    barrier_method(linear([-1, -1]), [disc([0, 0], 1)], [0.999, 0], line_search="damped", t0=100)
    assert max(counts) <= 3 < len(counts)


@pytest.mark.parametrize("x", [[1, 2], (1, 2)])
def test_a_sum_of_barriers_takes_any_sequence(x):
    twice = smooth.orthant(2) + smooth.orthant(2)
    assert twice.value(x) == pytest.approx(-2 * math.log(2))
    assert twice.gradient(x) == pytest.approx([-2, -1])
    assert twice.hessian(x) == pytest.approx(np.diag([2, 0.5]))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (smooth.orthant, (2.5,), "n must be a whole number"),
        (smooth.second_order, (0,), "n must be a whole number"),
        (smooth.polyhedron, (np.zeros((0, 2)), []), "at least one row"),
        (smooth.quadratic, (np.eye(2), [0, 0], math.nan), "r has an entry that is not finite"),
        (smooth.quadratic, (np.eye(2), [0, 0], [-1, -2]), "r has the shape"),
        (smooth.log_det, (np.eye(2), [[[0, 1e-9], [0, 0]]]), "must be symmetric"),
        (barrier_method, (linear([1]), None, [0]), "must be a list"),
        (barrier_method, (linear([1]), linear([-1]), [0]), "must be a list"),
    ],
)
def test_a_mistake_is_named(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
