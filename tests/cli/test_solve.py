import csv
import json
import os
import pty
import signal
from contextlib import suppress

import pytest

import ipmcli
from ipmcli.cli.display.iteration_table import IterationTable
from readers import InputError
from tests.cli.support import ENVIRONMENT, ROOT, diet, invoke, process, saved_rows, write

EVERYDAY = ROOT.parent / "shared" / "cases" / "everyday"
UNBOUNDED = diet().replace(" L budget", " G budget").replace("cost 2", "cost -2")
INTEGER = diet(need=2.5).replace("ENDATA", "BOUNDS\n UI b x 9\nENDATA")


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path / "diet.mps", diet())


def solve_json(*arguments, **options):
    run = invoke("solve", "--json", *arguments, **options)
    (line,) = run.stdout.splitlines()
    return run.exit_code, json.loads(line, parse_constant=pytest.fail)


def test_the_json_line(model):
    code, record = solve_json("diet.mps")
    assert (code, record["schema"], record["file"], record["status"]) == (0, 1, "diet.mps", "optimal")
    assert (record["objective"], record["dual_objective"]) == pytest.approx((6, 6))
    assert record["algorithm"] == "primal-dual"
    assert set(record["errors"]) == {"primal", "dual", "gap"} and max(record["errors"].values()) <= 1e-8
    assert set(record["seconds"]) == {"read", "solve"}
    assert set(solve_json("absent.mps")[1]) == {*record, "message"}


@pytest.mark.parametrize(
    ("text", "flags", "code", "status"),
    [
        (diet(budget=1), [], 3, "primal_infeasible"),
        (UNBOUNDED, [], 4, "dual_infeasible"),
        (diet(), ["--max-iter=1", "--no-presolve"], 5, "iteration_limit"),
        (diet(), ["--time-limit=0", "--no-presolve"], 5, "time_limit"),
        (INTEGER, [], 1, "error"),
        (INTEGER, ["--relax"], 0, "optimal"),
        ("nonsense\n", [], 1, "error"),
        (diet(), ["--format=cbf"], 1, "error"),
        (diet(), ["--tol=2"], 2, "error"),
        (diet(), ["--tol=nan"], 2, "error"),
        (diet(), ["--no-such-flag"], 2, "error"),
        (diet(), ["--solution-format=json"], 2, "error"),
        (diet(), ["--maximize", "--minimize"], 2, "error"),
        (diet(), ["--start", "-"], 2, "error"),
    ],
)
def test_exit_codes(text, flags, code, status):
    actual, record = solve_json("-", *flags, input=text)
    assert (actual, record["status"]) == (code, status)
    if code == 1:
        assert record["message"].startswith("standard input: ")


def test_the_flags_override_the_sense(model):
    write(model, diet(budget=10))
    assert solve_json(model, "--maximize", "-o", "a")[1]["objective"] == pytest.approx(20)
    assert [invoke("verify", model, "a", *flags).exit_code for flags in ([], ["--maximize"])] == [6, 0]
    bakery = ipmcli.read(ROOT / "instances" / "bakery.mps")
    assert ipmcli.solve(bakery, minimize=True).objective == pytest.approx(-50)


def test_the_summary_speaks_of_a_best_iterate_only_if_there_is_one():
    garden = ROOT / "instances" / "garden.lp"
    assert "time_limit (no proof, and no point)" in invoke("solve", garden, "--time-limit=0").stdout
    assert "this is the best iterate" in invoke("solve", garden, "--max-iter=1").stdout


def test_piped_output_is_plain_and_results_are_apart_from_progress(model):
    run = invoke("solve", "diet.mps", "--no-presolve")
    assert run.stdout.split()[:2] == ["Status", "optimal"]
    assert "2 rows, 2 columns, 4 nonzeros" in run.stderr and "\n    1 " in run.stderr
    assert run.output.isascii() and "\x1b" not in run.output
    assert max(map(len, run.output.splitlines())) <= 80
    assert invoke("solve", "diet.mps", "--quiet").stderr == ""


