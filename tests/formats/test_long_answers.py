"""Answers with more digits than a double holds, to each format and back."""

import json
import re
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli import write_solution
from ipmcli.formats import SOLUTION_FORMATS
from ipmcli.formats.solutions import read_answer
from ipmcli.formats.solutions.parsing import has_long_numbers
from ipmcli.model.precise import Precise
from ipmcli.model.views.values import values_of
from readers import InputError
from tests.cli.support import saved_rows
from tests.formats import samples
from tests.formats.test_solutions import MODELS, written


def lengthened(solution, digits=60):
    """The solution, with other digits after the twentieth."""
    context = Context(digits)
    factor = context.add(1, context.divide(Decimal("1e-20"), 7))
    x, y = (tuple(context.multiply(Decimal(v), factor) for v in u) for u in (solution.x, solution.y))
    return replace(solution, precise=Precise(Decimal(repr(solution.objective)), x, y))


@pytest.mark.parametrize("format", SOLUTION_FORMATS)
@pytest.mark.parametrize("digits", [25, 320, 5000])
def test_every_digit_survives_a_round_trip(tmp_path, format, digits):
    problem, solution = MODELS[format](digits)
    solution = lengthened(solution, digits)
    with localcontext(Context(5)):  # the caller's precision is not ours
        write_solution(problem, solution, tmp_path / "out", format)
        read, recognised = read_answer(problem, tmp_path / "out")
    assert recognised == format
    assert read.precise.x == solution.precise.x and np.array_equal(read.x, solution.x)
    assert read.precise.y == (None if format == "miplib" else solution.precise.y)
    if format in ("json", "highs", "glpk", "miplib", "sdpa"):
        assert float(read.precise.objective) == pytest.approx(solution.objective, rel=1e-13)
    assert ipmcli.verify(problem, tmp_path / "out", tol=1e-11).passed


@pytest.mark.parametrize("format", SOLUTION_FORMATS)
def test_short_decimals_are_not_taken_for_doubles(tmp_path, format):
    problem, solution = MODELS[format](0)
    tenths = Precise(None, (Decimal("0.1"),) * len(solution.x), (Decimal("-0.2"),) * len(solution.y))
    written(tmp_path, problem, replace(solution, precise=tenths), format)
    assert read_answer(problem, tmp_path / "out")[0].precise.x == tenths.x


@pytest.mark.parametrize("format", SOLUTION_FORMATS)
def test_a_file_of_doubles_has_no_long_answer(tmp_path, format):
    problem, solution = MODELS[format](1)
    written(tmp_path, problem, solution, format)
    assert read_answer(problem, tmp_path / "out")[0].precise is None


@pytest.mark.parametrize(
    ("word", "long"),
    [
        (f"{1 / 3:.18e}", False),
        (f"{-0.1:+.16e}", False),
        (repr(0.001 / 7), False),
        ("12345678901234567890x", False),
        ("3.33333333333333333e-01", True),
        ("9007199254740993", True),
        ("0.1000000000000000000001", True),
    ],
)
def test_which_numbers_are_long(word, long):
    assert has_long_numbers(f"x 1.5\ny {word}\n") == long


def test_derived_values_come_from_the_decimals_of_the_file(tmp_path):
    long = "0." + "7" * 45
    (tmp_path / "m.lp").write_text(f"min\n 0.1 a + 0.3 b\nst\n r: {long} a + 0.1 b >= 0.2\nend\n")
    problem = ipmcli.read(tmp_path / "m.lp")
    a, y = Decimal("0." + "3" * 50), Decimal("0." + "1" * 50)
    solution = replace(samples.answer(problem, [a, 1], [y]), precise=Precise(None, (a, Decimal(1)), (y,)))
    write_solution(problem, solution, tmp_path / "a.csv")
    column, _, row = saved_rows(tmp_path / "a.csv")
    activity = Fraction(long) * Fraction(a) + Fraction("0.1")
    for cell, expected in (
        (row["value"], activity),
        (row["slack"], activity - Fraction("0.2")),
        (row["lower"], Fraction("0.2")),
        (column["dual"], Fraction("0.1") - Fraction(long) * Fraction(y)),
    ):
        assert abs(Fraction(cell) - expected) < 1e-50
    stated = written(tmp_path, problem, solution, "miplib").split()[1]
    assert Fraction(stated) == Fraction(a) / 10 + Fraction("0.3")


def test_derived_values_include_quadratic_terms():
    Q = sparse.csc_array([[2.0, 1.0], [1.0, 4.0]])
    problem = replace(samples.mill()[0], Q=Q, quadratic_rows={1: (3 * Q).tocoo()}, constant=0.1)
    values = values_of(problem, lengthened(samples.mill()[1], digits=5))
    assert values.activity.tolist() == [6, 2 + 3 * 44] and values.objective == 26 + 44 + Fraction(1, 10)
    assert values.z.tolist() == [
        7 * 8,
        7 * 18,
    ]  # Qx = (8, 18), once for the objective and 2·3 times for the row


