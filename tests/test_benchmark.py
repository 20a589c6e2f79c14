"""The benchmark must hand each peer the model that we solve, and report what it measured."""

import sys
import tempfile
from contextlib import closing
from dataclasses import replace

import pytest
from click.testing import CliRunner

from ipmcli.batch.models import ModelFile
from ipmcli.batch.results import ResultsFile, Row
from ipmcli.batch.tasks import Settings, Task, solve_task
from ipmcli.model.options import Options
from tests.cli.support import ROOT, diet, write

sys.path.append(str(ROOT / "scripts"))
import benchmark
from benchmark_solvers import PEERS, peers_for

from tests.batch.peer_models import CONES, POWERS, least_first_member, matrix_model

SETTINGS = Settings(Options(time_limit=60.0, threads=1), check=False)


def solved_by(peer, path):
    if not PEERS[peer].installed:
        pytest.skip(f"{peer} is not installed")
    assert peer in peers_for(str(path))
    with tempfile.TemporaryDirectory() as folder:
        row = solve_task(Task(ModelFile("m", str(path)), replace(SETTINGS, peer=PEERS[peer])), 1, folder)
    return row.status, row.objective


@pytest.mark.parametrize("peer", ["ipx", "hipo", "clarabel", "piqp"])
def test_linear_peers_keep_the_sense_and_the_constant(tmp_path, peer):
    text = diet(budget=10).replace("ROWS", "OBJSENSE\n MAX\nROWS").replace("ENDATA", " rhs cost -1\nENDATA")
    assert solved_by(peer, write(tmp_path / "m.mps", text)) == ("optimal", pytest.approx(21))
    assert solved_by(peer, write(tmp_path / "m.mps", diet(budget=1))) == ("primal_infeasible", None)


@pytest.mark.parametrize("kind", [kind for kind in CONES if kind not in POWERS])
def test_ecos_gets_each_cone(monkeypatch, kind):
    problem, least = least_first_member(kind)
    monkeypatch.setattr("ipmcli.batch.tasks.read_lean", lambda *path: problem)
    monkeypatch.setattr("ipmcli.read", lambda *path: problem)
    assert solved_by("ecos", "m") == ("optimal", pytest.approx(least, rel=1e-6))


@pytest.mark.parametrize("peer", ["csdp", "sdpa", "sdpa-gmp"])
def test_semidefinite_peers_answer_for_the_files_primal(tmp_path, peer):
    assert solved_by(peer, matrix_model(tmp_path, 1, 1))[1] == pytest.approx(3)
    assert solved_by(peer, matrix_model(tmp_path, 1, -1))[0] == "primal_infeasible"
    assert solved_by(peer, matrix_model(tmp_path, -1, 1))[0] == "dual_infeasible"


def test_ratios_cover_what_both_get_right_and_add_reading_against_whole_processes(tmp_path):
    ours = [
        Row("s/a", "optimal", objective=1, seconds=0.2, read_seconds=0.1),
        Row("s/b", "inaccurate", objective=2, seconds=5),
    ]
    theirs = [
        Row("s/a", "optimal", objective=1, seconds=0.7, peak_memory_mb=9),
        Row("s/b", "optimal", objective=3, seconds=1),
    ]
    for solver, rows in (("ipm", ours), ("ecos", theirs), ("csdp", theirs)):
        with closing(ResultsFile(str(tmp_path / f"{solver}.csv"), resume=False)) as file:
            file.start(rows)
    known = write(tmp_path / "known.csv", "name,objective\na,1\nb,2\n")
    run = CliRunner().invoke(benchmark.main, ["report", str(tmp_path), "--reference", str(known)])
    assert [" ".join(line.split()) for line in run.stdout.splitlines()[2:5]] == [
        "ipm 2 2 0 50% 5.20 - - - 0",
        "ecos 2 1 1 100% 0.70 1 0.38 0.29 9",
        "csdp 2 1 1 100% 0.70 1 0.50 0.43 9",
    ]
