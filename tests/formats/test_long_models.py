"""A conversion keeps the exact numbers."""

import random
from dataclasses import replace
from fractions import Fraction as F

import pytest
from gmpy2 import mpq

import ipmcli
from ipmcli.formats.models.digits import Digits
from readers.exact.decimals import decimals
from tests.cli.support import invoke, write
from tests.readers.long_models import MODELS, facts, word

FILES = ("m.mps", "m.lp", "m.cbf", "m.dat-s", "m.dat")


def converted(problem, path):
    rounded = [note for note in ipmcli.write_model(problem, path) if "rounded" in note]
    return ipmcli.read(path), rounded


@pytest.mark.parametrize(
    ("model", "name"), [("mps", "m.mps"), ("cbf", "m.cbf"), ("sdpa", "m.dat"), ("dense", "m.dat-s")]
)
def test_a_round_trip_keeps_every_digit(tmp_path, model, name):
    for seed in range(8):
        text, expected = MODELS[model](random.Random(seed))
        copy, rounded = converted(ipmcli.read(write(tmp_path / "model", text)), tmp_path / name)
        assert (facts(copy), rounded) == (expected, [])


@pytest.mark.parametrize("name", FILES)
def test_every_format_keeps_the_exact_optimum(tmp_path, name):
    """Minimise ax - by + k, with c ≤ dx ≤ c + e, the same for y, and bounds that cut off nothing."""
    for seed in range(3):
        rng = random.Random(seed)
        a, b, c, d, e, k = (F(word(rng, positive=True)) for _ in range(6))
        limits = {"row_lower": c, "row_upper": c + e, "lower": -a, "upper": 10**6 + b}
        problem = ipmcli.build_problem([a, -b], [[d, 0], [0, d]], constant=k, **limits)
        copy, rounded = converted(problem, tmp_path / name)
        assert ipmcli.solve(copy, exact=True).exact.objective == a * c / d - b * (c + e) / d + k
        assert not rounded


@pytest.mark.parametrize("name", FILES)
def test_a_sum_in_the_file_is_written_as_its_decimal(tmp_path, name):
    model = write(tmp_path / "sum.lp", "min\n x\nst\n 0.1 x + 0.2 x = 0.3\nend\n")
    assert invoke("convert", model, tmp_path / name).exit_code == 0
    assert ipmcli.solve(ipmcli.read(tmp_path / name), exact=True).exact.objective == 1


@pytest.mark.parametrize("name", ["m.mps", "m.lp"])
def test_quadratic_terms_keep_their_digits(tmp_path, name):
    a, b = F("0.3" + "1" * 60), F("1e-400")
    Q = [[a, b], [b, 1]]
    problem = ipmcli.build_problem([0, 0], [[1, 0]], row_upper=a, Q=Q, quadratic_rows={0: Q})
    assert facts(converted(problem, tmp_path / name)[0]) == facts(problem)


@pytest.mark.parametrize("name", FILES)
def test_an_endless_decimal_is_rounded_with_a_warning(tmp_path, name):
    copy, rounded = converted(ipmcli.build_problem([F(-2, 3)], [[1]], row_upper=1), tmp_path / name)
    assert 0 < abs(decimals(copy).c[0] + F(2, 3)) < F(1, 10**325) and "-0.666667" in rounded[0]
    model = write(tmp_path / "third.lp", "min\n [ x^2 ] / 3\nst\n x >= 1\nend\n")
    assert "warning: numbers were rounded" in invoke("convert", model, tmp_path / "third.mps").stderr


def test_endless_weights_are_restated_for_cbf_and_rounded_for_mps(tmp_path):
    problem = ipmcli.build_problem([1, 1, 0], column_cones=[ipmcli.Cone("power", 0, 3, [F(1, 3), F(2, 3)])])
    copy, rounded = converted(problem, tmp_path / "m.cbf")
    assert (facts(copy)["weights"], rounded) == ([[F(1, 3), F(2, 3)]], [])
    copy, rounded = converted(problem, tmp_path / "m.mps")
    assert abs(decimals(copy).row_weights[0][0] - F(1, 3)) < F(1, 10**325) and rounded


def test_a_model_whose_exact_numbers_cannot_be_had_is_written_in_doubles(tmp_path):
    problem = ipmcli.read(write(tmp_path / "tiny.lp", "min\n x + 1e-9999 y\nst\n x + y >= 1\nend\n"))
    copy, rounded = converted(problem, tmp_path / "m.mps")
    assert facts(copy) == facts(replace(problem, source=None)) and "to doubles" in rounded[0]


def test_digits():
    rng, digits = random.Random(0), Digits()
    for _ in range(300):
        value = F(rng.getrandbits(rng.choice((3, 70, 300))) - 4, 2 ** rng.randrange(9))
        value *= F(10) ** rng.choice((0, 1, -3, -20, -25, -90, 100, -500))
        assert F(digits(mpq(value))) == value
    assert digits.each(decimals(ipmcli.build_problem([2, 0.1, -1e-7])).c) == ["2.0", "0.1", "-1e-07"]
    assert not digits.rounded
