import json
from dataclasses import replace

import numpy as np
import pytest

from ipmcli import write_solution
from ipmcli.analysis.ray_weights import moving_columns, rows_and_bounds
from ipmcli.driver.verify import verify
from ipmcli.formats import SOLUTION_FORMATS, text
from ipmcli.formats.solutions import check_solution_path, read_answer
from ipmcli.model.solution import Errors, Solution
from ipmcli.model.status import Status
from readers import ConeKind, InputError, limits
from tests.formats import samples
from tests.formats.samples import INF, answer, linear, random_model, random_sdpa

ALL = tuple(ConeKind)
MODELS = {
    "json": lambda seed: random_model(seed, None, ALL, ALL, quadratic=True),
    "highs": lambda seed: random_model(seed, "mps", samples.SECOND_ORDER, quadratic=True),
    "glpk": lambda seed: random_model(seed, "mps"),
    "miplib": lambda seed: random_model(seed, "mps"),
    "csv": lambda seed: random_model(seed, "cbf", ALL, ALL),
    "csdp": random_sdpa,
    "sdpa": random_sdpa,
    "cblib": lambda seed: random_model(seed, "cbf", ALL, ALL),
}


def written(tmp_path, problem, solution, format=None):
    write_solution(problem, solution, tmp_path / "out", format)
    return (tmp_path / "out").read_text()


@pytest.mark.parametrize("format", SOLUTION_FORMATS)
def test_every_bit_survives_a_round_trip(tmp_path, monkeypatch, format):
    monkeypatch.setattr(text, "LINES_AT_ONCE", 7)
    for seed in range(8):
        problem, solution = MODELS[format](seed)
        write_solution(problem, solution, path := tmp_path / ("out.gz" if seed % 2 else "out"), format)
        read, recognised = read_answer(problem, path)
        assert recognised == format
        assert np.array_equal(read.x, solution.x)
        assert read.y is None if format == "miplib" else np.array_equal(read.y, solution.y)
        verdict = verify(problem, path, tol=1e-11)
        assert (verdict.proved, verdict.passed) == ("feasible" if format == "miplib" else "optimal", True)
        assert verdict.objective == pytest.approx(solution.objective)


@pytest.mark.parametrize(
    ("sample", "format", "expected"),
    [
        (samples.mill, "miplib", "=obj= 26.0\noats 2.0\nrye 4.0\n"),
        (
            samples.mill,
            "glpk",
            "s ipt 2 2 o 26.0\ni 1 6.0 5.0\ni 2 2.0 -2.0\nj 1 2.0 0.0\nj 2 4.0 0.0\ne o f\n",
        ),
        (samples.mill, "highs", "# Rows 2\ndemand 5.0\nsilo -2.0\n\n# Basis\nHiGHS_basis_file v2\nNone\n"),
        (samples.eigenvalue, "csdp", "\n2 1 1 1 0.5\n2 1 1 2 0.5\n2 1 2 2 0.5\n"),
        (samples.eigenvalue, "sdpa", "yMat = \n{\n{ {0.5,0.5 },\n  {0.5,0.5 }   }\n}\n"),
        (lambda: samples.eigenvalue("cbf"), "cblib", "PRIMVAR\n3.0\n\nDUALPSDVAR\n0.5\n0.5\n0.5\n\n"),
    ],
)
def test_layouts(tmp_path, sample, format, expected):
    assert written(tmp_path, *sample(), format).endswith(expected)


@pytest.mark.parametrize(
    ("origin", "name", "format"),
    [
        ("mps", "a.sol", "highs"),
        ("sdpa", "a.sol", "csdp"),
        ("cbf", "a", "cblib"),
        (None, "a.sol", "json"),
        ("mps", "a.json", "json"),
        ("sdpa", "a.JSON.gz", "json"),
    ],
)
def test_default_format(tmp_path, origin, name, format):
    assert check_solution_path(samples.eigenvalue(origin)[0], tmp_path / name) == format


