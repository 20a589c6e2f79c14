"""`ipm batch --solver`, with the real solvers. A verified claim shows that model and duals got across."""

import json
import math
import os
import signal
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest
from scipy import sparse

from ipmcli.batch.models import ModelFile
from ipmcli.batch.plan import plan
from ipmcli.batch.results import Row
from ipmcli.batch.solvers import SOLVERS, peer
from ipmcli.batch.tasks import Settings, Task, solve_task
from ipmcli.model.options import Options
from readers import Problem
from tests.batch.peer_models import CONES, least_first_member, matrix_model
from tests.cli.support import ENVIRONMENT, ROOT, diet, eventually, gone, invoke, process, saved_rows, write

INSTANCES = ROOT / "instances"
LINEAR = ("highs", "clarabel", "scs", "glpk", "clp")


def installed(name):
    if not peer(name).installed:
        pytest.skip(f"{name} is not installed")
    return name


@pytest.fixture
def run(tmp_path_factory, monkeypatch):
    """A model's row, from this process."""

    def row(name, model, tol=None, memory=None, out=None, **options):
        if isinstance(model, Problem):
            monkeypatch.setattr("ipmcli.batch.tasks.read_lean", lambda *path: model)
        tol = tol or {"scs": 1e-9, "sdpa": 1e-6}.get(name)
        settings = Settings(Options(**options), memory_limit=memory, peer=peer(installed(name)), peer_tol=tol)
        task = Task(ModelFile("m", str(model)), settings, out and str(out))
        return solve_task(task, 1, str(tmp_path_factory.mktemp("job")))

    return row


@pytest.mark.parametrize("name", LINEAR)
def test_an_lp_keeps_its_sense_constant_ranges_and_free_rows(run, name):
    """Maximise 3x + 2y - z + 7 with 1 ≤ x + y ≤ 4, x - z = 1, y ≤ 2 and z ≤ 2."""
    A = sparse.csc_array([[1.0, 5.0, 1.0], [1.0, 1.0, 0.0], [1.0, 0.0, -1.0]])
    limits = np.array([[-np.inf, 1, 1], [np.inf, 4, 1], [-np.inf, 0, -np.inf], [np.inf, 2, 2]])
    row = run(name, Problem(np.array([3.0, 2.0, -1.0]), A, *limits, constant=7.0, maximize=True))
    assert (row.status, row.verified, row.objective) == ("optimal", True, pytest.approx(16))


@pytest.mark.parametrize("name", LINEAR)
def test_infeasibility_is_verified_only_by_a_ray(run, name):
    for model, status in (("understaffed.mps", "primal_infeasible"), ("arbitrage.mps", "dual_infeasible")):
        row = run(name, INSTANCES / model)
        assert (row.status, row.objective, row.verified) == (status, None, name not in ("glpk", "clp"))
        assert row.verified or "no ray" in row.message


@pytest.mark.parametrize(
    ("model", "optimum", "able"),
    [
        ("dispatch.qps", 7700, "highs clarabel scs clp"),
        ("correlation.cbf", 0.72 - math.sqrt(0.19 * 0.36), "clarabel scs"),
        ("pentagon.dat-s", math.sqrt(5), "clarabel scs csdp sdpa dsdp"),
        ("triangle_cut.dat", 2.25, "clarabel scs csdp sdpa dsdp"),
        ("spending.cbf", 30 ** (1 / 2) * (40 / 3) ** (1 / 3) * 5 ** (1 / 6), "clarabel"),
        ("portfolio.qps", None, ""),
    ],
)
@pytest.mark.parametrize("name", SOLVERS)
def test_a_model_is_solved_or_unsupported(run, name, model, optimum, able):
    row = run(name, INSTANCES / model)
    if name in able.split():
        assert row.objective == pytest.approx(optimum, rel=1e-5)
        assert max(row.primal_error, row.dual_error, row.gap) < 1e-5
    else:
        assert (row.status, row.verified) == ("unsupported", None) and name in row.message


@pytest.mark.parametrize("name", ["clarabel", "scs"])
@pytest.mark.parametrize("kind", CONES)
def test_each_cone_and_its_duals(run, name, kind):
    problem, least = least_first_member(kind)
    row = run(name, problem)
    assert (row.verified, row.objective) == (True, pytest.approx(least, rel=1e-6))


@pytest.mark.parametrize("name", ["csdp", "sdpa", "dsdp"])
def test_semidefinite_claims_are_about_the_files_primal(run, name, tmp_path):
    model = partial(matrix_model, tmp_path)
    row = run(name, model(-1, 1), maximize=True)
    assert (row.status, row.verified, row.objective) == ("optimal", True, pytest.approx(-3, rel=1e-5))
    assert run(name, model(1, -1)).status == "primal_infeasible"
    assert run(name, model(-1, 1)).status == ("inaccurate" if name == "dsdp" else "dual_infeasible")


