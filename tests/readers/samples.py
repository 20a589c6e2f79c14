"""Valid files that between them use every section, and what any `Problem` must satisfy."""

from pathlib import Path

import numpy as np

from readers import ConeKind, is_model_file

ROOT = Path(__file__).parents[2]
INSTANCES = sorted(path for path in (ROOT / "instances").iterdir() if is_model_file(path))

FIXED_MPS = """\
NAME          TWO WORDS  (A NOTE)
ROWS
 N  COST
 G  NEED 1
  L CAP 1
COLUMNS
    MARKER                 'MARKER'                 'INTORG'
    X 1       COST                2.   NEED 1              1.
              CAP 1              -.5
    MARKER                 'MARKER'                 'INTEND'
    X1        COST           1.5D+01   $ A REMARK
RHS
    SET 1     NEED 1              4.   CAP 1               9.           00000130
RANGES
              CAP 1               2.
BOUNDS
 UP SET 1     X 1                 7.
 MI SET 1     X1
QUADOBJ
    X 1       X 1                 2.   X1                  1.
    X1        X1                  3.
ENDATA
"""

CONIC_MPS = """\
NAME conic
OBJSENSE MIN
OBJNAME cost
ROWS
 N spare
 N cost
 L disc
 G hyperbola
 L ellipse
COLUMNS
 t cost 1 spare 1
 u cost 1
 v cost 1
 a_rather_long_name cost 1 ellipse 1
 y cost 1
 z cost 1
RHS
 b ellipse 4 hyperbola 9
BOUNDS
 FR b y
 BV b z
QMATRIX
 y y 2 z 1
 z y 1 z 2
QCMATRIX disc
 t t -4
 y y 9
QSECTION hyperbola
 u v 2
 y y -2
QCMATRIX ellipse
 y y 1
CSECTION power 0.25 PPOW
 u
 t
 y
CSECTION exponential PEXP
 v
 z
 a_rather_long_name
ENDATA
"""

SPARSE_SDPA = """\
"two blocks"
2 = mDIM
2 = nBLOCK
(3, -2) = bLOCKsTRUCT
{+1.5,
 -2}
0 1 1 3 4
0 2 2 2 5 a remark
1 1 2 1 6
1 1 3 3 0
* a comment among the entries
2 1 2 3 7D0
2 2 1 1 8
*INTEGER
*2
"""

DENSE_SDPA = """\
2
2
3 -2
1.5 -2
{ {0, 0, 4}, {0, 0, 0}, {4, 0, 0} } {0, 5}
0 6 0 6 0 0 0 0 0 0
0
{ {0, 0, 0}, {0, 0, 7}, {0, 7, 0} } {8, 0}
*INTEGER
*2
"""

MIXED_CBF = """\
# every item
VER
3
POWCONES
2 5
2
1
1
3
1
1
2
POW*CONES
1 2
2
3
1
OBJSENSE
MAX
PSDVAR
1
2
VAR
9 5
L- 1
F 1
@1:POW 4
L= 1
Q 2
INT
1
1
PSDCON
1
2
CON
7 5
L= 1
L- 1
F 1
L+ 1
@0:POW* 3
OBJFCOORD
2
0 0 1 3
0 1 1 4
OBJACOORD
1
1 5
OBJBCOORD
-6
FCOORD
1
1 0 1 0 7
ACOORD
2
6 8 8
0 0 0
BCOORD
5
0 1
1 2
2 3
3 4
5 5
HCOORD
1
0 2 0 1 9
DCOORD
1
0 1 1 10
"""

ALL_OF_LP = """\
\\ A comment
Maximize
 gain: 3 x + 2.5e0y - z + 7
  - [ x^2 + 2 x * y + 4 y ^ 2 ] / 2
Subject To
 cap: x + y + x <= 12 \\ x counts twice
 -2 <= x - z + 1 <= 4
 ball: z + [ y^2 ] =< 9
 tie: 2 * w[a-b] - z + 0 on = 0
Bounds
 x <= 3
 -inf <= z <= 5
 w[a-b] free
General
 x
Binary
 on
End
"""

