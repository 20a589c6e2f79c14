import random
from math import inf

import numpy as np
import pytest

from readers import ConeKind
from tests.readers.samples import CONIC_MPS, FIXED_MPS, cones, numbers


def model(tail="", rows=" L r\n", columns=" x cost 1 r 1\n y cost 2 r 3\n", head=""):
    """By default the tail starts on line 8."""
    return f"NAME\n{head}ROWS\n N cost\n{rows}COLUMNS\n{columns}{tail}ENDATA\n"


def test_fixed_fields_keep_their_blanks(read):
    p = read(FIXED_MPS)
    assert (p.name, p.row_names, p.column_names) == ("TWO WORDS", ["NEED 1", "CAP 1"], ["X 1", "X1"])
    assert p.c.tolist() == [2, 15] and p.A.toarray().tolist() == [[1, 0], [-0.5, 0]]
    assert (p.row_lower.tolist(), p.row_upper.tolist()) == ([4, 7], [inf, 9])
    assert (p.lower.tolist(), p.upper.tolist(), p.integers.tolist()) == ([0, -inf], [7, inf], [0])
    assert p.Q.toarray().tolist() == [[2, 1], [1, 3]] and not p.warnings


def test_an_error_in_a_fixed_file_is_the_real_one(refusal):
    error = refusal(FIXED_MPS.replace("CAP 1               2.", "CAP 2               2."))
    assert (error.line, error.cause) == (15, "unknown row 'CAP 2'")


def test_many_similar_names_stay_apart(read):
    rng = random.Random(0)
    names = list({"".join(rng.choices("aé1", k=rng.randint(1, 20))) for _ in range(3000)})
    order = rng.sample(range(len(names)), len(names))
    columns = "".join(f" {names[j]} {names[i]} {j + 1}\n" for j, i in enumerate(order))
    p = read(model(rows="".join(f" E {name}\n" for name in names), columns=columns))
    assert p.row_names == p.column_names == names and p.A.indices.tolist() == order


def test_names_may_look_like_keywords_numbers_remarks_and_markers(read):
    rows = " L RHS\n L 1\n L $r\n L MARKER\n"
    p = read(
        model("RHS\n 1 4 $r 5 $ remark\n", rows, " ENDATA RHS 1 $r 2\n * a comment\n * MARKER 3\n 7 1 4\n")
    )
    assert p.column_names == ["ENDATA", "*", "7"] and p.row_upper.tolist() == [0, 4, 5, 0]
    assert p.A.toarray().tolist() == [[1, 0, 0], [0, 0, 4], [2, 0, 0], [0, 3, 0]]


@pytest.mark.parametrize(
    "head", ["OBJSENSE\n MAX\n", "OBJSENSE\nMAXIMIZE\n", "OBJSENSE MAXIMIZE\n", "objsense max\n"]
)
def test_sense_and_constant(read, head):
    p = read(model("RHS\n b cost 4\n", head=head))
    assert (p.maximize, p.constant, p.c.tolist()) == (True, -4, [1, 2])


def test_sections_may_be_empty(read):
    p = read(model("RHS\nRANGES\nBOUNDS\nQUADOBJ\n", head="OBJSENSE\nOBJNAME\n"))
    assert numbers(p) == numbers(read(model()))


def test_fixed_columns_survive_tab_stops(read):
    assert numbers(read(FIXED_MPS.replace("    X 1       ", "    X 1\t      "))) == numbers(read(FIXED_MPS))


def test_other_n_rows_are_dropped(read):
    text = model("RHS\n b r 9\nRANGES\n b r 1\nQSECTION r\n x x 1\n", rows=" N r\n")
    p = read(text)
    assert (p.A.shape, p.c.tolist(), p.constant, p.Q) == ((0, 2), [1, 2], 0, None) and "'r'" in p.warnings[0]
    p = read(text.replace("ROWS", "OBJNAME\n r\nROWS"))
    assert (p.c.tolist(), p.constant, p.Q[0, 0]) == ([1, 3], -9, 1)


