"""`ipm batch`. A named pipe that nobody writes to serves as a model that hangs."""

import json
import os
import signal
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import psutil
import pytest

import ipmcli
from ipmcli.batch.results import read_rows
from tests.cli.support import diet, eventually, gone, invoke, process, saved_rows, write


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "models/a.mps", diet(need=1))
    write(tmp_path / "models/sub/z.mps", diet(need=2))
    return tmp_path / "models"


def outcomes(path):
    return sorted((row["name"], row["status"], row["verdict"]) for row in saved_rows(path))


def opened_by_a_reader(pipe):
    with suppress(OSError):
        return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)


def test_every_model_gets_a_row_a_verdict_and_a_solution(models, tmp_path):
    write(models / "broken.mps", diet().replace("budget 1\n", "budget one\n"))
    write(models / "none.mps", diet(budget=1))
    write(models / "[red]\x1b[2J.mps", diet())
    write(
        tmp_path / "known.csv",
        "name,status,objective\nA,optimal,2\nsub/z.mps,optimal,5\nnone,infeasible,\nspare,optimal,1\n",
    )
    flags = "--reference=known.csv", "-j2", "--threads=4", "--solutions=out", "--json"
    run = invoke("batch", "models", "-o", "r.csv", *flags)
    assert run.exit_code == 6
    assert outcomes(tmp_path / "r.csv") == [
        ("[red]\\x1b[2J.mps", "optimal", "unscored"),
        ("a.mps", "optimal", "right"),
        ("broken.mps", "error", "unsolved"),
        ("none.mps", "primal_infeasible", "right"),
        ("sub/z.mps", "optimal", "false"),
    ]
    rows = {row["name"]: row for row in saved_rows(tmp_path / "r.csv")}
    assert "line 8" in rows["broken.mps"]["message"]
    assert rows["a.mps"]["threads"] == "2" and float(rows["a.mps"]["peak_memory_mb"]) > 10
    summary = json.loads(run.stdout)
    assert summary.items() >= {"status": "failed", "right": 2, "false": 1, "unsolved": 1, "unused": 1}.items()
    assert "no reference matches" in run.stderr and "\x1b" not in run.stderr
    assert invoke("verify", "models/sub/z.mps", "out/sub/z.sol").exit_code == 0


def test_resume_solves_only_what_is_missing_or_changed(models, tmp_path, no_workers):
    results = tmp_path / "r.csv"
    assert invoke("batch", "models", "-o", results, "--shard", "1/2").exit_code == 0
    (first,) = saved_rows(results)
    refused = invoke("batch", "models", "-o", results)
    assert refused.exit_code == 1 and "--resume" in refused.stderr

    assert invoke("batch", "models", "-o", results, "--resume").exit_code == 0
    assert saved_rows(results)[0] == first and len(saved_rows(results)) == 2

    write(models / "sub/z.mps", diet(need=7))
    run = invoke("batch", "models", "-o", results, "--resume")
    assert "the file has changed, so solving again: sub/z.mps" in run.stderr
    assert saved_rows(results)[0] == first
    assert [round(float(row["objective"]), 5) for row in saved_rows(results)] == [2, 14]

    run = invoke("batch", "models/a.mps", "-o", results, "--resume", "--tol", "1e-6")
    assert "the options have changed, so solving again: a.mps" in run.stderr
    assert [json.loads(row["options"])["tol"] for row in saved_rows(results)] == [1e-8, 1e-6]
    assert [row["name"] for row in saved_rows(tmp_path / "r.csv.replaced")] == ["sub/z.mps", "a.mps"]

    # With nothing left to solve, the rows are scored again.
    for text, code in (("a,2", 0), ("a,3", 6), ("b,2", 6), ("x/a,2\ny/a,2", 6)):
        write(tmp_path / "known.csv", f"name,objective\n{text}\n")
        run = invoke(
            "batch", "models/a.mps", "-o", results, "--resume", "--tol=1e-6", "--reference=known.csv"
        )
        assert run.exit_code == code


def test_retry_solves_again_what_has_no_proof(models, tmp_path, no_workers):
    write(models / "bad.lp", "min x\nst x >=\nend\n")
    flags = "batch", "models", "-o", "r.csv"
    assert invoke(*flags).exit_code == 6
    assert "3 models done, 0 to solve" in invoke(*flags, "--resume").stderr
    messages = invoke(*flags, "--retry").stderr
    assert "2 models done, 1 to solve" in messages and "no proof, so solving again: bad.lp" in messages
    assert len(saved_rows(tmp_path / "r.csv")) == 3


