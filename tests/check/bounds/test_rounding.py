"""Each error term has a case here in which it alone stands between rounding and a false claim."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from gmpy2 import mpq
from scipy import sparse
from scipy.sparse.linalg import splu

from ipmcli import build_problem
from ipmcli.check.bounds import definite, equations
from ipmcli.check.bounds.balls import BallMatrix, ExactBalls, QuickBalls
from ipmcli.check.bounds.bracket import Bracket, outward
from ipmcli.check.bounds.data import as_given
from ipmcli.check.bounds.membership import clearly_hold, holds, log_below, logs_below
from ipmcli.check.bounds.rationals import Unproved
from ipmcli.check.points.conditioning import better_conditioned
from readers import ConeKind as K
from readers import Cones
from tests.check.bounds import planted

TINY = mpq(1, 10**60)


def exact(values):
    return np.array([mpq(value) for value in values], dtype=object)


def balls(centre, radius=0, kind=ExactBalls):
    return kind.of(exact(centre)).widened(kind.of(exact(np.broadcast_to(radius, len(centre)).tolist())))


def matrix(M, kind=ExactBalls):
    i, j = np.nonzero(M)
    return BallMatrix(i, j, balls(M[i, j].tolist(), 0, kind), M.shape)


def contains(found, values):
    centre, radius = found.exactly()
    return (abs(centre - values) <= radius).all()


def enclosure(M, target, near):
    system = equations.Equations(M, np.ones(M.shape[0], dtype=bool), target, np.ones(M.shape[1]), as_given)
    return system.enclose(near, system.residual(near), lambda: None)


both_kinds = pytest.mark.parametrize("arithmetic", [QuickBalls, ExactBalls])


@pytest.mark.parametrize("scale", [1, mpq(1, 2**540)])
@pytest.mark.parametrize("width", [0, mpq(1, 100), None])
@both_kinds
def test_balls_hold_the_results_for_their_ends(arithmetic, width, scale):
    """Without a width, the numbers are doubles, whose products and sums must round."""
    rng = np.random.default_rng(0)
    a, b = (exact(rng.normal(size=40) * 2.0 ** rng.integers(-70, 1, 40)) * scale for _ in range(2))
    if width is not None:
        a, b = a / 3, b / 7
    u, v = (balls(each, abs(each) * (width or 0), arithmetic) for each in (a, b))
    rows, columns = np.divmod(np.arange(40), 10)
    for signs in ((1, 1), (1, -1), (-1, 1)):
        p, q = (each * (1 + sign * (width or 0)) for each, sign in zip((a, b), signs, strict=True))
        assert contains(u, p) and contains(abs(u), abs(p)) and contains(u * v, p * q)
        assert contains(u + v, p + q) and contains(u - v + u * v, p - q + p * q)
        assert contains(v.mapped(BallMatrix(rows, columns, u, (4, 40))), p.reshape(4, 10) @ q[:10])
        assert u.dot(v)[0] <= p @ q <= u.dot(v)[1]
        centre, radius = map(exact, u.roughly())
        assert (abs(centre - p) <= radius).all()


def test_quick_balls_are_exact_while_they_can_be_and_prove_nothing_after_an_overflow():
    u = QuickBalls.of(np.array([3.0, -0.5, 1e200]))
    assert ((u * u - u * u).is_zero == [True, True, False]).all()
    assert not (u * u).is_nonnegative[2] and not (-(u * u)).is_nonnegative[2]
    assert (balls([1, 1], [mpq(1, 2), 2], QuickBalls).is_nonnegative == [True, False]).all()


def test_a_factorisation_that_ends_does_not_make_a_singular_matrix_definite():
    rng = np.random.default_rng(0)
    for _ in range(50):
        F = rng.integers(-30, 31, (6, 5)) / 64
        assert not definite.exceeds(F @ F.T, 0.0)
        assert definite.exceeds(F @ F.T + 1e-12 * np.eye(6), 1e-13)


def test_a_sparse_factor_is_measured_and_not_trusted(monkeypatch):
    monkeypatch.setattr(definite, "LARGEST_DENSE", 0)
    monkeypatch.setattr(definite, "DENSE_COST", np.inf)
    path = sparse.csr_array(sparse.diags_array([-0.5, 1.0, -0.5], offsets=[-1, 0, 1], shape=(90, 90)))
    least = 1 - np.cos(np.pi / 91)
    assert definite.exceeds(path, 0.4 * least)
    assert not definite.exceeds(path, 1.001 * least)
    swaps = sparse.csr_array(sparse.block_diag([np.array([[1e-10, 1.0], [1.0, 1e-10]])] * 30))
    assert not definite.exceeds(swaps, 0.0)
    # Positive pivots prove nothing if U is not DLᵀ, or if the factors are so large that they round much.
    for L, U in (([[1, 0], [0, 1]], [[1, 2], [0, 1]]), ([[1, 0], [2**30, 1]], [[1, 2**30], [0, 1]])):
        L, U = (sparse.csc_array(sparse.block_diag([np.array(each, float)] * 30)) for each in (L, U))
        factors = SimpleNamespace(L=L, U=U, perm_r=0, perm_c=0)
        monkeypatch.setattr(
            definite, "splu", lambda M, *_, lu=factors, **__: lu if M[0, 0] > -0.1 else splu(M)
        )
        assert not definite.exceeds(swaps, 0.0)


def test_a_smaller_shift_must_fit_the_factor():
    ones = np.ones((200, 200)) + 3e-12 * np.eye(200)  # which is above the shift for a small |L||L|ᵀ only
    assert not definite.exceeds(ones, 0.0)
    assert definite.exceeds(np.diag([*np.ones(199), 3e-12]), 0.0)


@pytest.mark.parametrize("seed", range(6))
def test_a_congruence_decides_a_matrix_whose_margin_is_below_its_rounding(seed, monkeypatch):
    monkeypatch.setattr(definite, "LARGEST_LONG", 0)
    F, (i, j) = np.random.default_rng(seed).integers(-30, 31, (8, 6)), np.tril_indices(8)
    singular, eye = exact((F @ F.T)[i, j].tolist()) / 7000, exact((1 * (i == j)).tolist())
    for margin, radius, is_definite in ((1e-18, 0, True), (1e-18, 2e-18, False), (-1e-29, 0, False)):
        u = balls(singular + mpq(margin) * eye, mpq(radius) * eye, QuickBalls)
        assert definite.is_semidefinite_within(u, 8, 128) == is_definite


def test_a_congruence_allows_for_its_own_rounding():
    for seed in range(60):
        F = np.random.default_rng(seed).integers(-(2**23), 2**23, (5, 4)) / 2.0**24
        found = better_conditioned(F @ F.T, *np.zeros((2, 5, 5)))
        assert not (found and definite.exceeds(*found))


@pytest.mark.parametrize("seed", range(8))
def test_long_digits_decide_a_matrix_that_doubles_cannot(seed):
    F = np.random.default_rng(seed).integers(-30, 31, (4, 3))
    i, j = np.tril_indices(4)
    singular, eye = exact((F @ F.T)[i, j].tolist()) / 7, exact((1 * (i == j)).tolist())
    assert definite.is_semidefinite_within(balls(singular + TINY * eye, TINY / 1000), 4, 256)
    assert definite.is_semidefinite_within(balls(singular), 4, 256)
    assert not definite.is_semidefinite_within(balls(singular - TINY**2 * eye), 4, 256)
    assert not definite.is_semidefinite_within(balls(singular + TINY * eye, 2 * TINY * eye), 4, 256)


@pytest.mark.parametrize("kind", list(K))
def test_a_box_is_outside_if_any_corner_is(kind):
    boundary = exact(
        {K.EXPONENTIAL: [2, 2, 0], K.DUAL_EXPONENTIAL: [2, -2, -2]}.get(kind, planted.PAIRS[kind][0])
    )
    if kind == K.SEMIDEFINITE:
        boundary = exact([1, 1, 1])
    beta = [mpq(1, 4), mpq(3, 4)]
    cones = Cones(*np.array([[kind], [0], [3]]), [np.array([0.25, 0.75])] * (kind in (K.POWER, K.DUAL_POWER)))
    tests = [
        (step, lambda u, r: holds(kind, balls(u, r), beta, False, 256)) for step in (mpq(1, 10**6), TINY)
    ]
    if kind != K.SEMIDEFINITE:
        tests.append((mpq(1, 10**9), lambda u, r: clearly_hold(cones, balls(u, r, QuickBalls))[0]))
    for step, test in tests:
        inside = boundary.copy()
        inside[0] += step
        assert test(inside, step / 1000)
        assert not test(2 * boundary - inside, 0) and not test(-inside, 0)
        for radius in np.eye(3, dtype=int).astype(object) * (100 * step):
            assert not test(inside, radius)


def test_rounded_weights_do_not_move_a_point_into_a_power_cone():
    """The 20 weights are equal, and their doubles are as far off as they may be."""
    cones = Cones(*np.array([[K.POWER], [0], [21]]), [np.full(20, (1 + 20 * definite.EPS) / 20)])
    for share, is_inside in ((1 + 2**-52, False), (1 - 1e-10, True)):
        for size in 2.0 ** np.arange(1, 100, 7):
            assert clearly_hold(cones, QuickBalls.of(size * np.append(np.ones(20), share)))[0] == is_inside


def test_a_dual_matrix_has_its_off_diagonal_entries_doubled():
    u = balls([1, 1.5, 1])
    assert [holds(K.SEMIDEFINITE, u, [], dual, 128) for dual in (False, True)] == [False, True]


def test_logarithms_err_downwards():
    for k in range(2, 30):
        true = Fraction(Context(90).ln(Context(90).divide(k, 7)))
        assert 0 <= true - Fraction(*map(int, log_below(mpq(k, 7), 128).as_integer_ratio())) < 1e-35
    values = np.exp(np.random.default_rng(0).normal(size=300) * np.repeat([1e-9, 1, 30], 100))
    for value, below in zip(values, logs_below(values), strict=True):
        assert 0 <= (Context(50).ln(Decimal(value)) - Decimal(below)) / Decimal(1 + abs(below)) < 2e-15


@pytest.mark.parametrize("order", [3, 21])
def test_convexity_is_decided_exactly(order):
    F = np.random.default_rng(0).integers(-3, 4, (order, order - 1))
    F[-1] = F[0] + 2 * F[1]
    Q = matrix(F @ F.T)
    assert definite.is_semidefinite(Q, as_given, lambda: None)
    dented = BallMatrix(Q.i, Q.j, Q.values - balls(TINY * (Q.i == Q.j).astype(object)), Q.shape)
    assert not definite.is_semidefinite(dented, as_given, lambda: None)
    assert not definite.is_semidefinite(matrix(np.array([[2, 1], [0, 2]])), as_given, lambda: None)


def test_a_form_that_is_lifted_to_be_convex_pays_for_that():
    """The optimum is -½·10⁻²⁰, at (1, 1). The point that is offered lies where the lift matters most."""
    Q = [[1, -1], [-1, 1 - Fraction(1, 10**20)]]
    for low, high, x in ((-1, 1, 0.0), (-0.5, 1, 0.25)):
        bracket = Bracket(build_problem([0, 0], Q=Q, lower=low, upper=high))
        assert bracket.offer_dual(np.zeros(0), np.full(2, x))
        assert -1e-8 < bracket.dual <= Fraction(-1, 2 * 10**20)
    bracket = Bracket(build_problem([0, 0], Q=Q, lower=-3, upper=-1))
    assert bracket.offer_dual(np.zeros(0), np.full(2, -3.0)) and bracket.dual <= Fraction(-9, 2 * 10**20)


@both_kinds
def test_the_radius_holds_the_solution_of_ill_conditioned_equations(arithmetic):
    M = matrix(np.array([[1, 1], [1, 1 + 2.0**-18]]) * [2.0**-20, 2.0**10], arithmetic)
    solution = exact([3, 5])
    near = balls(solution + exact([2.0**20, -(2.0**-10)]) / 2**60, 0, arithmetic)
    assert contains(enclosure(M, balls(solution, 0, arithmetic).mapped(M), near), solution)


@both_kinds
def test_the_radius_grows_through_rows_that_are_set_aside(arithmetic):
    M = matrix(np.array([[1 / 64, 1, 0, 0], [0, 1 / 64, 1, 0], [0, 0, 1, 1], [0, 0, 1, -1]]), arithmetic)
    solution = exact([2**12, -(2**6), 1, 0]) / 2**40
    target = balls(solution, 0, arithmetic).mapped(M)
    assert contains(enclosure(M, target, arithmetic.zeros(4)), solution)
    assert contains(
        enclosure(matrix(np.array([[3.0]]), arithmetic), balls([1], 0, arithmetic), arithmetic.zeros(1)),
        mpq(1, 3),
    )


def test_short_columns_alone_may_show_large_equations_independent(monkeypatch):
    monkeypatch.setattr(definite, "LARGEST_DENSE", 0)
    monkeypatch.setattr(equations, "LEVELS", 0)
    for first, moves_tall in ((1, False), (0, True)):
        M = matrix(np.c_[np.diag([first, 1, 1, 1, 1, 1]), np.ones(6)])
        radius = enclosure(M, balls([TINY] * 6), ExactBalls.zeros(7)).exactly()[1]
        assert (radius[1:6] >= TINY).all() and (radius[6] >= TINY) == moves_tall


def test_rounded_products_do_not_make_dependent_rows_independent(monkeypatch):
    """Even if the sign of the rounded FFᵀ could be told exactly."""

    def exactly_exceeds(G, margin):
        a, b, c = mpq(G[0, 0]) - mpq(margin), mpq(G[1, 0]), mpq(G[1, 1]) - mpq(margin)
        return a > 0 and a * c > b * b

    monkeypatch.setattr(definite, "exceeds", exactly_exceeds)
    for seed in range(30):
        F = np.random.default_rng(seed).integers(-(2**40), 2**40, (1, 200)) / 2.0**43
        assert not definite.has_full_rank(sparse.csr_array(np.r_[F, 0.75 * F]), 0.0)


def test_dependent_equations_must_agree_exactly():
    for miss, is_proved in ((0, True), (Fraction(1, 10**25), False), (Fraction(1, 10**60), False)):
        limits = [Fraction(1, 10), Fraction(3, 10) + miss]
        bracket = Bracket(build_problem([1, 1], [[0.7, 0.3], [2.1, 0.9]], row_lower=limits, row_upper=limits))
        assert bracket.offer_primal(np.array([0.1, 0.1])) == is_proved
        fixed = build_problem(
            [1],
            [[0.7]],
            row_lower=[Fraction(7, 100) + miss],
            row_upper=[Fraction(7, 100) + miss],
            lower=0.1,
            upper=0.1,
        )
        assert Bracket(fixed).offer_primal(np.array([0.1])) == is_proved


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("way", "power"), [("quick", 90), ("exact", 300)])
def test_the_radius_counts_in_the_objective_and_in_other_rows(sign, way, power):
    """The one feasible point is 1/3, and the given ones are too near to be refined."""
    third, free, close = Fraction(1, 3), {"lower": -np.inf, "upper": np.inf}, Fraction(1, 2 ** (power - 9))
    near = np.array([third + sign * Fraction(1, 2**power)], dtype=object)

    def sides(*given, **more):
        return getattr(Bracket(build_problem(*given, **free | more)), way)

    for c, Q, value in ((1, None, third), (-1, None, -third), (0, [[2]], third**2)):
        assert 0 <= sides([c], [[3]], row_lower=[1], row_upper=[1], Q=Q).upper(near, 128) - value < close
    for limit in (1, -1):  # and the one dual point
        lower = sides([1], [[3]], row_lower=[limit], row_upper=[limit]).lower(near, np.zeros(1), 128)
        assert 0 <= limit * third - lower < close
    beyond = sign * third + Fraction(1, 2 ** (power + 1))
    with pytest.raises(Unproved, match="could not be met"):
        sides([0], [[3], [sign]], row_lower=[1, beyond], row_upper=[1, np.inf]).upper(near, 128)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dual_of_either_sign_is_charged_for_both_limits(sign):
    sides = Bracket(build_problem([0], lower=min(sign, -5 * sign), upper=max(sign, -5 * sign))).quick
    assert sides._support(balls([0], 1, QuickBalls)) <= -5


@pytest.mark.parametrize("tol", [1e-8, 1e-30])
def test_bounds_are_rounded_outward_as_text_and_as_doubles(tol):
    for value in [Fraction(k, d) for k in (-7, -1, 0, 1, 3, 10**20 + 1) for d in (3, 10, 10**330)]:
        low, high = (outward(mpq(value), way, tol) for way in (ROUND_FLOOR, ROUND_CEILING))
        assert Fraction(low) <= value <= Fraction(high) and high - low <= Decimal(tol) * max(1, abs(high))
        assert tol < 1e-14 or Fraction(float(low)) <= value <= Fraction(float(high))


@pytest.mark.parametrize("number", [float, object])
@pytest.mark.parametrize("family", planted.FAMILIES)
def test_no_point_proves_a_false_bound(family, number):
    seed = len(family)
    problem, value, x, y = planted.optimal(seed, **planted.FAMILIES[family])
    bracket, rng = Bracket(problem), np.random.default_rng(seed)
    for noise in (0, 1e-15, 1e-9, 1e-2):
        near = x + noise * rng.normal(size=len(x))
        bracket.offer_primal(near.astype(number))
        bracket.offer_dual((y + noise * rng.normal(size=len(y))).astype(number), near)
    assert bracket.primal is None or bracket.primal >= int(problem.sense) * value
    assert bracket.dual is None or bracket.dual <= int(problem.sense) * value


@pytest.mark.parametrize("change", [None, (0, 0), (0, 2), (1, 0)])
def test_a_row_is_a_repeat_only_if_it_is_exactly_one(change):
    """The last variable is held. The change is to an entry, or to the right side."""
    rows = [exact([1, 2, 3]), exact([4])]
    if change:
        rows[change[0]][change[1]] += TINY
    M = BallMatrix(*np.divmod(np.arange(6), 3), balls([-1, -2, -3, *rows[0]]), (2, 3))
    both = np.ones(2, dtype=bool)
    system = equations.Equations(M, both, balls([-4, *rows[1]]), np.array([1.0, 1, 0]), as_given)
    assert len(system._repeated(balls([1, 0, 1]), both)) == (change is None)


def test_a_radius_is_itself_rounded_upwards():
    a, b = np.random.default_rng(0).random((2, 50))
    u, v = (QuickBalls(np.column_stack([0 * r, 0 * r, r])) for r in (a / 3, b))
    assert contains(u * v, exact(a / 3) * exact(b)) and contains(u + v, exact(a / 3) + exact(b))