ODD_LP = """\
minimise:
 +1 1.2.3 + 2 gen − 2e1e1 + 3 [ t * u ]/2
such that
 bounds: gen + 2 end ≥ −inf
 4 ≥ .5 1.2.3 - - e1≥-1e30
 empty: >= -1
 7:
 +2
 3E31 == 2
 cone: [ e1^2 - 2 t * u ] ≤ -1
bound
 1.2.3 <= 4
 1 <= 3E31
 end free
 infinity >= t >= 0.5
 u = 2
semi-continuous
integers
 e1 3E31
end
"""

# The files that between them reach every part of each reader. The fuzzer favours them.
THOROUGH = {
    "lp": ALL_OF_LP,
    "odd lp": ODD_LP,
    "fixed": FIXED_MPS,
    "conic": CONIC_MPS,
    "sparse": SPARSE_SDPA,
    "dense": DENSE_SDPA,
    "mixed": MIXED_CBF,
}
SAMPLES = THOROUGH | {path.name: path.read_text() for path in INSTANCES}


def numbers(problem):
    """Everything that makes up the model but its names, in a form that == compares."""
    vectors = problem.c, problem.lower, problem.upper, problem.row_lower, problem.row_upper, problem.integers
    matrices = {"A": problem.A, "Q": problem.Q, **problem.quadratic_rows}
    return (
        [vector.tolist() for vector in vectors],
        {key: matrix.toarray().tolist() for key, matrix in matrices.items() if matrix is not None},
        [cones(problem.row_cones), cones(problem.column_cones)],
        [beta.tolist() for beta in (*problem.row_cones.weights, *problem.column_cones.weights)],
        (problem.constant, problem.maximize, problem.added_rows, problem.blocks, problem.format),
    )


def cones(side):
    return list(zip(side.kind.tolist(), side.start.tolist(), side.size.tolist(), strict=True))


def assert_well_formed(problem):
    m, n = problem.A.shape
    assert len(problem.c) == n and np.isfinite(problem.c).all() and np.isfinite(problem.constant)
    assert problem.A.format == "csc" and problem.A.indices.dtype == np.int32
    for matrix in (problem.A, problem.Q):
        if matrix is not None:
            fresh = type(matrix)((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
            fresh.check_format(full_check=True)
            assert fresh.has_canonical_format
            assert np.isfinite(matrix.data).all() and matrix.data.all()
    for Q in [*problem.quadratic_rows.values(), *([] if problem.Q is None else [problem.Q])]:
        assert Q.shape == (n, n) and np.isfinite(Q.data).all() and (Q != Q.T).nnz == 0
    for row in problem.quadratic_rows:
        assert np.isfinite(problem.row_lower[row]) != np.isfinite(problem.row_upper[row])
    assert ((problem.integers >= 0) & (problem.integers < n)).all()
    assert all(text.count("\x1b") == 0 for text in (problem.name, *problem.warnings))
    _assert_side(m, problem.row_lower, problem.row_upper, problem.row_cones, problem.row_names)
    _assert_side(n, problem.lower, problem.upper, problem.column_cones, problem.column_names)


def _assert_side(length, lower, upper, side, names):
    assert len(lower) == len(upper) == length and (names is None or len(names) == length)
    assert (lower < np.inf).all() and (upper > -np.inf).all()
    assert (side.size > 0).all() and (side.start + side.size <= np.r_[side.start[1:], length]).all()
    inside = side.mask(length)
    assert np.isfinite(lower[inside]).all() and (upper[inside] == np.inf).all()
    powers = np.isin(side.kind, (ConeKind.POWER, ConeKind.DUAL_POWER))
    for beta, size in zip(side.weights, side.size[powers], strict=True):
        assert len(beta) < size and beta.min() > 0 and abs(beta.sum() - 1) < 1e-12