def test_without_an_n_row_the_cost_is_zero(read):
    p = read("ROWS\n G r\nCOLUMNS\n x r 1\nQUADOBJ\n x x 2\nENDATA")
    assert (p.c.tolist(), p.Q[0, 0], p.A.shape) == ([0], 2, (1, 1))


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [
        *[("G", width, (5, 7)) for width in (2, -2)],
        *[("L", width, (3, 5)) for width in (2, -2)],
        ("E", 2, (5, 7)),
        ("E", -2, (3, 5)),
        ("L", 0, (5, 5)),
        ("E", "-1e30", (-inf, 5)),
    ],
)
def test_ranges(read, kind, width, limits):
    p = read(model(f"RANGES\n r {width}\nRHS\n r 5\n", rows=f" {kind} r\n"))
    assert (p.row_lower[0], p.row_upper[0]) == limits


@pytest.mark.parametrize(
    ("lines", "bounds", "integer", "warning"),
    [
        ("LO b x -3", (-3, inf), False, None),
        ("UP x 0", (0, 0), False, None),
        ("FX b x 2", (2, 2), False, None),
        ("FR x", (-inf, inf), False, None),
        ("FR x 0", (-inf, inf), False, None),
        ("UP b x 4; MI b x 1e25", (-inf, 4), False, None),
        ("FR b x; UP b x 4", (-inf, 4), False, None),
        ("PL b x", (0, inf), False, None),
        ("BV b x", (0, 1), True, None),
        ("LI b x 2; UI b x 5", (2, 5), True, None),
        ("LO b x 3; UP b x 2", (3, 2), False, None),
        ("UP b x -2; LO b x -5", (-5, -2), False, None),
        ("LO b x 0; UP b x -2", (0, -2), False, None),
        ("LO b x -Infinity; UP b x 1e30", (-inf, inf), False, None),
        ("UP b x 9e19", (0, 9e19), False, None),
        ("UP b x 1e20", (0, inf), False, "taken as infinite"),
        ("UP b x -2", (-inf, -2), False, "lower bound -inf, not 0, for: 'x'"),
        ("FX b x 2; UP b x 3", (2, 3), False, "replaces an earlier bound on: 'x'"),
        ("UP b x 2; UP other x 3", (0, 2), False, "only the first BOUNDS set"),
        ("UP b z 2", (0, inf), False, "first appear in BOUNDS are added: 'z'"),
    ],
)
def test_bounds(read, lines, bounds, integer, warning):
    p = read(model("BOUNDS\n " + lines.replace(";", "\n") + "\n"))
    assert (p.lower[0], p.upper[0]) == bounds and p.integers.tolist() == [0] * integer
    assert [warning in text for text in p.warnings] == [True] * bool(warning)


def test_marked_columns_are_binary_until_bounded(read):
    columns = " m 'MARKER' 'INTORG'\n x r 1\n y r 1\n m 'MARKER' 'INTEND'\n z r 1\n"
    p = read(model("BOUNDS\n LO b y 2\n", columns=columns))
    assert (p.integers.tolist(), p.upper.tolist()) == ([0, 1], [1, inf, inf])


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x 2 y 1\n y y 4\n",
        "QUADOBJ\n y y 4 x 1\n x x 2\n",
        "QMATRIX\n y x 1\n x x 2\n y y 4\n x y 1\n",
        "QSECTION {}\n x x 2\n y x 1\n y y 4\n",
        "QCMATRIX {}\n x x 1 y 0.5\n y x 0.5 y 2\n",
        "QCMATRIX {}\n x x 1 y 1\n y y 2\n",
    ],
)
def test_quadratic_sections_agree(read, section):
    assert read(model(section.format("cost"))).Q.toarray().tolist() == [[2, 1], [1, 4]]
    if "{}" in section:
        p = read(model(section.format("r")))
        assert p.Q is None and p.quadratic_rows[0].toarray().tolist() == [[2, 1], [1, 4]]
        assert (p.quadratic_rows[0] @ np.ones(2)).tolist() == [3, 5]