def test_a_crash_becomes_a_row_and_the_batch_goes_on(models, tmp_path):
    os.mkfifo(models / "crash.mps")
    with process("batch", "models", "-o", "r.csv") as batch:
        pipe = eventually(lambda: opened_by_a_reader(models / "crash.mps"))
        for child in psutil.Process(batch.pid).children():
            if "spawn_main" in " ".join(child.cmdline()):
                child.kill()
        assert "Traceback" not in batch.communicate()[1]
        os.close(pipe)
    assert batch.returncode == 6
    rows = saved_rows(tmp_path / "r.csv")
    assert [row["status"] for row in rows] == ["optimal", "error", "optimal"]
    assert "signal 9" in rows[1]["message"]


def test_a_hang_is_named_in_the_log_and_becomes_a_row(models, tmp_path, monkeypatch):
    monkeypatch.setattr("ipmcli.batch.workers.GRACE_SECONDS", 0.0)
    monkeypatch.setattr("ipmcli.cli.display.batch.PATIENCE", 0.0)
    os.mkfifo(models / "hang.mps")
    run = invoke("batch", "models/hang.mps", "-o", "r.csv", "--time-limit", "0.01")
    assert run.exit_code == 6 and "running hang.mps" in run.stderr
    assert outcomes(tmp_path / "r.csv") == [("hang.mps", "time_limit", "unsolved")]


def test_a_memory_overrun_becomes_a_row(models, tmp_path):
    assert invoke("batch", "models/a.mps", "-o", "r.jsonl", "--memory-limit", "5M").exit_code == 6
    assert json.loads((tmp_path / "r.jsonl").read_text())["status"] == "memory_limit"


@pytest.mark.parametrize("stop", ["ctrl-c", "kill -9"])
def test_a_stopped_batch_keeps_its_rows_and_leaves_no_worker(models, tmp_path, stop, no_workers):
    results = tmp_path / "r.csv"
    os.mkfifo(models / "m.mps")
    with process("batch", "models", "-o", results) as batch:
        pipe = eventually(lambda: opened_by_a_reader(models / "m.mps"))
        (first,) = eventually(lambda: saved_rows(results))
        children = psutil.Process(batch.pid).children(recursive=True)
        if stop == "ctrl-c":
            os.killpg(batch.pid, signal.SIGINT)
            messages = batch.communicate()[1]
            assert batch.returncode == 130 and "--resume" in messages and "Traceback" not in messages
        else:
            batch.kill()
        assert children and eventually(lambda: all(map(gone, children)))
        os.close(pipe)

    (models / "m.mps").unlink()
    write(models / "m.mps", diet())
    assert invoke("batch", "models", "-o", results, "--resume").exit_code == 0
    assert saved_rows(results)[0] == first
    assert [row["name"] for row in saved_rows(results)] == ["a.mps", "m.mps", "sub/z.mps"]


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        (["--shard", "0/2"], 2),
        (["--shard", "3/2"], 2),
        (["--memory-limit", "lots"], 2),
        (["--resume"], 2),
        (["-o", "r.xlsx"], 1),
        (["-o", "absent/r.csv"], 1),
        (["-o", "r.csv", "--reference", "absent.csv"], 1),
    ],
)
def test_mistakes_stop_the_batch_before_it_writes(models, tmp_path, flags, code):
    run = invoke("batch", "models", "--json", *flags)
    assert (run.exit_code, json.loads(run.stdout)["status"]) == (code, "error")
    assert os.listdir(tmp_path) == ["models"]


@pytest.mark.parametrize("table", ["r.csv", "r.jsonl"])
def test_matched_values_make_one_table_that_grows_and_resumes(models, no_workers, table):
    odd = "Need[1,ü]" + "s" * 100
    write(models / "none.mps", diet(budget=1))
    command = "batch", "models", "-o", table, "--match", "x", "--match", "?eed*", "--resume", "-q"
    assert invoke(*command).exit_code == 0
    write(models / "b.mps", diet(need=5, row=odd))
    run = invoke(*command, "--json")
    assert "3 models done, 1 to solve" in run.stderr and "warning" not in run.stderr
    saved = {row.name: row.matched for row in read_rows(table)}
    expected = {"value:x": 5, "reduced_cost:x": 0, f"activity:{odd}": 5, f"dual:{odd}": 2}
    assert saved["b.mps"] == pytest.approx(expected, abs=1e-6) and saved["none.mps"] == {}
    assert saved["sub/z.mps"]["value:x"] == pytest.approx(2)
    assert json.loads(run.stdout)["matched"]["a.mps"]["duals"] == pytest.approx({"need": 2})
    assert [line.split() for line in invoke(*command).stdout.splitlines()[2:6]] == [
        ["a.mps", "2", "1", "2", "-"],
        ["b.mps", "10", "5", "-", "2"],
        ["none.mps", "primal_infeasible", "-", "-", "-"],
        ["sub/z.mps", "4", "2", "2", "-"],
    ]
    assert invoke("compare", table, table).exit_code == 0
    changed = invoke(*command, "--match", "absent").stderr
    assert "options have changed" in changed and "no name matches 'absent'" in changed


