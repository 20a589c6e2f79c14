"""Rays that lie on the boundary of their cones, and near rays that only the range of doubles makes."""

import sys

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli import Cone, Status, build_problem
from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check import Checker
from ipmcli.check.rays.charts import charts
from ipmcli.model.structure.faces import Faces
from readers import ConeKind, Cones
from tests.cli.support import ROOT, write
from tests.planted import boundary_pair

sys.path.append(str(ROOT / "scripts"))
from known_answers.conic import inequality, model
from known_answers.planted import rotation, triangle

INFEASIBLE, UNBOUNDED = Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE


def assert_proved(problem, status, most_iterations=200):
    solution = ipmcli.solve(problem, max_iter=most_iterations)
    assert solution.status == status
    assert ipmcli.verify(problem, solution).passed


def lyapunov(A, status=INFEASIBLE):
    """Has a ray of this kind if and only if A is not stable."""
    identity = np.eye(len(A))
    units = [np.outer(identity[i], identity[j]) for i, j in zip(*np.tril_indices(len(A)), strict=True)]
    units = [np.maximum(unit, unit.T) for unit in units]
    sign = -1 if status == INFEASIBLE else 1
    change = inequality([*(sign * (A.T @ P + P @ A) for P in units), sign * identity])
    return model(min(-sign, 0) * triangle(identity), change, inequality([*units, sign * identity]))


def system(seed, order, largest_real_part):
    A = np.random.default_rng(seed).normal(size=(order, order))
    return A + (largest_real_part - np.linalg.eigvals(A).real.max()) * np.eye(order)


@pytest.mark.parametrize(("seed", "edge"), [(0, 0.1), (1, 0.1), (2, 1.5), (3, 1e-4)])
def test_an_unstable_system_soon_has_its_ray(seed, edge):
    assert_proved(lyapunov(system(seed, 8, edge)), INFEASIBLE, 20)


@pytest.mark.parametrize("seed", range(2))
def test_an_unstable_system_gives_an_improving_ray(seed):
    assert_proved(lyapunov(system(seed, 6, 0.1), UNBOUNDED), UNBOUNDED)


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(("order", "decay"), [(6, 2**-5), (8, 2**-4), (8, 2**-7), (10, 2**-6), (4, 2**-12)])
def test_a_pseudo_eigenvector_of_a_stable_system_is_no_ray(order, decay, rounded):
    """The solutions of these chains exceed 1e16, and Av = λv holds to within 1e-7 or less for a λ > 0."""
    rng = np.random.default_rng(order)
    H = np.linalg.qr(rng.normal(size=(order, order)))[0] if rounded else rotation(rng, order)
    A = H @ (np.eye(order, k=1) - decay * np.eye(order)) @ H.T
    v = H @ (2 * decay) ** np.arange(order)
    y = triangle(np.outer(v, v), dual=True)
    report = Checker(lyapunov(A)).rays.infeasibility(np.append(y, 2 * decay * y), within=1e-4)
    assert report.errors.worst < 1e-6 and report.ray is None


@pytest.mark.parametrize(("decay", "exists"), [(0, True), (2**-24, False), (2**-30, False)])
def test_exact_data_tell_a_slow_decay_from_none(decay, exists):
    """Av vanishes to 29 digits or more."""
    H = np.eye(4) - 0.5
    A, v = H @ (np.eye(4, k=1) - decay * np.eye(4)) @ H, H @ decay ** np.arange(4)
    y = triangle(np.outer(v, v), dual=True)
    assert Checker(lyapunov(A)).rays.infeasibility(np.append(y, 0 * y)).passes(1e-8) == exists


