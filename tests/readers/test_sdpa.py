import tracemalloc
from math import inf

import pytest

from readers import ConeKind
from tests.readers.samples import DENSE_SDPA, SPARSE_SDPA, cones, numbers

HEAD = "1\n2\n2 -2\n1\n"


def test_sparse_layout(read):
    p = read(SPARSE_SDPA)
    assert (p.c.tolist(), p.blocks, p.integers.tolist(), p.warnings) == ([1.5, -2], (3, -2), [1], ())
    assert p.A.toarray().T.tolist() == [[0, 6, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 7, 0, 8, 0]] and p.A.nnz == 3
    assert p.row_lower.tolist() == [0, 0, 0, 4, 0, 0, 0, 5] and p.row_upper.tolist() == [inf] * 8
    assert (p.lower.tolist(), p.upper.tolist()) == ([-inf] * 2, [inf] * 2)
    assert cones(p.row_cones) == [(ConeKind.SEMIDEFINITE, 0, 6)]
    assert p.row_names[3:5] == ["block 1 (3,1)", "block 1 (3,2)"] and p.row_names[-1] == "block 2 (2,2)"
    assert list(p.column_names) == ["x1", "x2"]


def test_dense_layout_gives_the_same_problem(read):
    assert numbers(read(DENSE_SDPA)) == numbers(read(SPARSE_SDPA))


def test_a_block_of_size_one_is_a_cone(read):
    assert cones(read("1\n2\n-1 1\n1\n1 2 1 1 1\n").row_cones) == [(ConeKind.SEMIDEFINITE, 1, 1)]


def test_dense_rows_that_look_like_entries(read):
    p = read("1\n1\n-6\n1\n0 1 1 1 5 6\n1 1 2 2 3 4\n")
    assert p.row_lower.tolist() == [0, 1, 1, 1, 5, 6] and not p.warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1\n1\n-5\n1\n0 1 1 1 5\n1 1 2 2 3\n", "fit both the sparse and the dense layout"),
        (HEAD + "1 1 1 1 1 000\n", "line 5: numbers after the five fields"),
        (HEAD + "0 1 1 1 1\n", "no entries in 'F1'"),
    ],
)
def test_doubtful_files_draw_a_warning(read, text, warning):
    assert warning in read(text).warnings[0]


def test_a_large_block_takes_no_memory_per_row(read):
    n = 7000
    entries = "".join(f"0 1 {k} {k} 2\n1 1 {k} {k} 1\n" for k in range(1, n + 1))
    tracemalloc.start()
    try:
        p = read(f"1\n1\n{n}\n1\n{entries}")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert p.A.shape == (n * (n + 1) // 2, 1) and p.row_lower[-1] == 2
    assert p.row_name(p.A.shape[0] - 2) == "block 1 (7000,6999)"
    assert peak < 1.05 * p.row_lower.nbytes


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (HEAD + "2 1 1 1 1\n", 5, "matrix index 2 is out of range"),
        (HEAD + "1 3 1 1 1\n", 5, "block index 3 is out of range"),
        (HEAD + "1 1 0 1 1\n", 5, "index 0 is out of range"),
        (HEAD + "1 1 1 4294967297 1\n", 5, "out of range"),
        (HEAD + "1 2 1 2 1\n", 5, "off the diagonal"),
        (HEAD + "1 1 1 2 1\n\n1 1 2 1 1\n", 7, "given twice (first on line 5)"),
        (HEAD + "1 1 1 1 1\n1 1 2 2\n", 6, "expected 'matrix block i j value'"),
        (HEAD + "1 1 1.5 1 1\n", 5, "whole number"),
        (HEAD + "1 1 1 1 nan\n", 5, "NaN"),
        (HEAD + "1 1 1 1 2,5\n", 5, "decimal comma"),
        (HEAD + "1 1 1 1 1\n*RANK1\n", 6, "non-convex"),
        (HEAD + "1 1 1 1 1\n*INTEGER\n*2\n", 7, "out of range"),
        (HEAD + "{1 0\n0 1} {1 1}\n{1 2\n3 1} {1 1}\n", 8, "matrix 1 is not symmetric in block 1 at (2,1)"),
        (HEAD + "{1 0 0 1} {1 1}\n{1 0 0 1} {1}\n", 6, "ends after 11 of the 12 numbers"),
        (HEAD + "{1 0 0 1} {1 1}\n{1 0 0 1} {1 1,5}\n", 6, "decimal commas"),
        ("1\n1\n2\n1,5\n1 1 1 1 1\n", 4, "decimal commas"),
        ("2\n1\n2\n1\n1 1 1 1 1\n", 5, "cost vector"),
        ("1e30\n1\n2\n1\n", 1, "above the limit"),
        ("1\n1\n0\n1\n", 3, "other than 0"),
        ("1\n-1\n2\n1\n", 2, "number of blocks"),
        ("1000000000\n1\n2\n1\n", 3, "too short to hold the cost vector"),
        ("1\n1000000000\n2\n1\n", 2, "too short to hold the block sizes"),
        ("1\n1\n3000000000\n1\n", 3, "too large to hold in memory"),
        ("1\n1\n6000\n1\n", 3, "too large for a file of 11 bytes"),
        ("1\n1\n-9000000\n1\n", 3, "too large for a file"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named_with_their_line(refusal, text, line, cause):
    error = refusal(text)
    assert cause in error.cause and error.line == line
