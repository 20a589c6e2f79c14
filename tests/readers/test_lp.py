from fractions import Fraction

import numpy as np
import pytest

from readers.exact.decimals import decimals
from tests.readers.long_models import facts
from tests.readers.samples import ALL_OF_LP, ODD_LP, numbers

INF = np.inf


def lp(rows="", objective="x", more=""):
    return f"min\n {objective}\nst\n {rows}\n{more}end\n"


def test_every_kind_of_statement(read):
    p = read(ALL_OF_LP)
    assert (p.format, p.maximize, p.constant, p.warnings) == ("lp", True, 7, ())
    assert (p.column_names, p.row_names) == (["x", "y", "z", "w[a-b]", "on"], ["cap", "R2", "ball", "tie"])
    assert p.c.tolist() == [3, 2.5, -1, 0, 0] and p.Q.toarray()[:2, :2].tolist() == [[-1, -1], [-1, -4]]
    assert p.A.toarray()[:, :4].tolist() == [[2, 1, 0, 0], [1, 0, -1, 0], [0, 0, 1, 0], [0, 0, -1, 2]]
    assert (p.row_lower.tolist(), p.row_upper.tolist()) == ([-INF, -3, -INF, 0], [12, 3, 9, 0])
    assert (p.lower.tolist(), p.upper.tolist()) == ([0, 0, -INF, -INF, 0], [3, INF, 5, INF, 1])
    assert p.quadratic_rows[2].toarray()[1, 1] == 2 and p.integers.tolist() == [0, 4]


@pytest.mark.parametrize(
    ("row", "coefficient", "lower", "upper"),
    [
        ("2e1x > 3", 20, 3, INF),
        ("3 >= - - x", 1, -INF, 3),
        ("4 >= .5 x >= -inf", 0.5, -INF, 4),
        ("−2 x ≥ −1e30", -2, -INF, INF),
        ("3 x−x≤4", 2, -INF, 4),
        ("−1 ≤ x ≤ 4", 1, -1, 4),
        ("4≥2x≥−1", 2, -1, 4),
        ("1:\n+1\nx\n==\n-2", 1, -2, -2),
        ("x - x + 1 => 3", 0, 2, INF),
        ("empty: >= -1", 0, -1, INF),
        ("0 >= -1", 0, -1, INF),
    ],
)
def test_spellings_of_a_row(read, row, coefficient, lower, upper):
    p = read(lp(row))
    assert (p.A.toarray().tolist(), p.row_lower[0], p.row_upper[0]) == ([[coefficient]], lower, upper)


def test_variables_may_be_named_like_keywords_and_numbers(read):
    p = read(
        lp("bounds: gen + 2 end >= 1\n max - e1 <= 3", "2 gen + inflow", "bounds\n gen <= 4\n end free\n")
    )
    assert p.column_names == ["gen", "inflow", "end", "max", "e1"] and p.row_names == ["bounds", "R2"]
    assert (p.upper[0], p.lower[2]) == (4, -INF)
    p = read(lp("c: +1 10022 +2\n3E31 >= 1", "+1 1.2.3", "bounds\n 10022 <= 4\n 1 <= 3E31\n"))
    assert (p.column_names, p.upper[1], p.lower[2]) == (["1.2.3", "10022", "3E31"], 4, 1)
    assert "taken as names" in p.warnings[0]