# A point on the curved boundary, and the normal there.
TANGENTS = [
    ("exponential", None, [1, 1, 0], [1, -1, -1]),
    ("exponential", None, [np.e, 1, 1], [1, 0, -np.e]),
    ("dual_exponential", None, [1, -1, -1], [1, 1, 0]),
    ("power", [1, 1], [4, 1, 2], [1, 4, -4]),
    ("power", [1, 3], [1, 1, -1], [1, 3, 4]),
    ("power", [0.3, 0.7], [1, 1, 1], [0.3, 0.7, -1]),
    ("power", [1, 2, 1], [5, 5, 5, 3, 4], [5, 10, 5, -12, -16]),
    ("dual_power", [1, 3], [1, 3, 4], [1, 1, -1]),
    ("second_order", None, [5, 3, 4], [5, -3, -4]),
]


def on_plane(kind, weights, c, normal, level):
    cones = [Cone(kind, 0, len(c), weights)]
    return build_problem(c, [normal], row_upper=level, column_cones=cones)


@pytest.mark.parametrize(("kind", "weights", "point", "normal"), TANGENTS)
def test_the_only_improving_ray_is_where_a_plane_touches_the_cone(kind, weights, point, normal):
    assert_proved(on_plane(kind, weights, -np.array(point), normal, 1), UNBOUNDED)


@pytest.mark.parametrize(("kind", "weights", "point", "normal"), TANGENTS)
def test_the_only_proof_of_infeasibility_is_a_normal_of_the_cone(kind, weights, point, normal):
    """The plane of the rows is parallel to one that touches the cone."""
    plane = np.array(
        [normal[k] * np.eye(len(normal))[0] - normal[0] * np.eye(len(normal))[k] for k in (1, 2)]
    )
    cones = [Cone(kind, 0, len(point), weights)]
    A = np.column_stack([point, plane[1]])
    assert_proved(build_problem([0, 0], A, row_lower=normal, row_cones=cones), INFEASIBLE)


@pytest.mark.parametrize(("kind", "weights", "point", "normal"), TANGENTS)
def test_a_plane_that_just_misses_the_cone_has_no_ray(kind, weights, point, normal):
    for tilt, exists in ((0, True), (2**-40, False)):
        tilted = np.array(normal) + tilt * np.sign(point)
        checker = Checker(on_plane(kind, weights, -np.array(point), tilted, 1))
        assert checker.rays.unboundedness(np.array(point, float)).passes(1e-8) == exists


@pytest.mark.parametrize("turn", [1e-6, 1e-10, 1e-13, 3e-14])
def test_a_gain_that_comes_from_a_slight_turn_proves_nothing(turn):
    """‖(u, 1)‖ ≤ u + 2⁻⁶⁰, in turned coordinates, holds for a large u."""
    cone = ("second_order", [[5, 5 * 2.0**-60], [3, 4], [4, -3]])
    y = np.array([5, -3 - 4 * turn, -4 + 3 * turn])
    assert Checker(model([0], cone)).rays.infeasibility(y).ray is None


@pytest.mark.parametrize("dense_work", [0, 1e9])
def test_a_ray_on_two_exponential_cones_need_not_be_rational(dense_work, monkeypatch):
    """(2, 1, log 2) and (1, 2, -2·log 2)"""
    monkeypatch.setattr("ipmcli.check.rays.boundary.MOST_WORK", dense_work)
    A = [[1, -2, 0, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 2, -1, 0], [0, 0, 2, 0, 0, 1]]
    cones = [Cone("exponential", start, 3) for start in (0, 3)]
    problem = build_problem(
        -np.eye(6)[0], A, row_lower=[0, 0, 0, -1], row_upper=[0, 0, 0, -1], column_cones=cones
    )
    assert_proved(problem, UNBOUNDED)