def test_cones_become_added_rows(read):
    p = read(CONIC_MPS)
    assert cones(p.row_cones) == [
        (ConeKind.POWER, 3, 3),
        (ConeKind.EXPONENTIAL, 6, 3),
        (ConeKind.SECOND_ORDER, 9, 2),
        (ConeKind.ROTATED, 11, 4),
    ]
    assert p.added_rows == 12 and p.row_cones.weights[0].tolist() == [0.25, 0.75]
    assert (p.row_names[3], p.row_names[-1], list(p.quadratic_rows)) == ("power[0]", "hyperbola[3]", [2])
    assert (p.row_lower[:2].tolist(), p.row_upper[:2].tolist()) == ([-inf] * 2, [inf] * 2)
    t, u, v, w, y, z = x = np.array([2.0, 3, 5, 7, 11, 13])
    assert (p.A @ x - p.row_lower)[3:] == pytest.approx([u, t, y, v, z, w, 2 * t, 3 * y, u, v, y, 3])


@pytest.mark.parametrize(
    ("kind", "entries", "bounds", "rhs"),
    [
        ("L", "x x -2; y y 3", "FR y", 0),
        ("G", "x x 2; y y -3", "MI x; UP x 0; FR y", 1),
        ("L", "x z -1.5; z x -1.5; y y 3", "FR y", -2),
        ("L", "x z 1; z x 1; y y 3", "MI z; UP z 0; FR y", 0),
    ],
)
def test_a_cone_holds_the_same_points_as_its_quadratic_row(read, kind, entries, bounds, rhs):
    tail = f"RHS\n r {rhs}\nBOUNDS\n {bounds}\nQCMATRIX r\n {entries}\n".replace(";", "\n")
    p = read(model(tail, rows=f" {kind} r\n", columns=" x cost 1\n y cost 1\n z cost 1\n"))
    assert not p.quadratic_rows
    for point in np.random.default_rng(0).normal(size=(50, 3)).clip(p.lower, p.upper):
        value = dict(zip("xyz", point, strict=True))
        activity = sum(value[i] * value[j] * float(q) for i, j, q in map(str.split, entries.split(";")))
        u = (p.A @ point - p.row_lower)[1:]
        heads = 2 if p.row_cones.kind[0] == ConeKind.ROTATED else 1
        assert u[:heads].min() >= 0
        room = heads * u[0] * u[heads - 1] - u[heads:] @ u[heads:]
        assert room == pytest.approx(rhs - activity if kind == "L" else activity - rhs)


@pytest.mark.parametrize(
    "rows",
    [" L r\nLAZYCONS\n G s\nUSERCUTS\n E t\n", " L r\n G s\nDELAYEDROWS\n s\nMODELCUTS\n E t\n"],
)
def test_lazy_constraints_and_cuts_are_rows(read, rows):
    parts = {"tail": "RHS\n b s 2 t 3\n", "columns": " x r 1 s 2\n x t 3\n"}
    p = read(model(rows=rows, **parts))
    assert numbers(p) == numbers(read(model(rows=" L r\n G s\n E t\n", **parts)))
    assert "lazy constraints are read as" in p.warnings[0] and "user cuts are read as" in p.warnings[1]


def test_columns_that_only_look_alike_draw_a_warning(read):
    assert "Unicode forms" in read(model(columns=" \u00e9 cost 1\n e\u0301 r 1\n")).warnings[0]