@pytest.mark.parametrize(
    ("row", "plain"),
    [
        ("x <= y + 1", "x - y <= 1"),
        ("x >= 4 - 2 y", "x + 2 y >= 4"),
        ("2 x + 1 = - 3y + 0.5 * x - 2 + 7", "1.5 x + 3 y = 4"),
        ("x <=\n y -\n 2\n y >= 1", "x - y <= -2\n y >= 1"),
        ("x <= 2\n - y >= -1", "x <= 2 b: - y >= -1"),
        ("x <= 2 y b: y <= 2 gen", "x - 2 y <= 0\n y - 2 gen <= 0"),
        ("[ x^2 ] <= 4 [ y^2 ] / 2 - 1", "[ x^2 - 2 y^2 ] <= -1"),
        ("span:: -2 <= x - y <= 1", "span: -2 <= x - y <= 1"),
        ("\\* a *\\ \\ b\n 3e1 x + 1e-5 e <= 1e-5", "30 x + 0.00001 e <= 0.00001"),
    ],
)
def test_other_ways_to_state_a_row(read, row, plain):
    p, q = (read(lp(text, "x + y + gen")) for text in (row, plain))
    assert numbers(p) == numbers(q) and facts(p) == facts(q) and not p.warnings


@pytest.mark.parametrize("header", ["Lazy Constraints", "LAZY CONSTRAINTS 2", "user cuts"])
def test_lazy_constraints_and_cuts_are_rows(read, header):
    p = read(lp("x >= 1", more=f"{header}\n cap: x <= 4\n 2 x <= 9\nbounds\n x <= 7\n"))
    assert (p.row_names, p.row_upper.tolist(), p.upper[0]) == (["R1", "cap", "R3"], [INF, 4, 9], 7)
    assert "are read as ordinary rows" in p.warnings[0]
    assert not read(lp("x >= 1", more=f"{header}\n")).warnings


def test_int_opens_a_section_unless_it_is_a_variable(read):
    assert read(lp("x + y >= 1", more="int\n y\n")).integers.tolist() == [1]
    p = read(lp("x + y >= 1", "int", "general\n int\n"))
    assert (p.column_names, p.integers.tolist(), p.warnings) == (["int", "x", "y"], [0], ())


def test_a_name_in_two_unicode_forms_is_one_variable(read):
    one, two = "caf\u00e9", "cafe\u0301"
    p = read(lp(f"{two} + y + [ {two} * {one} ] <= 4", f"{one} + 2 {two}", f"bounds\n {two} <= 3\n y <= 2\n"))
    assert (p.column_names, p.c.tolist(), p.upper.tolist()) == ([one, "y"], [3, 0], [3, 2])
    assert p.quadratic_rows[0].toarray()[0, 0] == 2 and "two Unicode forms" in p.warnings[0]


def test_odd_spellings(read):
    p = read(ODD_LP)
    assert p.column_names == ["1.2.3", "gen", "e1", "t", "u", "end", "3E31"]
    assert p.row_names[:5] == ["bounds", "R2", "empty", "7", "cone"] and len(p.row_cones) == 1
    assert (p.c.tolist(), p.Q[3, 4], p.integers.tolist()) == ([1, 2, -20, 0, 0, 0, 0], 1.5, [2, 6])
    assert p.lower.tolist() == [0, 0, 0, 0.5, 2, -INF, 1]
    assert p.upper.tolist() == [4, INF, INF, INF, 2, INF, INF]


def test_unusual_names_in_brackets_and_products_draw_no_warning(read):
    p = read(lp("ship[a–b] + y(1,2) + 2d + 3 e + age[≥65] + ∆t >= 1", "x + [ u * v ] / 2"))
    assert p.column_names[3:] == ["ship[a–b]", "y(1,2)", "d", "e", "age[≥65]", "∆t"] and not p.warnings


def test_a_row_named_like_a_sense_is_not_lp_solves_objective(read):
    assert read(lp("maxload: x <= 4\n least: a;\n + x >= 1")).row_names == ["maxload", "least"]


def test_a_quadratic_row_may_be_a_cone(read):
    assert len(read(lp("[ x^2 + y^2 - t^2 ] <= 0")).row_cones) == 1


