from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import readers
from ipmcli import write_model
from ipmcli.check import Checker
from readers import ConeKind, Cones, InputError
from tests.formats import samples
from tests.formats.samples import INF, NOT_MATRICES, SECOND_ORDER, linear, random_model, random_sdpa

ALL = tuple(ConeKind)
SYMMETRIC = (*SECOND_ORDER, ConeKind.SEMIDEFINITE)
MATRICES = (ConeKind.SEMIDEFINITE,)
FILES = ("m.mps", "m.lp", "m.cbf", "m.dat-s")


def converted(problem, path):
    write_model(problem, path)
    return readers.read(path)


def assert_same(first, second):
    for field in ("c", "lower", "upper", "integers", "constant", "maximize", "blocks"):
        assert np.array_equal(getattr(first, field), getattr(second, field)), field
    for field in ("row_lower", "row_upper"):  # a range is a difference, which may round
        np.testing.assert_allclose(getattr(first, field), getattr(second, field), rtol=3e-16)
    for field in ("A", "Q"):
        a, b = getattr(first, field), getattr(second, field)
        assert a is b is None or (a != b).nnz == 0, field
    for a, b in ((first.row_cones, second.row_cones), (first.column_cones, second.column_cones)):
        assert all(np.array_equal(getattr(a, f), getattr(b, f)) for f in ("kind", "start", "size", "weights"))


@pytest.mark.parametrize("seed", range(8))
def test_mps_round_trip(tmp_path, seed):
    problem = random_model(seed, "mps", quadratic=seed % 2)[0]
    problem = replace(problem, integers=np.flatnonzero(np.random.default_rng(seed).random(12) < 0.5))
    assert_same(problem, converted(problem, tmp_path / "m.mps.gz"))


@pytest.mark.parametrize("name", ["m.dat-s", "m.dat", "m.dat-s.xz"])
def test_sdpa_round_trip(tmp_path, name):
    for seed in range(4):
        problem = replace(random_sdpa(seed)[0], integers=np.arange(seed))
        assert_same(problem, converted(problem, tmp_path / name))


@pytest.mark.parametrize(
    ("name", "row_kinds", "column_kinds"),
    [("m.cbf", ALL, NOT_MATRICES), ("m.cbf.bz2", NOT_MATRICES, ALL), ("m.cbf", MATRICES, MATRICES)],
)
def test_cbf_round_trip(tmp_path, name, row_kinds, column_kinds):
    for seed in range(4):
        once = converted(random_model(seed, None, row_kinds, column_kinds)[0], tmp_path / name)
        assert_same(once, converted(once, tmp_path / name))


def test_mps_cones_round_trip_without_growing(tmp_path):
    once = converted(random_model(0, None, NOT_MATRICES, NOT_MATRICES)[0], tmp_path / "m.mps")
    assert_same(once, converted(once, tmp_path / "m.mps"))


def lifted(problem, copy, x):
    """x in the columns of a converted copy, whose matrix variables come last and may be followed by more."""
    if copy.format == "cbf":
        cones = problem.column_cones
        in_matrix = np.zeros(len(x), dtype=bool)
        in_matrix[cones.members()] = np.repeat(cones.kind == ConeKind.SEMIDEFINITE, cones.size)
        return x[np.argsort(in_matrix, kind="stable")]
    if copy.format == "sdpa":
        return np.append(x, 1.0)
    return np.append(x, (problem.A @ x - problem.row_lower)[problem.row_cones.members()])


@pytest.mark.parametrize(
    ("name", "row_kinds", "column_kinds"),
    [
        ("m.cbf", ALL, NOT_MATRICES),
        ("m.cbf", NOT_MATRICES, ALL),
        ("m.dat-s", SYMMETRIC, SYMMETRIC),
        ("m.mps", NOT_MATRICES, NOT_MATRICES),
    ],
)
def test_a_conversion_keeps_the_optimal_point_and_cuts_off_better_ones(
    tmp_path, name, row_kinds, column_kinds
):
    for seed in range(3):
        problem, solution = random_model(seed, None, row_kinds, column_kinds, minimize=name == "m.dat-s")
        copy = converted(problem, tmp_path / name)
        report = Checker(copy).point(lifted(problem, copy, solution.x))
        assert report.passes(1e-12)
        assert report.objective == pytest.approx(solution.objective, rel=1e-12)
        better = solution.x - 1e-3 * problem.sense * problem.c
        assert not Checker(copy).point(lifted(problem, copy, better)).passes(1e-6)


