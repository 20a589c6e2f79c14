"""The benchmark must hand each peer the model that we solve, and report what it measured."""

import math
import sys
import tempfile
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse

from ipmcli.batch.models import ModelFile
from ipmcli.batch.results import ResultsFile, Row
from ipmcli.batch.tasks import Settings, Task, solve_task
from ipmcli.model.options import Options
from readers import ConeKind, Cones, Problem
from tests.cli.support import ROOT, diet, write

sys.path.append(str(ROOT / "scripts"))
import benchmark
from benchmark_solvers import PEERS, peers_for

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


@pytest.mark.parametrize(
    ("kind", "rest", "least"),
    [
        (ConeKind.SECOND_ORDER, (3, 4), 5),
        (ConeKind.ROTATED, (2, 6), 9),
        (ConeKind.EXPONENTIAL, (2, 3), 2 * math.exp(1.5)),
        (ConeKind.DUAL_EXPONENTIAL, (-4, -2), 2 * math.e),
    ],
)
def test_ecos_gets_each_cone(monkeypatch, kind, rest, least):
    """The least first member of a cone whose other two are given."""
    cone = Cones(np.array([kind]), np.array([0]), np.array([3]))
    A, free = sparse.csc_array([[1.0], [0.0], [0.0]]), np.full(3, np.inf)
    problem = Problem(np.ones(1), A, -np.array([0.0, *rest]), free, -free[:1], free[:1], row_cones=cone)
    monkeypatch.setattr("ipmcli.batch.tasks.read_lean", lambda *path: problem)
    monkeypatch.setattr("ipmcli.read", lambda *path: problem)
    assert solved_by("ecos", "m") == ("optimal", pytest.approx(least, rel=1e-6))


@pytest.mark.parametrize("peer", ["csdp", "sdpa", "sdpa-gmp"])
def test_semidefinite_peers_answer_for_the_files_primal(tmp_path, peer):
    path = write(
        tmp_path / "m.dat-s", "1\n1\n2\n1.0\n0 1 1 2 -3\n1 1 1 1 1\n1 1 2 2 1\n"
    )  # [[x, 3], [3, x]] ⪰ 0
    assert solved_by(peer, path)[1] == pytest.approx(3)
    write(path, "1\n1\n2\n1.0\n0 1 1 2 -3\n1 1 1 1 1\n1 1 2 2 -1\n")
    assert solved_by(peer, path)[0] == "primal_infeasible"
    write(path, "1\n1\n2\n-1.0\n0 1 1 2 -3\n1 1 1 1 1\n1 1 2 2 1\n")
    assert solved_by(peer, path)[0] == "dual_infeasible"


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
