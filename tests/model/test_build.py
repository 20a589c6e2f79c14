import math
import re

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli import Cone, ConeKind, InputError, build_problem

INF, NAN = math.inf, math.nan
EYE = np.eye(3)


def optimum(problem):
    solution = ipmcli.solve(problem)
    assert solution.status == "optimal"
    return solution.objective


def read_only(array):
    array = np.array(array, dtype=float)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        list,
        read_only,
        np.asfortranarray,
        lambda rows: np.array(rows, dtype=np.float32),
        lambda rows: np.array(rows, dtype=np.uint8),
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.dok_array,
        sparse.dia_array,
        sparse.lil_array,
    ],
)
def test_any_form_of_matrix(form):
    A, Q = form([[1, 1], [0, 2]]), form([[2, 1], [1, 2]])
    problem = build_problem(read_only([0, 0]), A, row_lower=[2, -INF], row_upper=[2, 1], Q=Q, constant=1)
    assert optimum(problem) == pytest.approx(1.5**2 + 0.75 + 0.5**2 + 1)


def test_matrices_become_canonical_without_touching_the_original():
    data, indices = np.array([1.0, 0.0, 2.0, 5.0, -5.0]), np.array([2, 1, 2, 0, 0], dtype=np.int64)
    given = sparse.csc_array((data.copy(), indices.copy(), np.array([0, 3, 5])), shape=(3, 2))
    A = build_problem([1, 1], given).A
    assert (A.data.tolist(), A.indices.tolist(), A.indptr.tolist()) == ([3.0], [2], [0, 1, 1])
    assert isinstance(A, sparse.csc_array) and A.indices.dtype == A.indptr.dtype == np.int32
    assert (given.data == data).all() and (given.indices == indices).all()


def test_everything_is_copied():
    vector, matrix = np.ones(3), sparse.csc_array(EYE)
    cones = [Cone("power", 0, 3, vector[:2])]
    p = build_problem(vector, matrix, row_lower=vector, lower=vector, upper=vector, Q=matrix, row_cones=cones)
    assert vector.tolist() == [1, 1, 1]
    held = [p.c, p.row_lower, p.lower, p.upper, *p.row_cones.weights]
    held += [array for M in (p.A, p.Q) for array in (M.data, M.indices, M.indptr)]
    given = [vector, matrix.data, matrix.indices, matrix.indptr]
    assert not any(np.shares_memory(ours, theirs) for ours in held for theirs in given)


def test_limits_left_out_are_infinite():
    problem = build_problem([1], [[1]], Q=[[0]])
    assert [*problem.row_lower, *problem.lower, *problem.row_upper, *problem.upper] == [-INF, -INF, INF, INF]
    assert problem.Q is None
    assert ipmcli.solve(problem).status == "dual_infeasible"


def test_crossed_limits_are_a_model_without_a_solution():
    assert ipmcli.solve(build_problem([1], lower=2, upper=1)).status == "primal_infeasible"


def test_models_without_rows_or_columns():
    assert optimum(build_problem([1, -1], lower=-1, upper=2)) == pytest.approx(-3)
    assert optimum(build_problem([], constant=4)) == 4


def test_rounding_in_a_symmetric_matrix_is_evened_out():
    Q = build_problem([0, 0], Q=[[1, 0.1 + 0.2], [0.3, 1]]).Q
    assert Q[0, 1] == Q[1, 0] == pytest.approx(0.3)


# The least first member of each cone, with the others fixed.
LEAST = [
    ("second_order", None, [3, 4], 5),
    ("rotated", None, [2, 4], 4),
    ("exponential", None, [2, 2], 2 * math.e),
    ("dual_exponential", None, [-3, -1], math.e**2),
    ("power", [1, 3], [1, 2], 16),
    ("power", [1e308, 1e308, 1e308], [2, 4, 4], 8),
    ("dual_power", [1, 1], [2, 4], 2),
    (ConeKind.SEMIDEFINITE, None, [3, 2], 4.5),
    ("semidefinite", None, [], 0),
    # Degenerate shapes
    ("second_order", None, [], 0),
    ("rotated", None, [1], 0),
    ("power", [2], [3, 4], 5),
    ("dual_power", [2], [3, 4], 5),
    ("power", [1, 2], [1], 0),
]