@pytest.mark.parametrize(
    ("kind", "boundary"),
    [
        (ConeKind.SECOND_ORDER, [5, 3, -4]),
        (ConeKind.SECOND_ORDER, [0]),
        (ConeKind.ROTATED, [1, 12.5, 3, -4]),
        (ConeKind.ROTATED, [1, 0]),
    ],
)
def test_an_arrow_matrix_has_the_boundary_of_its_cone(tmp_path, kind, boundary):
    size = len(boundary)
    cones = Cones(np.array([kind]), np.array([0]), np.array([size]))
    checker = Checker(converted(linear([1] * size, [], [], [], column_cones=cones), tmp_path / "m.dat-s"))
    outward = -np.eye(size)[int(kind == ConeKind.ROTATED)]
    assert checker.point(boundary - 1e-3 * outward).passes(1e-12)
    assert not checker.point(boundary + 1e-3 * outward).passes(1e-6)


def test_quadratic_rows_keep_their_factor(tmp_path):
    Qi = sparse.coo_array(np.array([[4.0, 1.0], [1.0, 6.0]]))
    problem = replace(samples.mill()[0], quadratic_rows={1: Qi})
    copy = converted(problem, tmp_path / "m.qps")
    assert np.array_equal(copy.quadratic_rows[1].toarray(), Qi.toarray())
    assert "oats      oats      2.0" in (tmp_path / "m.qps").read_text()


def test_awkward_names_and_bounds(tmp_path):
    names = {"column_names": ["a b", "a_b", "$c", "MARKER", "RHS"], "row_names": ["OBJ", "RHS"]}
    A, lower, upper = [[1, 1, 1, 1, 0], [1, 0, 0, 0, 0]], [0, -INF, 0, 0, 0], [-2, -3, 0, INF, INF]
    problem = linear([1, 0, 0, 0, 0], A, [1, 0], [1, INF], lower, upper, integers=np.array([3]), **names)
    (note,) = write_model(problem, tmp_path / "m.mps")
    assert "'a b' to 'a_b_'" in note
    copy = readers.read(tmp_path / "m.mps")
    assert_same(problem, copy)
    assert list(copy.column_names) == ["a_b_", "a_b", "_$c", "MARKER", "RHS"]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("columns", [0, 1])
def test_models_without_constraints(tmp_path, name, columns):
    copy = converted(linear([0] * columns, [], [], [], [-INF] * columns, constant=-2.0), tmp_path / name)
    assert Checker(copy).point(np.ones(len(copy.c))).objective == -2


MILL = samples.mill()[0]
THREE_WEIGHTS = Cones(np.array([ConeKind.POWER]), np.array([0]), np.array([4]), [np.full(3, 1 / 3)])


@pytest.mark.parametrize(
    ("problem", "name", "cause"),
    [
        (samples.eigenvalue()[0], "m.mps", "semidefinite"),
        (linear([1] * 4, [], [], [], column_cones=THREE_WEIGHTS), "m.mps", "3 weights"),
        (replace(MILL, upper=np.array([1e25, INF])), "m.mps", "limit of oats"),
        (replace(MILL, row_upper=np.array([5.0, 2.0])), "m.mps", "row demand"),
        (linear([1], [1], [-9e19], [9e19]), "m.mps", "range of r0"),
        *[(replace(MILL, lower=np.array([0, INF])), name, "infinite limit that rye") for name in FILES],
        *[(linear([1], [1], [-INF], [-INF]), name, "infinite limit that r0") for name in FILES],
        (random_model(0, None, SECOND_ORDER)[0], "m.lp", "cannot hold cones"),
        (random_model(0, None, quadratic=True)[0], "m.cbf", "quadratic objective"),
        (replace(MILL, quadratic_rows={1: sparse.coo_array(np.eye(2))}), "m.dat-s", "quadratic row silo"),
        (replace(MILL, maximize=True), "m.dat-s", "maximisation"),
        (random_model(0, None, ALL, minimize=True)[0], "m.dat-s", "exponential or power"),
        (MILL, "m.txt", "gives no format"),
    ],
)
def test_refusals_write_nothing(tmp_path, problem, name, cause):
    with pytest.raises(InputError, match=cause):
        write_model(problem, tmp_path / name)
    assert not list(tmp_path.iterdir())