def test_sums_are_exact_for_the_decimals(read):
    data = decimals(read(lp("0.1 x + 0.2 x + 0.7 >= 0.8", "0.1 x + 0.7 x")))
    assert (data.entries[0], data.lower[1], data.c[0]) == (Fraction(3, 10), Fraction(1, 10), Fraction(4, 5))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (lp(more="bounds\n x <= -1\n"), "stays 0"),
        (lp(objective="[ x^2 ]"), "count in full"),
        (lp("x/2 >= 1"), "not quotients"),
        (lp("x–y + 2×z + x² >= 1"), "punctuation: 'x–y', '×z', 'x²'"),
        (lp(objective="3 x + 2 y;"), "punctuation: 'y;'"),
        (lp("1.5D+01 x >= 1"), "'1.5D+01' is read as a sum"),
        (lp("x + y >= 1", more="bounds\n x,y <= 2\n X >= 1\n"), "nor a row: 'x,y', 'X'"),
        (lp("y >= 1", more="general\n x\nfree\n y\n"), "nor a row: 'free'"),
        (lp("gen + y >= 1", more="general\n x gen y\n"), "line 6: 'gen' is taken as a keyword"),
        (lp("e1 + e2 <= 4", "3e1 + 2e2"), "line 2: '3e1' is read as a number"),
        (lp("x <= 3E1\n E1 <= 2"), "line 4: '3E1' is read as a number"),
        (lp("2e1x + e1x <= 4"), "for 'e1x', put in a blank"),
        (lp("3e+2x + e <= 4"), "'3e+2' is read as a number"),
        (lp("\\* cap *\\ x <= 4"), "line 4: 'x <= 4' is ignored"),
        (lp("x \\* and *\\ + y\n <= 4"), "'+ y' is ignored"),
        (lp("$30x + 30€y + 5%z + 1'000w >= 1"), "signs: '$30x', '€y', '%z', ''000w'"),
        (lp("x <= 10 kg"), "only on right sides: 'kg'"),
        (lp("x <= y\n + z - y >= 1"), "line 5: this opens a new row"),
        (lp() + "Regards\n", "after End"),
    ],
)
def test_doubtful_readings_draw_a_warning(read, text, warning):
    assert warning in read(text).warnings[0]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (lp("x + y"), 5, "expected +, -, <=, >= or ="),
        *[
            (lp(f"x <= {slip}"), 4, "a variable or the end")
            for slip in ("1 000", "1_000", "5%", "4;", "1D+01")
        ],
        (lp("x <= y <= 3"), 4, "the end of the line"),
        (lp("x >= 1 y <= 3"), 4, "the end of the line"),
        (lp("1 <= x <= y"), 4, "expected a number"),
        (lp("1 <= x <= 2 y"), 4, "limits of a range"),
        (lp("x <= inf y"), 4, "must stand alone"),
        (lp("x <=", more="bounds\n"), 5, "a number or a variable"),
        (lp("x <= y +"), 5, "a number or a variable"),
        (lp("1,5x >= 1"), 4, "decimal comma"),
        (lp("x >= 1,5"), 4, "decimal comma"),
        (lp("2(x + y) >= 1"), 4, "round brackets"),
        (lp("x * 3 >= 1"), 4, "expected a variable"),
        (lp("1 <= x >= 0"), 4, "both be <="),
        (lp("1e999 x >= 0"), 4, "infinite"),
        (lp("x >= inf"), 4, "no point can meet"),
        (lp("a: x >= 0\n a: x <= 1"), 5, "two rows are named 'a'"),
        (lp("[ x^3 ] <= 1"), 4, "the power 2"),
        (lp("[ x + y^2 ] <= 1"), 4, "only squares and products"),
        (lp("[ x^2 ] = 1"), 4, "non-convex"),
        (lp("b = 1 -> x <= 0"), 4, "indicator"),
        (lp(more="sos\n s1: S1:: x:1\n"), 5, "not supported"),
        (lp(objective="x y"), 2, "expected +, - or Subject To"),
        ("min x\nst\n x >= 1\n", 3, "cut off"),
    ],
)
def test_faults_are_named_with_their_line(refusal, text, line, cause):
    error = refusal(text, "model.lp")
    assert cause in error.cause and error.line == line
