"""What a release offered still works, and what it stored still opens.

Each folder in releases/ was written by that release, from the models in instances/ and any in the folder
itself. scripts/record_release.py writes a new one. Never regenerate one.
"""

import csv
import inspect
import json
import pickle
import re
import shutil
import subprocess
import sys
from dataclasses import fields, is_dataclass
from fractions import Fraction
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import ipmcli
from ipmcli.cli import ipm
from ipmcli.model.options import Options
from tests.cli.support import ENVIRONMENT, ROOT, invoke, saved_rows

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
TOOLS = ("cvxpy", "pulp", "pyomo")
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def stored(*patterns):
    """Runs a test on each file of these kinds, of whichever releases could write them."""
    paths = sorted(path for release in RELEASES for pattern in patterns for path in release.glob(pattern))
    assert paths, patterns
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def surface(release):
    return json.loads((release / "surface.json").read_text(encoding="utf-8"))


def model_path(release, name):
    """The model that a file such as bakery.mps.json belongs to."""
    name = ".".join(name.split(".")[:2])
    return release / name if (release / name).exists() else ROOT / "instances" / name


def unpickle(release):
    return pickle.loads((release / "problems-and-solutions.pickle").read_bytes())


def assert_whole(value):
    """Today's fields can all be read, and the stored ones are all still known, at every depth."""
    if is_dataclass(value):
        names = {field.name for field in fields(value)}
        assert all(name in names or hasattr(type(value), name) for name in vars(value)), type(value)
        assert_whole([getattr(value, name) for name in names])
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            assert_whole(each)


@every_release
def test_every_name_keeps_its_arguments_and_fields(release):
    record = surface(release)
    for dotted, members in record["names"].items():
        module, _, name = dotted.rpartition(".")
        if (tool := module.rpartition(".")[2]) in TOOLS and not find_spec(tool):
            continue
        value = getattr(import_module(module), name)
        assert all(hasattr(value, each) for each in record.get("attributes", {}).get(dotted, ())), dotted
        if not members:
            continue
        if is_dataclass(value):
            now = [field.name for field in fields(value)]
            assert fields(value)[0].kw_only or now[: len(members)] == members, dotted
        else:
            now = list(inspect.signature(value.__init__ if inspect.isclass(value) else value).parameters)
        assert [member for member in now if member in members] == members, dotted
    assert set(record["options"]) <= {field.name for field in fields(Options)}