def test_a_zero_cone_is_equalities(read):
    p = read(model("CSECTION k ZERO\n y\n"))
    assert (len(p.row_cones), p.added_rows, p.row_lower[1], p.row_upper[1], p.A[1, 1]) == (0, 1, 0, 0, 1)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (model(rows=" X r\n"), 4, "unknown row type 'X'"),
        (model(rows=" L r\n G r\n"), 5, "row 'r' is declared twice"),
        (model(" x r 2\n"), 8, "given twice"),
        (model(" y r 2\n"), 8, "column 'y' in row 'r' is given twice (first on line 7)"),
        (model(" z q 2\n"), 8, "unknown row 'q'"),
        (model(" z r\n"), 8, "expected 'column row value [row value]'"),
        (model(" z r 1 000\n"), 8, "expected 'column row value [row value]'"),
        (model(" z r 1,5\n"), 8, "decimal comma"),
        (model(" z r inf\n"), 8, "infinite"),
        (model(" S1 s 'MARKER' 'SOSORG'\n"), 8, "SOS constraints are not supported"),
        (model("RHS\n b r 1\n b r 1\n"), 10, "right-hand side of row 'r' is given twice"),
        (model("RHS\n b r\n"), 9, "expected '[set] row value"),
        (model("RHS\n b r -1e30\n"), 9, "no point can meet"),
        (model("RHS\n b cost inf\n"), 9, "constant is infinite"),
        (model("RHS\n b r 1e30\nRANGES\n b r 1\n"), 11, "finite right-hand side"),
        (model("RHS\nRHS\n"), 9, "appears twice"),
        (model("RHS b r 1\n"), 8, "data lines start with a blank"),
        (model("BOUNDS\n UP b x 1\n UP b x 2\n"), 10, "UP bound of column 'x' is given twice"),
        (model("BOUNDS\n UP b x\n"), 9, "has no value"),
        (model("BOUNDS\n FR b\n"), 9, "unknown column 'b'"),
        (model("BOUNDS\n LO b x 1e30\n"), 9, "no point can meet"),
        (model("BOUNDS\n SC b x 1\n"), 9, "semi-continuous"),
        (model("BOUNDS\n XX b x 1\n"), 9, "unknown bound type 'XX'"),
        (model("INDICATORS\n"), 8, "indicator constraints are not supported"),
        (model("BOUND\n"), 8, "unknown section 'BOUND'"),
        (model("QUADOBJ\n x y 1\n y x 1\n"), 10, "both triangles"),
        (model("QUADOBJ\n x y 1\n x y 1\n"), 10, "given twice"),
        (model("QUADOBJ\n x z 1\n"), 9, "unknown column 'z'"),
        (model("QMATRIX\n x y 1\n"), 9, "no equal mirror image"),
        (model("QUADOBJ\n x x 1\nQSECTION cost\n y y 1\n"), 10, "second quadratic section"),
        (model("QCMATRIX q\n"), 8, "unknown row 'q'"),
        (model("QCMATRIX r\n x x 1\n", rows=" E r\n"), 8, "'r' is an equality, which is non-convex"),
        (model("RANGES\n r 1\nQCMATRIX r\n x x 1\n"), 10, "'r' is a range, which is non-convex"),
        (CONIC_MPS.replace(" FR b y", " FR b t"), 25, "needs a lower bound of 0 on 't'"),
        (CONIC_MPS.replace(" FR b y", " LO b v -1"), 28, "needs a lower bound of 0 on 'u' and 'v'"),
        (model("CSECTION k 0 CUBE\n"), 8, "one of the types"),
        (model("CSECTION k 0 PEXP\n x\n y\n"), 8, "needs 3 members"),
        (model("CSECTION k 1.5 PPOW\n x\n y\n"), 8, "between 0 and 1"),
        (model("CSECTION k QUAD\n x\nCSECTION l QUAD\n x\n"), 11, "member 'x' is given twice"),
        (model(head="OBJSENSE\n UP\n"), 3, "must be MIN or MAX"),
        (model(head="OBJSENCE MAX\n"), 2, "expected OBJSENSE"),
        (model(head="OBJNAME r\n"), 2, "not an N row"),
        ("OBJSENCE\n MAX\n" + model(), 1, "found 'OBJSENCE'"),
        (model() + "NAME\nQMATRIX\n x x 1\nENDATA\n", 10, "QMATRIX stands after ENDATA"),
        (model().removesuffix("ENDATA\n"), 7, "without ENDATA"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named_with_their_line(refusal, text, line, cause):
    error = refusal(text)
    assert cause in error.cause and error.line == line


def test_ignored_text_draws_a_warning(read):
    assert read(model() + "Regards\n").warnings == ("line 9: the text after ENDATA is ignored",)
    assert read("Plan B\n" + model()).warnings == ("line 1: 'Plan B' is taken as a title",)


def test_pulps_comment_gives_the_sense_unless_a_section_does(read):
    problem = read("*SENSE:Maximize\n" + model())
    assert problem.maximize and "*SENSE" in problem.warnings[0]
    assert not read("*SENSE:Maximize\nOBJSENSE MIN\n" + model()).maximize


def test_the_lines_of_a_column_may_lie_apart(read):
    problem = read("ROWS\n N c\n G r\nCOLUMNS\n a c 1\n b c 2\n a r 3\n b r 4\nENDATA\n")
    assert (problem.c.tolist(), problem.A.toarray().tolist()) == ([1, 2], [[3, 4]])
