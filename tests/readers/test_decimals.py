import io
import pickle
import random
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest
from gmpy2 import mpq
from scipy import sparse

import ipmcli
import readers
from readers import limits
from readers.exact import values
from readers.exact.decimals import decimals
from readers.exact.spelling import Spellings
from tests.readers.long_models import MODELS, facts, word
from tests.readers.samples import SAMPLES

INF = np.inf
LONG = "0.1" + "0" * 58 + "7"


def lp(rows, objective="x", more=""):
    return f"min\n {objective}\nst\n {rows}\n{more}end\n"


@pytest.mark.parametrize("model", MODELS)
def test_every_number_of_every_format_is_exact(read, model):
    for seed in range(12):
        text, expected = MODELS[model](random.Random(seed))
        assert facts(read(text)) == expected, seed


@pytest.mark.parametrize("sample", SAMPLES)
def test_the_exact_numbers_round_to_the_doubles(read, sample):
    p = read(SAMPLES[sample])
    d = decimals(p)
    assert (d.pattern != p.A).nnz == 0
    exact = np.hstack([d.c, d.constant, d.entries, d.lower, d.upper, *d.row_weights, *d.column_weights])
    limits = p.lower, p.row_lower, p.upper, p.row_upper
    doubles = np.hstack([p.c, p.constant, p.A.data, *limits, *p.row_cones.weights, *p.column_cones.weights])
    np.testing.assert_allclose(exact.astype(float), doubles, rtol=1e-14)
    assert all(type(number) is (float if np.isinf(float(number)) else mpq) for number in exact)


@pytest.mark.parametrize("slip", [lambda a, b: (a + b).astype(float), lambda a, b: values.add(a, b * 1.0)])
def test_a_reader_cannot_round_unnoticed(read, monkeypatch, slip):
    monkeypatch.setattr("readers.lp.model.add", slip)
    with pytest.raises(AssertionError, match="rounded"):
        decimals(read(lp("x + 0.5 >= 1")))


def test_a_scanner_cannot_compute_with_tickets():
    spellings = Spellings()
    a, b = spellings.read(b"0.3", 1), spellings.read(b"3.5", 1)
    for slip in (a + b, a - b, a * b, a / b, 2 * a, a / 2, a + 1, a - 1):
        with pytest.raises(AssertionError):
            spellings.values(np.array([slip]))


@pytest.mark.parametrize(
    ("row", "square", "head", "k", "error"),
    [
        ("[ 0.09 y^2 - 4 t^2 ] <= -0.01", "0.09", 4, "0.01", 0),
        ("[ 2 y^2 - 8 t^2 ] <= -0.5", 2, 8, "0.5", 0),
        ("[ y^2 - t * u ] <= 0", 1, 1, 0, 0),
        ("[ 0.3 y^2 - 0.7 t * u ] <= -1.2", "0.3", "0.7", "1.2", 0),
        ("[ 2 y^2 - 3 t^2 ] <= -5", 2, 3, 5, F(1, 2**4000)),
    ],
)
def test_the_cone_of_a_quadratic_row(read, row, square, head, k, error):
    p = read(lp(row, "t + u + y"))
    d = decimals(p)
    *heads, factor = d.entries
    product = heads[0] ** 2 if len(heads) == 1 else 2 * heads[0] * heads[1]
    assert abs(factor**2 / product - F(square) / F(head)) <= error
    assert abs(d.lower[-1] ** 2 / product - F(k) / F(head)) <= error
    assert abs(factor**2 - F(square)) < F(1, 2**4000)


def test_nonzeros_are_those_of_the_exact_numbers(read):
    p = read(lp("0.1 x + 0.2 x - 0.3 x - 1e-400 y + z >= 1", "x + [ 1e-400 y^2 ] / 2"))
    d = decimals(p)
    assert (p.Q, d.Q.values.tolist(), d.entries.tolist()) == (None, [F("1e-400")], [F("-1e-400"), 1])
    assert np.sign(d.pattern.toarray()).tolist() == [[0, -1, 1]]


def test_both_readings_agree_on_which_limits_exist(read):
    bounds = " UP b x -1e-400\n UP b y 99999999999999999999.9\n UP b z -0.0e5\n"
    p = read(f"ROWS\n N c\nCOLUMNS\n x c 1\n y c 1\n z c 1\nBOUNDS\n{bounds}ENDATA\n")
    d = decimals(p)
    assert p.lower.tolist() == d.lower.tolist() == [-INF, 0, 0]
    assert d.upper.tolist() == [F("-1e-400"), INF, 0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1e-5000 x >= 1", "line 4: '1e-5000' has too many"),
        ("[ y^2 - x^2 ] <= -1e-400", "one cone in doubles"),
    ],
)
def test_numbers_that_cannot_be_had_are_refused(read, row, cause):
    with pytest.raises(readers.InputError, match=cause):
        decimals(read(lp(row)))