@pytest.mark.parametrize("kind", sorted(set(ConeKind) - {ConeKind.SECOND_ORDER}))
def test_a_chart_stays_on_the_boundary_and_has_the_right_derivatives(kind):
    rng = np.random.default_rng(1)
    u, _, weights = boundary_pair(rng, kind)
    cones = Cones(np.array([kind]), np.array([0]), np.array([len(u)]), [] if weights is None else [weights])
    faces = Faces(cones, len(u))
    (chart,) = charts(faces, DoubleDouble(u), np.array([True]), np.zeros(len(u)), 1.0)
    step, p = 1e-6 * rng.normal(size=chart.size), rng.normal(size=len(u))
    before, J, H = chart.values(), chart.jacobian(), chart.hessian(p)
    assert before.high == pytest.approx(u[chart.members], abs=1e-12)
    chart.move(step)
    change = chart.values().add(before, -1.0).high
    assert p @ (change - J @ step) == pytest.approx(step @ H @ step / 2, rel=1e-3, abs=0)
    u[chart.members] = chart.values().high
    assert faces.inside(u, -1e-12) and not faces.inside(u, 1e-12)


@pytest.mark.parametrize("tiny", [1e-160, 1e-200, 1e-300])
@pytest.mark.parametrize("lower", [0, None])
def test_underflow_fakes_no_ray(tiny, lower):
    A, ray = [[tiny, -1], [0, tiny]], np.array([tiny, 1])
    assert (
        Checker(build_problem([1, 0], A, row_lower=[0, 1], lower=lower)).rays.infeasibility(ray).ray is None
    )
    bounded = Checker(build_problem([-1, 0], A, row_upper=[0, 1], lower=lower))
    assert bounded.rays.unboundedness(ray[::-1]).ray is None


def test_underflow_fakes_no_step_of_facial_reduction():
    """With 2ab ≥ c² and c ≥ 1, the row a ≤ 0 has no solution, but a ≤ 1e-200·d has."""
    cones, y = [Cone("rotated", 0, 3)], np.array([0, 1.0])
    for coefficient, exists in ((0, True), (1e-200, False)):
        A = [[-1, 0, 0, coefficient], [0, 0, 1, 0]]
        checker = Checker(build_problem(np.zeros(4), A, row_lower=[0, 1], column_cones=cones))
        assert checker.ray(INFEASIBLE, None, y, 1e-6, sparse.csr_array([[1e-200, 0]])).passes(1e-6) == exists


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("min\n x\nst\n 1e-400 x >= 1", None),
        ("max\n x\nst\n 1e-400 x <= 1", None),
        ("min\n -x + [ 1e-400 x^2 ]/2\nst\n x >= 1", None),
        ("max\n x\nst\n y + [ 1e-400 x^2 ] <= 1", None),
        ("min\n x\nst\n x + 1e-400 y >= 1\n z <= -1", INFEASIBLE),
    ],
)
def test_a_ray_may_not_meet_a_coefficient_that_was_read_as_zero(text, status, tmp_path):
    solution = ipmcli.solve(ipmcli.read(write(tmp_path / "m.lp", f"{text}\nend\n")), max_iter=30)
    assert (solution.status if solution.status.proved else None) == status


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_extreme_units_spoil_no_ray(unit):
    problem = build_problem([0, 0], unit * np.array([[1, 1], [-1, -1]]), row_lower=[3, -2])
    assert Checker(problem).rays.infeasibility(np.ones(2)).passes(1e-12)


@pytest.mark.parametrize("kind", ConeKind)
def test_no_vector_makes_the_check_raise(kind):
    rng = np.random.default_rng(int(kind))
    u, y, weights = boundary_pair(rng, kind)
    extremes = [0, 1, -1, 5e-324, 1e-200, 1e200, 1.7e308, -1.7e308, np.inf, np.nan]
    for _ in range(20):
        A = np.diag(rng.choice([1, 1, 1, 1e-300, 1e200, 1.7e308], len(u)))
        cones = [Cone(kind, 0, len(u), weights)]
        checker = Checker(build_problem(-u, A, row_lower=y, row_cones=cones, column_cones=cones))
        for claim, ray in ((UNBOUNDED, u), (INFEASIBLE, y)):
            ray = np.where(rng.random(len(u)) < 0.3, rng.choice(extremes, len(u)), ray)
            report = checker.ray(claim, ray, ray, np.inf)
            assert report.ray is None or np.isfinite(report.ray).all()
