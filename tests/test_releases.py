"""What a release offered still works, and what it stored still opens.

Each folder in releases/ was written by that release, from the models in instances/. Never regenerate one.
"""

import inspect
import json
import pickle
import shutil
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import ipmcli
from ipmcli.cli import ipm
from ipmcli.model.options import Options
from tests.cli.support import ROOT, invoke, saved_rows

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def surface(release):
    return json.loads((release / "surface.json").read_text(encoding="utf-8"))


def test_every_name_keeps_its_arguments_and_fields(release):
    for dotted, members in surface(release)["names"].items():
        module, _, name = dotted.rpartition(".")
        value = getattr(import_module(module), name)
        if is_dataclass(value):
            now = [field.name for field in fields(value)]
        else:
            now = list(inspect.signature(value).parameters) if inspect.isfunction(value) else members
        assert [member for member in now if member in members] == members, dotted
        if is_dataclass(value) and not fields(value)[0].kw_only:
            assert now[: len(members)] == members, dotted
    assert set(surface(release)["options"]) <= {field.name for field in fields(Options)}


def test_every_command_keeps_its_flags_and_fields(release):
    for name, flags in surface(release)["flags"].items():
        command = ipm.get_command(None, name)
        assert set(flags) <= {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    line = json.loads(invoke("solve", ROOT / "instances/bakery.mps", "--json", "-q").stdout)
    assert set(surface(release)["solve fields"]) <= set(line)


def test_pickles_open_whole(release, tmp_path):
    stored = pickle.loads((release / "problems-and-solutions.pickle").read_bytes())
    assert {solution.status for _, solution in stored.values()} >= {"optimal", "primal_infeasible"}
    for name, (problem, solution) in stored.items():
        assert (type(problem), type(solution)) == (ipmcli.Problem, ipmcli.Solution)
        assert all(hasattr(each, field.name) for each in (problem, solution) for field in fields(each))
        np.testing.assert_array_equal(problem.A.data, ipmcli.read(ROOT / "instances" / name).A.data)
        assert ipmcli.solve(problem).status == solution.status
        ipmcli.write_solution(problem, solution, tmp_path / "answer.json")
        assert ipmcli.verify(problem, tmp_path / "answer.json").passed, name


def test_solution_files_pass(release):
    for path in sorted(release.glob("*.*.json")):
        assert ipmcli.verify(ipmcli.read(ROOT / "instances" / path.stem), path).passed, path.name


@pytest.mark.parametrize("table", ["results.csv", "results.jsonl"])
def test_a_batch_resumes(release, table, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    results = Path(shutil.copy(release / table, tmp_path))
    before = results.read_text(encoding="utf-8")
    models = [f"instances/{name}" for name in ("bakery.mps", "pentagon.dat-s", "depot.cbf")]
    done = invoke("batch", *models, "-o", results, "--resume")
    assert done.exit_code == 0 and "2 models done, 1 to solve" in done.stderr
    assert results.read_text(encoding="utf-8").startswith(before)
    assert table != "results.csv" or len(saved_rows(results)) == 3