def test_only_the_changed_numbers_lose_their_digits(read):
    p = read(lp(f"{LONG} x + {LONG} y + [ {LONG} x^2 ] <= {LONG}", f"{LONG} x + 1e-400 y + [ x^2 ] / 2"))
    A = sparse.csc_array([[0.1, 0.7], [0.0, 0.1]])
    rows = {"row_lower": np.array([-INF, 0.3]), "row_upper": np.array([0.1, INF])}
    d = decimals(replace(p, c=np.array([0.2, 0]), A=A, **rows, Q=None, constant=0.1))
    assert (d.c.tolist(), d.constant, d.Q) == ([F("0.2"), F("1e-400")], F("0.1"), None)
    assert d.entries.tolist() == [F(LONG), F("0.7"), F("0.1")] and (d.pattern != A).nnz == 0
    assert (d.upper[2], d.lower[3], d.quadratic_rows[0].values[0]) == (F(LONG), F("0.3"), 2 * F(LONG))
    d = decimals(replace(p, c=np.zeros(2), Q=0.3 * p.Q, quadratic_rows={}))
    assert (d.c.tolist(), d.Q.values.tolist(), d.quadratic_rows) == ([0, 0], [F("0.3")], {})
    p.A.data[0] = 0.5
    assert decimals(p).entries.tolist() == [F("0.5"), F(LONG)]


def test_a_long_file_is_read_again_unless_it_has_changed(read, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_KEPT_BYTES", 10)
    text = lp(f"x >= {LONG}")
    p = pickle.loads(pickle.dumps(read(text)))
    assert LONG.encode() not in pickle.dumps(p) and decimals(p).lower[1] == F(LONG)
    read(text.replace("7", "8"))
    with pytest.raises(readers.InputError, match="has changed"):
        decimals(p)
    (tmp_path / "model").unlink()
    with pytest.raises(readers.InputError, match="no such file"):
        ipmcli.solve(p, exact=True)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert decimals(readers.read("-")).lower[1] == F(LONG)


@pytest.mark.parametrize("kind", [F, Decimal, mpq])
def test_arrays_keep_their_numbers(kind):
    rng = random.Random(0)
    words = [word(rng) for _ in range(9)] + [word(rng, positive=True) for _ in range(2)]
    given = [kind(F(each)) if kind is mpq else kind(each) for each in words]
    a, b, c, d, e, f, g, h, k, u, v = given
    p = ipmcli.build_problem(
        [a, 0.1, 2**70 + 1],
        [[b, 0, 0], [0, c, 0], [0, 0, 1], [0.3, 0, 0]],
        row_lower=[d, -INF, 0, -INF],
        row_upper=[INF, INF, Decimal("inf"), e],
        lower=f,
        upper=[INF, g, INF],
        Q=[[1, 0, 0], [0, h, 0], [0, 0, 0]],
        constant=k,
        row_cones=[ipmcli.Cone("power", 0, 3, [u, v])],
        quadratic_rows={3: np.diag([0, 0, u])},
    )
    a, b, c, d, e, f, g, h, k, u, v = map(F, words)
    assert facts(pickle.loads(pickle.dumps(p))) == {
        "c": [a, F("0.1"), 2**70 + 1],
        "constant": k,
        "A": {(0, 0): b, (1, 1): c, (2, 2): 1, (3, 0): F("0.3")},
        "lower": [f, f, f, d, 0, 0, -INF],
        "upper": [INF, g, INF, INF, INF, INF, e],
        "Q": {-1: {(0, 0): 1, (1, 1): h}, 3: {(2, 2): u}},
        "weights": [[u / (u + v), v / (u + v)]],
    }
    assert decimals(replace(p, c=np.array([float(a), 1, 2]))).c.tolist() == [a, 1, 2]


def test_long_integers_and_plain_weights():
    big = 2**53 + 1
    A = sparse.coo_array(([big, 2], ([0, 0], [1, 1])), shape=(1, 3))
    cones = [ipmcli.Cone("power", 0, 3, [1.0, 6.0])]
    d = decimals(ipmcli.build_problem([big, 0.5, 0], A, row_lower=np.array([-big]), column_cones=cones))
    assert (d.c[0], d.entries[0], d.lower[3]) == (big, big + 2, -big)
    assert d.column_weights[0].tolist() == [F(1, 7), F(6, 7)]
    assert ipmcli.build_problem([1, 0.5], [[1, 2]], upper=[1e30, INF]).source is None


@pytest.mark.parametrize("number", [10**400, F(10**400, 3), Decimal("1e400"), Decimal("1e-999999")])
def test_numbers_out_of_range_are_refused(number):
    with pytest.raises(readers.InputError, match="upper holds"):
        ipmcli.build_problem([1], upper=[number])


def test_an_exact_solve_uses_the_fractions():
    problem = ipmcli.build_problem([F(1, 3)], [[F(1, 7)]], row_lower=Decimal(LONG), constant=F(2, 9))
    assert ipmcli.solve(problem, exact=True).exact.objective == F(LONG) * 7 / 3 + F(2, 9)