@every_release
def test_every_command_keeps_its_flags_and_fields(release):
    for name, flags in surface(release)["flags"].items():
        command = ipm.get_command(None, name)
        assert set(flags) <= {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    line = json.loads(invoke("solve", ROOT / "instances/bakery.mps", "--json", "-q").stdout)
    assert set(surface(release)["solve fields"]) <= set(line)


@pytest.mark.parametrize(
    ("release", "line"),
    [(release, line) for release in RELEASES for line in surface(release).get("runs", ())],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_run_keeps_its_exit_code_and_fields(release, line, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    done = invoke(*(word.format(folder=release, scratch=tmp_path) for word in line.split()), "--json")
    before = surface(release)["runs"][line]
    assert done.exit_code == before["exit"] and set(before["fields"]) <= set(json.loads(done.stdout))


@every_release
def test_pickles_open_whole(release, tmp_path):
    pairs = unpickle(release)
    assert {solution.status for _, solution in pairs.values()} >= {"optimal", "primal_infeasible"}
    assert_whole(pairs)
    for name, (problem, solution) in pairs.items():
        assert (type(problem), type(solution)) == (ipmcli.Problem, ipmcli.Solution)
        np.testing.assert_array_equal(problem.A.data, ipmcli.read(model_path(release, name)).A.data)
        assert ipmcli.solve(problem).status == solution.status
        ipmcli.write_solution(problem, solution, tmp_path / "answer.json")
        assert ipmcli.verify(problem, tmp_path / "answer.json").passed, name


@stored("bakery.mps.json")
def test_a_pickled_vertex_says_what_its_file_says(path, tmp_path):
    problem, solution = unpickle(path.parent)["bakery.mps"]
    parts = solution.basis, solution.ranging, solution.exact
    assert tuple(map(type, parts)) == (ipmcli.Basis, ipmcli.Ranging, ipmcli.Exact)
    assert (solution.exact.objective, solution.exact.y[0]) == (694, Fraction(10, 3))
    ipmcli.write_solution(problem, solution, tmp_path / "answer.json")
    now, before = (json.loads(each.read_text(encoding="utf-8")) for each in (tmp_path / "answer.json", path))
    for key in ("x", "y", "z", "basis", "ranging", "exact", "exact_objective"):
        assert now[key] == before[key], key
    assert ipmcli.verify(problem, path).exact
    assert (
        ipmcli.solve(problem, start=solution).status == ipmcli.solve(problem, start=path).status == "optimal"
    )


@stored("Verdict.pickle", "Explanation.pickle", "Centre.pickle", "Iteration.pickle")
def test_another_pickled_result_opens_whole(path):
    result = pickle.loads(path.read_bytes())
    assert type(result) is getattr(ipmcli, path.stem)
    assert_whole(result)


@stored("names.pickle")
def test_a_pickle_finds_every_public_class_and_function(path):
    for dotted, value in pickle.loads(path.read_bytes()).items():
        module, _, name = dotted.rpartition(".")
        assert value is getattr(import_module(module), name), dotted


def test_a_pickle_opens_before_anything_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).proved)"
    verdict = (RELEASES[0] / "Verdict.pickle").read_bytes()
    found = subprocess.check_output([sys.executable, "-c", code], input=verdict, env=ENVIRONMENT)
    assert found.decode().strip() == pickle.loads(verdict).proved


@stored("*.*.json", "*.*.csv")
def test_a_solution_file_proves_its_status(path):
    verdict = ipmcli.verify(ipmcli.read(model_path(path.parent, path.name)), path)
    proofs = {"understaffed": "infeasible", "parabola": "infeasible", "arbitrage": "unbounded"}
    assert verdict.passed and verdict.proved == proofs.get(path.name.partition(".")[0], "optimal")


@stored("*.bas", "*.basis")
def test_a_basis_file_means_what_it_meant(path, tmp_path):
    """Other solvers read these files. A line may gain fields."""
    problem, solution = unpickle(path.parent)[path.stem]
    ipmcli.write_basis(problem, solution, tmp_path / path.name)
    now, before = (each.read_text(encoding="utf-8").splitlines() for each in (tmp_path / path.name, path))
    for new, old in zip(now, before, strict=True):
        assert new.split()[: len(old.split())] == old.split()


@stored("trace.*")
def test_a_trace_keeps_its_columns(path, tmp_path):
    def rows(trace):
        lines = trace.read_text(encoding="utf-8").splitlines()
        return list(csv.DictReader(lines) if trace.suffix == ".csv" else map(json.loads, lines))

    model = ["bakery.mps"] if path.suffix == ".csv" else ["garden.lp", "--algorithm", "long-step"]
    invoke("solve", ROOT / "instances" / model[0], *model[1:], "--trace", tmp_path / path.name)
    now, before = rows(tmp_path / path.name)[-1], rows(path)[-1]
    assert [column for column in now if column in before] == list(before)
    assert now["schema"] == before["schema"]
    assert float(now["objective"]) == pytest.approx(float(before["objective"]), rel=1e-6)


@stored("results.*")
def test_a_result_table_serves_as_a_reference(path):
    line = json.loads(
        invoke("compare", path, RELEASES[0] / "results.csv", "--reference", path, "--json").stdout
    )
    assert [run["right"] for run in line["runs"]] == [2, 2]


@every_release
def test_no_file_names_a_place_on_a_machine(release):
    for path in release.iterdir():
        assert not re.search(rb"(?<![\w}])/\w+/\w+/", path.read_bytes()), path.name


@every_release
@pytest.mark.parametrize("table", ["results.csv", "results.jsonl"])
def test_a_batch_resumes(release, table, tmp_path, no_workers, monkeypatch):
    monkeypatch.chdir(ROOT)
    results = Path(shutil.copy(release / table, tmp_path))
    before = results.read_text(encoding="utf-8")
    models = [f"instances/{name}" for name in ("bakery.mps", "pentagon.dat-s", "depot.cbf")]
    done = invoke("batch", *models, "-o", results, "--resume")
    assert done.exit_code == 0 and "2 models done, 1 to solve" in done.stderr
    assert "keeping rows from ipm 0.1.0" in done.stderr
    assert results.read_text(encoding="utf-8").startswith(before)
    assert table != "results.csv" or len(saved_rows(results)) == 3