@pytest.mark.parametrize("format", ["csdp", "sdpa"])
def test_the_slack_matrix_has_all_the_digits(tmp_path, format):
    problem, solution = samples.eigenvalue()
    x = Decimal("3." + "0" * 40 + "1")
    text = written(tmp_path, problem, replace(solution, precise=Precise(x, (x,), (Decimal(1),) * 3)), format)
    assert text.count("2." + "0" * 40 + "1") == 2


def test_json_spells_long_numbers_as_strings_and_matches_them_by_name(tmp_path):
    problem, solution = samples.mill()
    solution = lengthened(solution, 30)
    record = json.loads(written(tmp_path, problem, solution, "json"))
    assert record["precise"]["x"] == [*map(str, solution.precise.x)] and record["precise_objective"] == "26.0"
    (tmp_path / "out").write_text(json.dumps(record | {"x": None, "y": None}))
    read = read_answer(replace(problem, column_names=["rye", "oats"]), tmp_path / "out")[0]
    assert read.precise.x == solution.precise.x[::-1] and (*read.x, *read.y) == (4, 2, 5, -2)


def test_json_numbers_keep_their_digits_too(tmp_path):
    long = "2." + "0" * 30 + "1"
    (tmp_path / "a").write_text(
        f'{{"format": "ipm-solution", "version": 1, "x": [{long}, 4], "z": [null, 0]}}'
    )
    assert read_answer(samples.mill()[0], tmp_path / "a")[0].precise.x == (Decimal(long), 4)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"precise": ["2", "4"]}, '"precise" must hold the lists'),
        ({"precise": {"y": ["2", "4"]}}, 'must hold the list "x"'),
        ({"precise": {"x": [2.0, 4.0]}}, 'in "precise": "x" must be a list of decimals in quotes'),
        ({"precise": {"x": ["2"]}}, "the file has 1, but the model has 2"),
        ({"precise": {"x": ["2", "1/3"]}}, "expected a number, found '1/3'"),
        ({"precise": {"x": ["2", "NaN"]}}, "expected a finite number"),
        ({"precise": {"x": ["2", "1e-" + "9" * 30]}}, "a larger exponent"),
        ({"precise": {"x": ["2", "4"]}, "precise_objective": "low"}, 'in "precise_objective"'),
    ],
)
def test_malformed_long_numbers_in_json(tmp_path, fields, cause):
    (tmp_path / "a").write_text(json.dumps({"format": "ipm-solution", "version": 1, **fields}))
    with pytest.raises(InputError, match=re.escape(cause)):
        read_answer(samples.mill()[0], tmp_path / "a")


def test_an_exponent_too_large_to_compute_with_names_its_line(tmp_path):
    (tmp_path / "a").write_text(f"oats 2.{'1' * 30}\nrye 1e-999999999\n")
    with pytest.raises(InputError, match=r"line 2: .* a larger exponent"):
        read_answer(samples.mill()[0], tmp_path / "a")


def test_a_long_answer_of_another_model_is_refused(tmp_path):
    problem, solution = samples.mill()
    with pytest.raises(InputError, match="another size"):
        written(tmp_path, problem, replace(solution, precise=Precise(None, (Decimal(1),), None)))


@pytest.mark.parametrize(("places", "notes"), [(40, 0), (12, 1)])
def test_the_result_file_of_sdpa_gmp(tmp_path, places, notes):
    def row(*numbers):
        return "{" + ",".join(f"{Decimal(number):+.{places}e}" for number in numbers) + " }"

    above, below = "0.5" + "0" * 30 + "3", "0.5" + "0" * 30 + "1"
    (tmp_path / "a").write_text(
        "SDPA-GMP start at today\nphase.value = pdOPT\nobjValPrimal = 3.0000000000000000e+00\n"
        f"xPrint       = %+18.{places}Fe \nxVec = \n{row(3)}\n"
        f"xMat = \n{{\n{{ {row(2, -2)},\n{row(-2, 2)} }}\n}}\n"
        f"yMat = \n{{\n{{ {row('0.5', above)},\n{row(below, '0.5')} }}\n}}\n    main loop time = 0.01\n"
    )
    read = read_answer(samples.eigenvalue()[0], tmp_path / "a")[0]
    assert len(read.notes) == notes and all("13 digits" in note and "Fe" in note for note in read.notes)
    assert read.precise is None if notes else read.precise.y[1] == Decimal("1." + "0" * 31 + "4")
