from math import inf

import pytest

from readers import ConeKind, cbf
from tests.readers.samples import MIXED_CBF, cones, numbers

HEAD = "VER\n4\nOBJSENSE\nMIN\n"
SCALARS = HEAD + "VAR\n2 1\nF 2\nCON\n1 1\nL+ 1\n"  # ten lines


def test_every_item(read):
    p = read(MIXED_CBF)
    assert (p.maximize, p.constant, p.integers.tolist(), p.warnings) == (True, -6, [1], ())
    assert p.c.tolist() == [0, 5, 0, 0, 0, 0, 0, 0, 0, 0, 6, 4]
    assert dict(p.A.todok().items()) == {(1, 10): 14, (6, 8): 8, (8, 2): 9}
    assert p.lower.tolist() == [-inf, -inf, *[0] * 10]
    assert p.upper.tolist() == [0, *[inf] * 5, 0, *[inf] * 5]
    assert p.row_lower.tolist() == [-1, -inf, -inf, -4, 0, -5, 0, 0, 0, -10]
    assert p.row_upper.tolist() == [-1, -2, *[inf] * 8]
    assert cones(p.column_cones) == [
        (ConeKind.POWER, 2, 4),
        (ConeKind.SECOND_ORDER, 7, 2),
        (ConeKind.SEMIDEFINITE, 9, 3),
    ]
    assert cones(p.row_cones) == [(ConeKind.DUAL_POWER, 4, 3), (ConeKind.SEMIDEFINITE, 7, 3)]
    assert p.column_cones.weights[0].tolist() == [0.25, 0.25, 0.5]
    assert p.row_cones.weights[0].tolist() == [0.75, 0.25]
    assert (p.column_names[8:11], p.row_name(8)) == (["x8", "X0(0,0)", "X0(1,0)"], "psdcon 0 (1,0)")


def test_degenerate_cones_become_simpler_ones(read):
    table = "POWCONES\n2 3\n1\n5\n2\n1\n3\n"
    p = read(HEAD + table + "VAR\n14 6\nQ 1\nQR 2\n@1:POW 2\n@0:POW 3\n@1:POW 3\nEXP* 3\n")
    assert p.lower.tolist() == [0] * 14 and p.upper.tolist() == [inf] * 14
    kinds = ConeKind.SECOND_ORDER, ConeKind.POWER, ConeKind.DUAL_EXPONENTIAL
    assert cones(p.column_cones) == list(zip(kinds, (5, 8, 11), (3, 3, 3), strict=True))
    assert [beta.tolist() for beta in p.column_cones.weights] == [[0.25, 0.75]]


def test_change_ends_the_first_instance(read):
    p = read(MIXED_CBF + "CHANGE\nOBJBCOORD\n1\n")
    assert numbers(p) == numbers(read(MIXED_CBF)) and "CHANGE" in p.warnings[0]


def test_data_may_precede_the_constraints(read):
    p = read(HEAD + "VAR\n1 1\nF 1\nOBJACOORD\n1\n0 2 # a remark\nCON\n1 1\nL+ 1\n")
    assert p.c.tolist() == [2] and p.A.shape == (1, 1)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("VER\n5\n", 2, "version 5 is not supported"),
        ("OBJSENSE\nMIN\nVAR\n0 0\n", 1, "must start with VER"),
        ("VER\n1\n", None, "no OBJSENSE"),
        ("VER\n1\nOBJSENSE\nBEST\n", 4, "expected MIN or MAX"),
        (HEAD + "QKDCONES\n", 5, "unsupported keyword 'QKDCONES'"),
        (HEAD + "OBJSENSE\nMAX\n", 5, "appears twice"),
        (HEAD + "VAR\n3 2\nF 1\nONENORM 2\n", 8, "unknown cone 'ONENORM'"),
        (HEAD + "VAR\n6 1\nSVECPSD 6\n", 7, "SVECPSD is not supported"),
        (HEAD + "VAR\n3 1\nF 2\n", 6, "add up to 2, not 3"),
        (HEAD + "VAR\n4 1\nEXP 4\n", 7, "needs a size of 3"),
        (HEAD + "VAR\n1 1\nQR 1\n", 7, "at least 2"),
        (HEAD + "VAR\n1 2\nF 2\nF -1\n", 8, "not -1"),
        (HEAD + "POWCONES\n1 2\n2\n1\n1\nVAR\n3 1\n@0:POW* 3\n", 12, "no entry of POW*CONES"),
        (HEAD + "POWCONES\n1 2\n2\n1\n0\n", 9, "must be positive"),
        (HEAD + "POWCONES\n1 2\n3\n1\n1\n", 9, "do not make up"),
        (HEAD + "PSDVAR\n1\n0\n", 7, "positive whole number"),
        (HEAD + "PSDCON\n1\n2\nDCOORD\n1\n0 2 0 1\n", 10, "out of range in a matrix of size 2"),
        (HEAD + "PSDCON\n1\n2\nDCOORD\n2\n0 1 0 1\n0 0 1 1\n", 11, "mirror image, is given twice"),
        (SCALARS + "ACOORD\n2\n0 1 1\n0 1 2\n", 14, "position 0 1 is given twice (first on line 13)"),
        (SCALARS + "ACOORD\n1\n-1 0 1\n", 13, "constraint index -1 is out of range"),
        (SCALARS + "ACOORD\n1\n0 0 1,5\n", 13, "decimal comma"),
        (SCALARS + "ACOORD\n2\n0 0 1\nBCOORD\n", 14, "(entry 2 of the 2 declared), found 'BCOORD'"),
        (SCALARS + "ACOORD\n1\n0 0 1\n0 1 1\n", 14, "has ACOORD more lines than it declares"),
        (SCALARS + "ACOORD\n1000000000000\n0 0 1\n", 13, "the end of the file"),
        (SCALARS + "FCOORD\n1\n0 0 0 0 1\n", 13, "none are declared"),
        (SCALARS + "INT\n1\n2\n", 13, "variable index 2 is out of range"),
        (HEAD + "VAR\n1000000000000 1\nF 1000000000000\n", 6, "too large to hold in memory"),
        (HEAD + "CON\n9000000 1\nF 9000000\n", 6, "too large for a file"),
        (HEAD + "PSDVAR\n2\n2\n1e300\n", 8, "too large to hold in memory"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named_with_their_line(refusal, text, line, cause):
    error = refusal(text)
    assert cause in error.cause and error.line == line


def test_a_large_sparse_matrix_takes_no_memory_for_its_absent_limits(read):
    order = 6000
    diagonal = "".join(f"0 0 {i} {i} 1\n" for i in range(order))
    text = f"VER\n3\n\nOBJSENSE\nMIN\n\nVAR\n1 1\nF 1\n\nPSDCON\n1\n{order}\n\nHCOORD\n{order}\n{diagonal}"
    upper = cbf.parse(text.encode()).row_upper
    assert (len(upper), upper[-1], upper.strides) == (order * (order + 1) // 2, inf, (0,))
    assert read(text).row_upper.flags.writeable  # as earlier releases gave it to programs