@pytest.mark.parametrize("name", sorted({*SOLVERS} - {"glpk"}))
def test_the_iteration_limit_gets_across(run, name):
    row = run(name, INSTANCES / ("bakery.mps" if name in LINEAR else "pentagon.dat-s"), max_iter=1)
    assert (row.status, row.verified) == ("iteration_limit", None)


def test_a_loose_answer_keeps_its_claim_but_its_file_does_not(run, tmp_path):
    row = run("scs", INSTANCES / "transport.mps", tol=1e-2, out=tmp_path / "m.json")
    assert (row.status, row.verified) == ("optimal", False)
    assert max(row.primal_error, row.dual_error, row.gap) > 1e-6 and "error is" in row.message
    assert json.loads((tmp_path / "m.json").read_text())["status"] == "inaccurate"


@pytest.fixture
def long_model(tmp_path):
    """min Σx with Diag(x) ⪰ the matrix of a path, which keeps CSDP busy for seconds."""
    n = 800
    entries = [f"{i} 1 {i} {i} 1\n" + f"0 1 {i} {i + 1} 1\n" * (i < n) for i in range(1, n + 1)]
    return write(tmp_path / "long.dat-s", f"{n}\n1\n{n}\n{'1 ' * n}\n" + "".join(entries))


def test_a_program_is_killed_at_a_limit(run, long_model):
    assert run("csdp", long_model, time_limit=0.01).status == "time_limit"
    assert run("csdp", long_model, memory=20).status == "memory_limit"


@pytest.mark.parametrize("limit", [1e7, math.inf])
def test_a_program_takes_any_time_limit(run, limit):
    assert run("glpk", INSTANCES / "bakery.mps", time_limit=limit).status == "optimal"


def test_a_program_ends_with_a_killed_batch(long_model, tmp_path, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "TMPDIR", str(tmp_path))

    def solving():
        with suppress(psutil.Error):
            children = psutil.Process(batch.pid).children(recursive=True)
            return [
                child for child in children if "model.dat-s" in child.cmdline() and child.cpu_times().user
            ]

    with process("batch", long_model, "--solver", installed("csdp")) as batch:
        (program,) = eventually(solving)
        program.suspend()  # so that it cannot end by itself
        os.kill(batch.pid, signal.SIGKILL)
        assert eventually(lambda: gone(program))


def test_a_table_is_written_resumed_and_compared(tmp_path, monkeypatch, no_workers):
    monkeypatch.chdir(tmp_path)
    models = write(tmp_path / "a.mps", diet()), INSTANCES / "depot.cbf"
    command = "batch", *models, "--solver", installed("glpk"), "-o", "r.csv", "--json"
    done = invoke(*command)
    assert (done.exit_code, json.loads(done.stdout)["unsupported"]) == (0, 1)
    cells = [
        (row["status"], row["solver"], row["verified"], row["version"][:6])
        for row in saved_rows(tmp_path / "r.csv")
    ]
    assert cells == [("optimal", "glpk", "true", "glpsol"), ("unsupported", "glpk", "", "glpsol")]
    again = invoke(*command, "--retry")
    assert "2 models done, 0 to solve" in again.stderr and "warning" not in again.stderr
    write(tmp_path / "ours.csv", "name,objective,seconds\na,6,1\ndepot,6.77,1\n")
    compared = invoke("compare", "ours.csv", "r.csv")
    assert (compared.exit_code, compared.stderr) == (0, "") and "r cannot take 1 model" in compared.stdout

    write(models[0], diet(budget=1))
    done = invoke(*command, "--resume")
    assert (done.exit_code, json.loads(done.stdout)["unverified"]) == (6, 1)


def test_rows_of_another_solver_are_stale():
    task = Task(ModelFile("m", "absent"), Settings(Options()))
    theirs = replace(task, settings=Settings(Options(), peer=peer("scs")))
    assert [*plan([task], [theirs.labelled(Row("m", "optimal"), "")]).stale] == ["the solver has changed"]


def test_a_killed_solver_keeps_its_name_and_version(tmp_path):
    flags = "--solver", installed("glpk"), "--memory-limit", "1", "-o", tmp_path / "r.csv"
    assert invoke("batch", INSTANCES / "bakery.mps", *flags).exit_code == 6
    (row,) = saved_rows(tmp_path / "r.csv")
    assert (row["status"], row["solver"], row["version"]) == ("memory_limit", "glpk", peer("glpk").version())


def test_a_missing_solver_gets_the_line_that_installs_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = invoke("batch", INSTANCES, "--solver", "clp", "-o", tmp_path / "r.csv")
    assert done.exit_code == 1 and "apt-get install coinor-clp" in done.stderr
    assert not (tmp_path / "r.csv").exists()


@pytest.mark.parametrize(
    "flags", ["highs --exact", "highs --no-presolve", "glpk --tol=1e-8", "scs --tol=1e-30"]
)
def test_flags_that_the_solver_would_not_heed_are_refused(flags):
    done = invoke("batch", INSTANCES, "--solver", *flags.split())
    assert done.exit_code == 2 and flags.split()[1].partition("=")[0] in done.stderr