@pytest.mark.parametrize(("kind", "weights", "others", "least"), LEAST)
def test_each_cone_on_rows_and_on_columns(kind, weights, others, least, tmp_path):
    size = 1 + len(others)
    cones, unit = [Cone(kind, 0, size, weights)], np.eye(size)
    on_rows = build_problem([1], unit[:, :1], row_lower=[-INF, *np.negative(others)], row_cones=cones)
    on_columns = build_problem(unit[0], unit[1:], row_lower=others, row_upper=others, column_cones=cones)
    for problem in (on_rows, on_columns):
        ipmcli.write_model(problem, tmp_path / "model.cbf")
        assert optimum(problem) == pytest.approx(least, rel=1e-6, abs=1e-6)
        assert optimum(ipmcli.read(tmp_path / "model.cbf")) == pytest.approx(least, rel=1e-6, abs=1e-6)


def test_cones_are_sorted_and_simplified_as_the_readers_do():
    given = [
        Cone("dual_power", 12, 3, [1, 3]),
        Cone("power", 9, 2, [1, 1]),
        Cone("power", 6, 3, [7]),
        Cone("power", 3, 3, [4, 1]),
        Cone("rotated", 1, 2),
    ]
    problem = build_problem(np.zeros(15), column_cones=iter(given))
    cones = problem.column_cones
    assert cones.kind.tolist() == [ConeKind.POWER, ConeKind.SECOND_ORDER, ConeKind.DUAL_POWER]
    assert (cones.start.tolist(), cones.size.tolist()) == ([3, 6, 12], [3, 3, 3])
    np.testing.assert_allclose(cones.weights, [[0.8, 0.2], [0.25, 0.75]])
    assert problem.lower.tolist() == [-INF, *[0] * 10, -INF, 0, 0, 0]


def test_quadratic_rows():
    rows = {0: 2 * np.eye(2), 1: np.eye(2), 2: np.zeros((2, 2))}
    problem = build_problem(
        [3, 4], np.zeros((3, 2)), row_upper=[4, INF, 1], quadratic_rows=rows, maximize=True
    )
    assert list(problem.quadratic_rows) == [0]
    assert optimum(problem) == pytest.approx(10)


@pytest.mark.parametrize("names", [{}, {"row_names": np.array(["need"]), "column_names": ["x", "y"]}])
@pytest.mark.parametrize("format", ["json", "highs", "glpk", "miplib"])
def test_a_built_problem_and_its_solution_can_be_written(names, format, tmp_path):
    problem = build_problem([2, 3], [[1, 1]], row_lower=3, lower=0, **names)
    ipmcli.write_solution(problem, ipmcli.solve(problem), tmp_path / "answer", format)
    assert ipmcli.verify(problem, tmp_path / "answer").passed
    for name in ("model.mps", "model.cbf", "model.dat-s"):
        ipmcli.write_model(problem, tmp_path / name)
        assert optimum(ipmcli.read(tmp_path / name)) == pytest.approx(6)


def cone(*arguments):
    return {"row_cones": [Cone(*arguments)]}


