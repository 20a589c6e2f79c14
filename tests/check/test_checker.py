"""The check must refuse answers that only look right."""

import numpy as np
import pytest

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check import Checker
from ipmcli.check.points.cones import ConeGeometry
from readers import ConeKind, Cones
from tests.driver.test_solve import INF, linear
from tests.planted import boundary_pair


def test_an_exact_pair_has_no_error_and_a_changed_one_has():
    checker = Checker(linear([2, 3], [1, 1, 1, 0], [4, -INF], [INF, 1]))
    x, y = np.array([1.0, 3]), np.array([3.0, -1])
    report = checker.point(x, y)
    assert report.passes(1e-15)
    assert (report.objective, report.dual_objective) == (11, 11)
    assert checker.point(x - 1e-6, y).errors.primal > 1e-7
    assert checker.point(x, y * [1, -1]).errors.dual > 0.1
    assert checker.point(x + np.array([0, 1e-6]), y).errors.gap > 1e-7
    assert not checker.point(x * np.nan, y).passes(1)


def test_a_huge_limit_excuses_no_other_row():
    checker = Checker(linear([0, 0], [1, 0, 0, 1], [1, -INF], [1, 1e15]))
    assert checker.point(np.array([1.001, 0])).errors.primal > 1e-4


def test_a_huge_point_excuses_no_residual():
    checker = Checker(linear([0, 0], [1, -1], [1], [1]))
    assert checker.point(np.array([1e12, 1e12])).errors.primal > 0.3


def test_the_gap_counts_what_a_residual_can_move():
    """The objectives agree and the residual is tiny, but its dual is huge."""
    checker = Checker(linear([1e6, 0], [1, 0, 0, 1], [0, -1e-3], [INF, INF], lower=-INF))
    errors = checker.point(np.array([-1e-9, 0]), np.array([1e6, 0])).errors
    assert errors.primal <= 1e-9
    assert errors.gap == pytest.approx(2e-3)


@pytest.mark.parametrize("length", [1e-9, 1, 1e9])
def test_rays_are_checked_whatever_their_length(length):
    checker = Checker(linear([-1, 0], [1, -1, -1, 1], [1, 0], [INF, INF], lower=-INF))
    assert checker.rays.infeasibility(length * np.array([1, 1.0])).passes(1e-12)
    assert not checker.rays.infeasibility(length * np.array([1, 1.0001])).passes(1e-6)
    assert not checker.rays.infeasibility(-length * np.array([1, 1.0])).passes(1)
    assert checker.rays.unboundedness(length * np.array([1, 1.0])).passes(1e-12)
    assert not checker.rays.unboundedness(length * np.array([1, 1.0001])).passes(1e-6)


def test_a_large_solution_is_no_proof_of_infeasibility():
    checker = Checker(linear([0], [1e-12], [1], [INF]))
    assert not checker.rays.infeasibility(np.ones(1)).passes(1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ConeKind)
def test_distances_vanish_on_the_boundary_and_grow_beyond_it(kind, seed):
    u, y, weights = boundary_pair(np.random.default_rng(seed), kind)
    cones = Cones(np.array([kind]), np.array([0]), np.array([len(u)]), [] if weights is None else [weights])
    geometry = ConeGeometry(cones)
    assert u @ y == pytest.approx(0, abs=1e-12)
    for point, normal, dual in ((u, y, False), (y, u, True)):
        assert geometry.distance(point, dual)[0] < 1e-12
        outside = point - 1e-4 * normal
        assert (
            geometry.distance(outside, dual)[0] * geometry.trace(normal)[0] >= -0.999 * outside @ normal > 0
        )
        assert geometry.distance(outside, dual)[0] < 1e-2


@pytest.mark.parametrize(("least", "is_inside"), [(1e-11, True), (-1e-11, False)])
def test_a_huge_term_of_rank_one_hides_nothing(least, is_inside):
    n, rng = 60, np.random.default_rng(0)
    basis = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, n - 1))]))[0]
    rest = (basis * np.append(np.linspace(1, 2, n - 5), [least] * 5) @ basis.T)[np.tril_indices(n)]
    u = DoubleDouble(rest).add(np.full(len(rest), 1e7 / 3))
    geometry = ConeGeometry(Cones(*np.array([[ConeKind.SEMIDEFINITE], [0], [len(rest)]])))
    assert (geometry.distance(u, dual=False)[0] == 0) == is_inside