@pytest.mark.parametrize(
    ("problem", "format", "cause"),
    [
        (samples.mill()[0], "csdp", "is for SDPA models: choose from json, highs, glpk, miplib"),
        (samples.mill()[0], "sdpa", "is for SDPA models"),
        (samples.mill()[0], "cblib", "is for CBF models"),
        (samples.mill()[0], "xml", "unknown solution format"),
        (samples.eigenvalue()[0], "highs", "is for MPS and LP models"),
        (random_model(0, "mps", quadratic=True)[0], "glpk", "is for linear programs"),
        (replace(samples.mill()[0], column_names=["a b", "c"]), "miplib", "'a b'"),
    ],
)
def test_unsuitable_formats_are_refused(tmp_path, problem, format, cause):
    with pytest.raises(InputError, match=cause):
        check_solution_path(problem, tmp_path / "out", format)


def test_a_solution_of_another_model_is_refused(tmp_path):
    with pytest.raises(InputError, match="another size"):
        written(tmp_path, samples.mill()[0], samples.eigenvalue()[1])


@pytest.mark.parametrize("format", ["highs", "glpk", "miplib"])
@pytest.mark.parametrize(
    ("sample", "proof"), [(samples.infeasible_mill, "infeasible"), (samples.unbounded_mill, "unbounded")]
)
def test_a_ray_goes_beside_a_format_that_has_no_place_for_it(tmp_path, format, sample, proof):
    problem, solution = sample()
    (note,) = write_solution(problem, solution, path := tmp_path / "out", format)
    assert note.endswith(f"{path}.ray.json")
    assert verify(problem, path).proved == verify(problem, f"{path}.ray.json").proved == proof
    (tmp_path / "out.ray.json").unlink()
    assert verify(problem, path).proved == "nothing"


@pytest.mark.parametrize("format", ["highs", "json"])
def test_an_old_ray_goes_with_the_answer_that_it_belonged_to(tmp_path, format):
    written(tmp_path, *samples.infeasible_mill())
    (note,) = write_solution(*samples.mill(), tmp_path / "out", format)
    assert note.startswith("removed") and [path.name for path in tmp_path.iterdir()] == ["out"]
    assert verify(samples.mill()[0], tmp_path / "out").proved == "optimal"


def test_another_file_with_the_name_of_a_ray_stays(tmp_path):
    write_solution(*samples.mill(), other := tmp_path / "out.ray.json")
    assert write_solution(*samples.mill(), tmp_path / "out") == [] and other.exists()


def test_the_ray_may_not_replace_the_model_either(tmp_path):
    (model := tmp_path / "out.ray.json").touch()
    with pytest.raises(InputError, match="replace the model"):
        check_solution_path(samples.mill()[0], tmp_path / "out", model_path=model)


@pytest.mark.parametrize("format", ["json", "csdp", "sdpa", "cblib"])
@pytest.mark.parametrize(
    ("sample", "proof"), [(samples.infeasible_matrix, "infeasible"), (samples.unbounded_matrix, "unbounded")]
)
def test_other_formats_hold_the_ray_themselves(tmp_path, format, sample, proof):
    problem, solution = sample("cbf" if format == "cblib" else "sdpa")
    assert write_solution(problem, solution, tmp_path / "out", format) == []
    verdict = verify(problem, tmp_path / "out")
    assert (verdict.proved, verdict.passed) == (proof, True)


def test_rays_are_scaled_as_each_format_expects(tmp_path):
    assert written(tmp_path, *samples.unbounded_matrix()) == "0.25\n1 1 1 1 0.25\n1 1 2 2 0.25\n"
    assert f"2 1 1 2 {-1 / 6!r}\n" in written(tmp_path, *samples.infeasible_matrix())
    problem, solution = samples.unbounded_matrix("cbf")
    ray = float(written(tmp_path, replace(problem, constant=1e6), solution).split()[1])
    assert 1e6 - 4 * ray < 0


@pytest.mark.parametrize("format", SOLUTION_FORMATS)
@pytest.mark.parametrize("value", [None, np.nan, np.inf])
def test_a_failed_solve_is_written_and_proves_nothing(tmp_path, format, value):
    problem, good = MODELS[format](0)
    vectors = (None if value is None else np.full(len(u), value) for u in (good.x, good.y, good.z))
    solution = Solution(Status.NUMERICAL_ERROR, *vectors, value, value, Errors(value, value, value))
    content = written(tmp_path, problem, solution, format)
    if format == "json":
        json.loads(content, parse_constant=pytest.fail)
    assert verify(problem, tmp_path / "out").proved == "nothing"