SECOND_ORDER = [Cone("second_order", 0, 3)]
FAULTS = [
    ({"c": [[1, 2, 3]]}, "c must be a vector, but its shape is (1, 3)"),
    ({"c": [1, NAN, 3]}, "c[1] is nan"),
    ({"c": [1, None, 3]}, "c[1] is nan"),
    ({"c": [1, 2, 3j]}, "c must hold real numbers"),
    ({"c": ["1", "2", "3"]}, "c must hold real numbers"),
    ({"c": np.ma.masked_equal([1, 2, 3], 2)}, "c has masked entries"),
    ({"c": sparse.csr_array([[1, 2, 3]])}, "c must be a dense array"),
    ({"A": [1, 2, 3]}, "A must be a matrix with 3 columns, one for each cost, but its shape is (3,)"),
    ({"A": np.ones((3, 2))}, "its shape is (3, 2)"),
    ({"A": [[1, 2, 3], [1]]}, "A must hold real numbers, in rows of equal length"),
    ({"A": sparse.csr_array([[0, 0, 1], [0, 0, INF]])}, "A[1, 2] is inf"),
    ({"A": sparse.csr_array(1j * EYE)}, "A must hold real numbers"),
    ({"A": sparse.coo_array((2**31, 3))}, "A is too large"),
    ({"row_lower": [0, 0]}, "row_lower must be a number or have shape (3,)"),
    ({"row_upper": [0, NAN, 0]}, "row_upper[1] is nan: give a number, or inf for no limit"),
    ({"lower": INF}, "lower[0] is inf: give a number, or -inf for no limit"),
    ({"upper": [1, 1, -INF]}, "upper[2] is -inf"),
    ({"Q": np.ones((2, 3))}, "Q must have shape (3, 3)"),
    ({"Q": np.triu(np.ones((3, 3)))}, "Q is not symmetric: entry [1, 0] is 0.0, but entry [0, 1] is 1.0"),
    ({"Q": [[1e12, 0, 0], [0, 1, 1e-3], [0, 0, 1]]}, "Q is not symmetric"),
    ({"Q": NAN * EYE}, "Q[0, 0] is nan"),
    ({"constant": INF}, "constant must be one finite number"),
    ({"maximize": "min"}, "maximize must be True or False"),
    ({"row_cones": SECOND_ORDER[0]}, "row_cones must be a list of Cone"),
    ({"row_cones": [("rotated", 0, 3)]}, "row_cones[0] must be a Cone, not tuple"),
    (cone("soc", 0, 3), "unknown kind 'soc': choose from second_order,"),
    (cone("rotated", 0.5, 2), "must be integers"),
    (cone("rotated", 1, 3), "row_cones[0] covers rows 1 to 3, but there are 3"),
    (cone("rotated", -1, 3), "covers rows -1 to 1"),
    (cone("rotated", 0, 1), "needs at least 2"),
    (cone("second_order", 0, 0), "needs at least 1"),
    (cone("exponential", 0, 2), "needs exactly 3"),
    (cone("semidefinite", 0, 2), "needs n(n+1)/2"),
    (cone("semidefinite", 0, 0), "needs n(n+1)/2"),
    (cone("power", 0, 3), "needs weights"),
    (cone("power", 0, 3, [1, 0]), "all positive"),
    (cone("power", 0, 3, 0.5), "row_cones[0].weights must be a vector"),
    (cone("power", 0, 3, [1e300, 1e-300]), "too far apart"),
    (cone("power", 0, 2, [1, 1, 1]), "needs at least 3"),
    (cone("rotated", 0, 3, [1, 1]), "only power cones"),
    ({"column_cones": [Cone("rotated", 1, 2), *SECOND_ORDER]}, "[1] and column_cones[0] overlap at column 1"),
    ({"row_cones": SECOND_ORDER, "row_upper": [INF, 4, INF]}, "row_upper[1] is 4.0, but a member of a cone"),
    ({"column_cones": SECOND_ORDER, "lower": 0}, "lower[0] is 0.0, but a member of a cone"),
    ({"column_cones": SECOND_ORDER, "upper": 1}, "upper[0] is 1.0, but a member of a cone"),
    ({"quadratic_rows": [EYE]}, "must map row numbers"),
    ({"quadratic_rows": {3: EYE}}, "quadratic_rows[3] names no row"),
    ({"quadratic_rows": {0: np.tri(3)}}, "quadratic_rows[0] is not symmetric"),
    ({"quadratic_rows": {0: EYE}, "row_lower": 1, "row_upper": 1}, "non-convex"),
    ({"quadratic_rows": {0: EYE}, "row_cones": SECOND_ORDER}, "must be linear"),
    ({"row_names": "abc"}, "row_names must be a list of 3 names"),
    ({"column_names": {"a", "b", "c"}}, "column_names must be a list of 3 names"),
    ({"column_names": ["a", "b", "a"]}, "column_names has 'a' more than once"),
    ({"column_names": ["a", "b\n", "c"]}, "column_names[1] must be printable"),
]


@pytest.mark.parametrize(("arguments", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build_problem(**{"c": [1, 2, 3], "A": EYE, **arguments})
