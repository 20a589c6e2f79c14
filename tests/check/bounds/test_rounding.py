"""Each error term has a case here in which it alone stands between rounding and a false claim."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from scipy import sparse

from ipmcli import build_problem
from ipmcli.check.bounds import definite
from ipmcli.check.bounds.bracket import Bracket, outward
from ipmcli.check.bounds.equations import Equations
from ipmcli.check.bounds.membership import holds, log_below
from ipmcli.check.bounds.rationals import RationalMatrix, rationals, zeros
from readers import ConeKind as K
from tests.check.bounds import planted

TINY = mpq(1, 10**60)


def exact(values):
    return np.array([mpq(value) for value in values], dtype=object)


def matrix(M):
    i, j = np.nonzero(M)
    return RationalMatrix(i, j, exact(M[i, j].tolist()), M.shape)


def test_a_factorisation_that_ends_does_not_make_a_singular_matrix_definite():
    rng = np.random.default_rng(0)
    for _ in range(50):
        F = rng.integers(-30, 31, (6, 5)) / 64
        assert not definite.exceeds(F @ F.T, 0.0)
        assert definite.exceeds(F @ F.T + 1e-12 * np.eye(6), 1e-13)


def test_a_sparse_factor_is_measured_and_not_trusted(monkeypatch):
    monkeypatch.setattr(definite, "LARGEST_DENSE", 0)
    path = sparse.csr_array(sparse.diags_array([-0.5, 1.0, -0.5], offsets=[-1, 0, 1], shape=(60, 60)))
    least = 1 - np.cos(np.pi / 61)
    assert definite.exceeds(path, 0.4 * least)
    assert not definite.exceeds(path, 1.001 * least)
    swaps = sparse.csr_array(sparse.block_diag([np.array([[1e-10, 1.0], [1.0, 1e-10]])] * 30))
    assert not definite.exceeds(
        swaps, 0.0
    )  # the shift leaves zeros, and pivots off the diagonal are positive


@pytest.mark.parametrize("seed", range(8))
def test_long_digits_decide_a_matrix_that_doubles_cannot(seed):
    F = np.random.default_rng(seed).integers(-30, 31, (4, 3))
    i, j = np.tril_indices(4)
    singular, eye, none = exact((F @ F.T)[i, j].tolist()) / 7, exact((1 * (i == j)).tolist()), zeros(10)
    assert definite.is_semidefinite_within(singular + TINY * eye, none + TINY / 1000, 4, 256)
    assert definite.is_semidefinite_within(singular, none, 4, 256)
    assert not definite.is_semidefinite_within(singular - TINY**2 * eye, none, 4, 256)
    assert not definite.is_semidefinite_within(singular + TINY * eye, 2 * TINY * eye, 4, 256)


@pytest.mark.parametrize("kind", list(K))
def test_a_box_is_outside_if_any_corner_is(kind):
    boundary = exact(
        {K.EXPONENTIAL: [2, 2, 0], K.DUAL_EXPONENTIAL: [2, -2, -2]}.get(kind, planted.PAIRS[kind][0])
    )
    if kind == K.SEMIDEFINITE:
        boundary = exact([1, 1, 1])
    for step in (mpq(1, 10**6), TINY):
        inside, beta, none = boundary.copy(), [mpq(1, 4), mpq(3, 4)], zeros(3)
        inside[0] += step
        assert holds(kind, inside, none + step / 1000, beta, False, 256)
        assert not holds(kind, 2 * boundary - inside, none, beta, False, 256)
        for k in range(3):
            radius = none.copy()
            radius[k] = 100 * step
            assert not holds(kind, inside, radius, beta, False, 256)


def test_a_dual_matrix_has_its_off_diagonal_entries_doubled():
    u = exact([1, 1.5, 1])
    assert [holds(K.SEMIDEFINITE, u, zeros(3), [], dual, 128) for dual in (False, True)] == [False, True]


def test_logarithms_err_downwards():
    for k in range(2, 30):
        true = Fraction(Context(90).ln(Context(90).divide(k, 7)))
        assert 0 <= true - Fraction(*map(int, log_below(mpq(k, 7), 128).as_integer_ratio())) < 1e-35


@pytest.mark.parametrize("order", [3, 21])
def test_convexity_is_decided_exactly(order):
    F = np.random.default_rng(0).integers(-3, 4, (order, order - 1))
    F[-1] = F[0] + 2 * F[1]
    Q = matrix(F @ F.T)
    assert definite.is_semidefinite(Q, lambda: None)
    dented = RationalMatrix(Q.i, Q.j, Q.values - TINY * (Q.i == Q.j).astype(object), Q.shape)
    assert not definite.is_semidefinite(dented, lambda: None)
    assert not definite.is_semidefinite(matrix(np.array([[2, 1], [0, 2]])), lambda: None)


def test_the_radius_holds_the_solution_of_ill_conditioned_equations():
    M, solution = matrix(np.array([[1, 1], [1, 1 + 2.0**-18]]) * [1e-6, 1e3]), exact([3, 5])
    equations = Equations(M, np.ones(2, dtype=bool), M.times(solution), np.ones(2))
    near = solution + exact([1e6, -1e-3]) * TINY
    assert (np.abs(near - solution) <= equations.radius(equations.residual(near))).all()


def test_short_columns_alone_may_show_large_equations_independent(monkeypatch):
    monkeypatch.setattr(definite, "LARGEST_DENSE", 0)
    for first, moves_tall in ((1, False), (0, True)):
        M = matrix(np.c_[np.diag([first, 1, 1, 1, 1, 1]), np.ones(6)])
        radius = Equations(M, np.ones(6, dtype=bool), zeros(6), np.ones(7)).radius(zeros(6) + TINY)
        assert (radius[1:6] >= TINY).all() and (radius[6] >= TINY) == moves_tall


def test_dependent_equations_must_agree_exactly():
    for miss, is_proved in ((0, True), (Fraction(1, 10**60), False)):
        limits = [Fraction(1, 10), Fraction(3, 10) + miss]
        bracket = Bracket(build_problem([1, 1], [[0.7, 0.3], [2.1, 0.9]], row_lower=limits, row_upper=limits))
        assert bracket.offer_primal(np.array([0.1, 0.1])) == is_proved


@pytest.mark.parametrize("sign", [1, -1])
def test_the_radius_counts_in_the_objective_and_in_other_rows(sign):
    """The one feasible point is 1/3, and the given ones are too near to be refined."""
    third, free = Fraction(1, 3), {"lower": -np.inf, "upper": np.inf}
    near = np.array([third + sign * Fraction(1, 2**300)], dtype=object)
    for c, Q, value in ((1, None, third), (-1, None, -third), (0, [[2]], third**2)):
        bracket = Bracket(build_problem([c], [[3]], row_lower=[1], row_upper=[1], Q=Q, **free))
        assert 0 <= bracket.sides.upper(rationals(near), 128) - value < 1e-70
    for limit in (1, -1):  # and the one dual point
        bracket = Bracket(build_problem([1], [[3]], row_lower=[limit], row_upper=[limit], **free))
        assert 0 <= limit * third - bracket.sides.lower(rationals(near), zeros(1), 128) < 1e-70
    beyond = sign * third + Fraction(1, 2**301)
    p = build_problem([0], [[3], [sign]], row_lower=[1, beyond], row_upper=[1, np.inf], **free)
    with pytest.raises(Exception, match="could not be met"):
        Bracket(p).sides.upper(rationals(near), 128)


@pytest.mark.parametrize("tol", [1e-8, 1e-30])
def test_bounds_are_rounded_outward_as_text_and_as_doubles(tol):
    for value in [Fraction(k, d) for k in (-7, -1, 0, 1, 3, 10**20 + 1) for d in (3, 10, 10**330)]:
        low, high = (outward(mpq(value), way, tol) for way in (ROUND_FLOOR, ROUND_CEILING))
        assert Fraction(low) <= value <= Fraction(high) and high - low <= Decimal(tol) * max(1, abs(high))
        assert tol < 1e-14 or Fraction(float(low)) <= value <= Fraction(float(high))


@pytest.mark.parametrize("family", planted.FAMILIES)
def test_no_point_proves_a_false_bound(family):
    seed = len(family)
    problem, value, x, y = planted.optimal(seed, **planted.FAMILIES[family])
    bracket, rng = Bracket(problem), np.random.default_rng(seed)
    for noise in (0, 1e-15, 1e-9, 1e-2):
        near = x + noise * rng.normal(size=len(x))
        bracket.offer_primal(near)
        bracket.offer_dual(y + noise * rng.normal(size=len(y)), near)
    assert bracket.primal is None or bracket.primal >= int(problem.sense) * value
    assert bracket.dual is None or bracket.dual <= int(problem.sense) * value