@pytest.mark.parametrize("format", ["json", "highs", "glpk", "cblib"])
def test_a_model_without_rows_or_columns(tmp_path, format):
    problem = linear([], [], [], [], constant=2.0, format="cbf")
    written(tmp_path, problem, answer(problem, [], []), format)
    verdict = verify(problem, tmp_path / "out")
    assert (verdict.proved, verdict.objective) == ("optimal", 2)


def test_csdp_file_of_a_model_without_variables(tmp_path):
    problem = samples.matrix_model([], np.zeros((0, 3)), [-1, 0, -1])
    written(tmp_path, problem, answer(problem, [], [0, 0, 0]), "csdp")
    assert verify(problem, tmp_path / "out").proved == "optimal"


@pytest.mark.parametrize("format", ["json", "highs", "glpk", "miplib", "csv"])
def test_a_point_without_duals_is_feasible(tmp_path, format):
    problem, solution = samples.mill()
    written(tmp_path, problem, replace(solution, y=None, z=None), format)
    verdict = verify(problem, tmp_path / "out")
    assert (verdict.proved, verdict.passed, verdict.objective) == ("feasible", True, 26)


def test_many_names_stay_within_the_limit_on_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 1 << 20)
    monkeypatch.setattr("ipmcli.formats.solutions.json.fields.LINES_AT_ONCE", 100)
    count = 3000
    problem = linear([1] * count, [], [], [], column_names=[f"x{j:01000}" for j in range(count)])
    written(tmp_path, problem, answer(problem, [0] * count, []), "json")
    assert verify(problem, tmp_path / "out").proved == "optimal"


def test_blanks_in_names_become_underscores_without_clashing(tmp_path):
    problem, solution = samples.mill()
    problem = replace(problem, column_names=["a b", "a_b"])
    assert "a_b_ 2.0\na_b 4.0\n" in written(tmp_path, problem, solution)
    assert verify(problem, tmp_path / "out").passed


def test_the_weight_of_a_row_does_not_depend_on_its_scale():
    for scale in (1, 1e6):
        problem = linear([0], [[scale], [1], [1]], [3 * scale, -INF, 0], [INF, 1, INF])
        solution = answer(problem, y=[1 / scale, -1, 0], status=Status.PRIMAL_INFEASIBLE)
        assert rows_and_bounds(problem, solution)[0] == ([("r0", 0.75), ("r1", 0.25)], 0)
    assert rows_and_bounds(*samples.mill())[0] == moving_columns(*samples.mill()) == ([], 0)
    assert moving_columns(*samples.unbounded_mill()).shares == [("rye", 1)]


def test_crossed_bounds_are_named_as_the_proof():
    problem = replace(samples.mill()[0], upper=np.array([INF, -1]))
    rows, bounds = rows_and_bounds(problem, answer(problem, y=[0, 0], status=Status.PRIMAL_INFEASIBLE))
    assert not rows.shares and " <= rye <= " in bounds.shares[0][0]


def test_the_witness_follows_its_columns(tmp_path):
    problem, solution = samples.mill()
    assert "witness" not in json.loads(written(tmp_path, problem, solution, "json"))
    assert read_answer(problem, tmp_path / "out")[0].witness is None
    written(tmp_path, problem, replace(solution, witness=np.array([0.1, 7.0])), "json")
    swapped = replace(problem, column_names=["rye", "oats"])
    assert read_answer(swapped, tmp_path / "out")[0].witness.tolist() == [7.0, 0.1]


@pytest.mark.parametrize("format", ["json", "highs", "miplib", "csv"])
@pytest.mark.parametrize(
    "names",
    [
        ["a\xa0b", "c"],
        ["a\xa0b", "a b"],
        ["a\u202f", "a_"],
        ["a\u200bb", "\u2009c"],
        ["a\u2028b", "a\u2003b"],
    ],
)
def test_names_with_special_blanks_are_found_again(tmp_path, format, names):
    problem, solution = samples.mill()
    problem = replace(problem, column_names=names, row_names=names)
    if format == "miplib" and any(len(name.split()) > 1 for name in names):
        with pytest.raises(InputError, match="blanks"):
            written(tmp_path, problem, solution, format)
    else:
        written(tmp_path, problem, solution, format)
        assert read_answer(problem, tmp_path / "out")[0].x.tolist() == [2, 4]