@pytest.mark.parametrize("no_color", ["", "1"])
def test_on_a_terminal_names_stay_text(model, no_color):
    write(model, diet(budget=1, row="[red]:smile:\x1b[2J"))
    ours, theirs = pty.openpty()
    environment = {**ENVIRONMENT, "TERM": "xterm", "COLUMNS": "80", "NO_COLOR": no_color}
    text = b""
    with process("solve", model.name, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                text += chunk
    os.close(ours)
    assert b"[red]:smile:\\x1b[2J" in text and b"\x1b[2J" not in text
    assert (b"\x1b[" in text) == (not no_color)


def test_ctrl_c_still_writes_the_best_iterate(model, tmp_path, monkeypatch):
    monkeypatch.setattr(
        IterationTable, "add", lambda _, row: row.number == 1 and signal.raise_signal(signal.SIGINT)
    )
    code, record = solve_json("diet.mps", "--no-presolve", "-o", "best.json", "--trace", "trace.csv")
    assert (code, record["status"]) == (130, "interrupted") and record["objective"] is not None
    assert json.loads((tmp_path / "best.json").read_text())["status"] == "interrupted"
    assert saved_rows(tmp_path / "trace.csv")[-1]["iteration"] == "1"


def test_a_closed_pipe_costs_neither_the_solution_nor_a_traceback(model):
    read_end, write_end = os.pipe()
    os.close(read_end)
    with process("solve", model, "-o", "diet.sol", stdout=write_end) as piped:
        assert "Error" not in piped.communicate()[1]
    with process("solve", model, "--json", stderr=write_end) as unheard:
        assert json.loads(unheard.communicate()[0])["status"] == "optimal"
    os.close(write_end)
    assert (piped.returncode, unheard.returncode) == (1, 0)
    assert invoke("verify", model, "diet.sol").exit_code == 0


@pytest.mark.parametrize(
    "flags",
    [
        ["-o", "diet.mps"],
        ["-o", "absent/a.sol"],
        ["--trace", "absent/t.csv"],
        ["--trace", "t.doc"],
        ["--plot", "p.doc"],
        ["-o", "t.csv", "--trace", "./t.csv"],
    ],
)
def test_bad_outputs_are_refused_before_the_solve(model, tmp_path, flags):
    run = invoke("solve", "diet.mps", *flags)
    assert run.exit_code in (1, 2) and "nonzeros" not in run.stderr
    assert os.listdir(tmp_path) == ["diet.mps"] and model.read_text() == diet()


def test_with_standard_error_closed_progress_stays_out_of_the_json(model):
    with process("solve", model, "--json", preexec_fn=lambda: os.close(2)) as run:
        assert json.loads(run.communicate()[0])["status"] == "optimal"


def test_a_failed_write_keeps_the_answer_and_the_other_files(model, tmp_path, monkeypatch):
    def disk_full(*_):
        raise InputError("cannot write: no space left on device", "a.sol")

    monkeypatch.setattr("ipmcli.formats.solutions.write_solution", disk_full)
    code, record = solve_json("diet.mps", "-o", "a.sol", "--trace", "t.csv")
    assert (code, record["status"], record["solve_status"]) == (1, "error", "optimal")
    assert record["objective"] == pytest.approx(6) and (tmp_path / "t.csv").exists()


def test_the_plot_is_written(model, tmp_path):
    pytest.importorskip("matplotlib")
    assert invoke("solve", "diet.mps", "--plot", "p.PNG").exit_code == 0
    assert (tmp_path / "p.PNG").read_bytes().startswith(b"\x89PNG")


def everyday_cases():
    if not EVERYDAY.exists():
        return []
    with (EVERYDAY / "expected.csv").open(encoding="utf-8") as file:
        return [pytest.param(row, id=row["file"] + row["flags"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize("row", everyday_cases())
def test_shared_files_of_modelling_tools(row):
    line = solve_json(EVERYDAY / row["file"], *row["flags"].split())[1]
    assert line["status"] == row["status"]
    assert line["objective"] == (
        pytest.approx(float(row["objective"]), abs=1e-6) if row["objective"] else None
    )


@pytest.mark.parametrize(("value", "status"), [(3, "optimal"), (2.5, "error")])
def test_an_integer_column_that_is_fixed_at_a_whole_number_needs_no_relaxing(tmp_path, value, status):
    path = tmp_path / "fixed.lp"
    path.write_text(f"Minimize\n x + n\nSubject To\n x + n >= 4.5\nBounds\n n = {value}\nGeneral\n n\nEnd\n")
    record = json.loads(invoke("solve", path, "--json").stdout)
    assert record["status"] == status
    if status == "optimal":
        assert (record["objective"], record["relaxed"], record["warnings"]) == (pytest.approx(4.5), False, [])