def test_csv_solutions_are_named_so_and_overwrite_no_table(models, no_workers, tmp_path):
    command = "batch", "models", "--solution-format", "csv", "--resume"
    assert invoke(*command, "--solutions", "out", "-o", "r.csv").exit_code == 0
    assert sorted(path.name for path in (tmp_path / "out").rglob("*.*")) == ["a.csv", "z.csv"]
    refused = invoke("compare", "out/a.csv", "out/sub/z.csv")
    assert refused.exit_code == 1 and "out/a.csv: this is the answer to one model" in refused.stderr
    os.rename("out/a.csv", "out/a.sol")  # as earlier releases named it
    assert "2 models done" in invoke(*command, "--solutions", "out", "-o", "r.csv").stderr
    assert invoke(*command, "--solutions", ".", "-o", "a.csv").exit_code == 2


@pytest.mark.parametrize("inside", [False, True])
def test_a_run_of_a_folder_is_compared_with_one_of_its_parent(
    models, no_workers, tmp_path, monkeypatch, inside
):
    write(models / "z.mps", diet(need=7))
    write(models / "twin/z.mps", diet(need=9 if inside else 2))
    known = write(
        tmp_path / "known.csv", f"name,objective\nmodels/z,14\nsub/z,4\ntwin/z,{18 if inside else 4}\na,2\n"
    )
    whole, part = tmp_path / "whole.csv", tmp_path / "part.csv"
    invoke("batch", "models", "-o", whole)
    monkeypatch.chdir("models/sub" if inside else ".")
    invoke("batch", "." if inside else models / "sub", "-o", part)
    for runs in ((whole, part), (part, whole)):
        run = invoke("compare", *runs, "--reference", known, "--json")
        by_model = json.loads(run.stdout)["by_model"]
        assert (run.exit_code, sorted(by_model)) == (0, ["a.mps", "sub/z.mps", "twin/z.mps", "z.mps"])
        assert [name for name, each in by_model.items() if "part" in each] == ["sub/z.mps"]


@pytest.mark.parametrize(("digits", "code"), [("2." + "0" * 30 + "1", 0), ("2." + "0" * 18 + "1", 6)])
def test_a_long_objective_reaches_the_table_and_decides_the_verdict(
    models, no_workers, monkeypatch, digits, code
):
    """The digits are put in the answer, so that one of them can be wrong."""
    solution = ipmcli.solve(ipmcli.read(models / "a.mps"))
    long = replace(solution, precise=ipmcli.Precise(Decimal(digits), (), None))
    monkeypatch.setattr(ipmcli, "solve", lambda problem, **options: long, raising=False)
    known = write(models / "known.csv", f"name,objective\na,2.{'0' * 49}\n")
    command = "batch", "models/a.mps", "--tol", "1e-30", "--reference", known, "-o", "r.csv", "--resume"
    first, again = invoke(*command), invoke(*command)
    assert (first.exit_code, again.exit_code) == (code, code)
    assert digits in first.stderr and "1 model done" in again.stderr
    assert [row.precise_objective for row in read_rows("r.csv")] == [Decimal(digits)]


@pytest.mark.parametrize("table", ["r.csv", "r.jsonl"])
def test_digits_beyond_the_range_of_doubles_resume_and_serve_as_a_reference(models, no_workers, table):
    model = write(models / "far.lp", "min\n 1e300 x\nst\n x >= 1e15\nend\n")
    command = "batch", model, "--tol", "1e-30", "--certify", "-o", table, "--resume", "--json"
    assert invoke(*command).exit_code == 0
    (row,) = read_rows(table)
    assert row.lower_bound <= row.precise_objective == 10**315 <= row.upper_bound
    again = invoke(*command, "--reference", table)
    assert "1 model done" in again.stderr and json.loads(again.stdout)["right"] == 1
