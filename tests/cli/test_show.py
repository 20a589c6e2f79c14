import csv
import json

import numpy as np
import pytest

import ipmcli
from ipmcli.model.answer_table import supported
from tests.cli.support import ROOT, diet, invoke, saved_rows, write

BAKERY = ROOT / "instances" / "bakery.mps"
EVERYDAY = ROOT.parent / "shared" / "cases" / "everyday"


def lines_of(output):
    return {words[0]: words[1:] for line in output.splitlines() if (words := line.split())}


def test_people_get_the_digits_that_the_errors_support():
    lines = lines_of(invoke("solve", BAKERY, "--show").stdout)
    assert lines["Objective"] == ["694"] and lines["BREAD"] == ["14", "5", "inf", "9", "0"]
    assert lines["BUTTER"] == ["30", "-inf", "30", "0", "8", "upper"] and lines["OVEN"][-1] == "0"
    assert [supported(1234.5678, error) for error in (1e-9, 4e-3, 6e-3, 30)] == [
        "1234.5678",
        "1234.57",
        "1234.6",
        "1200",
    ]


def test_a_large_model_shows_its_nonzeros_first(tmp_path):
    names = [f"flow[{k}]" for k in range(100)]
    problem = ipmcli.build_problem(
        100 - np.arange(100), [[1] * 100], row_lower=1, lower=0, column_names=names
    )
    ipmcli.write_model(problem, tmp_path / "m.mps")
    shown = invoke("solve", tmp_path / "m.mps", "--show").stdout
    assert shown.index("flow[99]") < shown.index("flow[0]") and "60 more" in shown
    matched = lines_of(invoke("solve", tmp_path / "m.mps", "--match", "flow[7?]").stdout)
    assert [name for name in matched if "flow" in name] == names[70:80]


def test_the_table_as_a_file_is_safe_whole_and_verifiable(tmp_path):
    model, answer = write(tmp_path / "m.mps", diet(row="=cmd()")), tmp_path / "answer.csv"
    line = json.loads(invoke("solve", model, "-o", answer, "--json", "--show").stdout)
    x, y, need, _ = saved_rows(answer)
    assert (need["name"], need["binds"], need["upper"], y["binds"]) == ("'=cmd()", "lower", "", "lower")
    assert 2 * float(x["value"]) + 3 * float(y["value"]) == pytest.approx(line["objective"], rel=1e-15)
    assert invoke("verify", model, answer).exit_code == 0


def test_a_dash_writes_the_solution_and_nothing_else_to_standard_output():
    done = invoke("solve", BAKERY, "-o", "-", "--show")
    assert "Status" in done.stderr and invoke("verify", BAKERY, "-", input=done.stdout).exit_code == 0
    assert invoke("solve", BAKERY, "-o", "-", "--json").exit_code == 2


def test_values_and_duals_by_name():
    solution = ipmcli.solve(ipmcli.read(BAKERY), crossover=True)
    assert solution.values == {"BREAD": 14, "BUNS": 18, "CAKES": 6} and solution.duals["BUTTER"] == 8
    assert ipmcli.solve(ipmcli.build_problem([2], lower=1)).reduced_costs == {"x0": 2}


def test_the_flags_override_the_sense(tmp_path):
    model = write(tmp_path / "m.mps", diet(budget=10))
    assert lines_of(invoke("solve", model, "--maximize", "-o", tmp_path / "a").stdout)["Objective"] == ["20"]
    assert [invoke("verify", model, tmp_path / "a", *flags).exit_code for flags in ([], ["--maximize"])] == [
        6,
        0,
    ]
    assert ipmcli.solve(ipmcli.read(BAKERY), minimize=True).objective == pytest.approx(-50)
    assert invoke("solve", model, "--maximize", "--minimize").exit_code == 2


def test_help_has_the_common_flags_first():
    text = invoke("solve", "--help").stdout
    assert text.index("--show ") < text.index("Linear models:") < text.index("--growth")
    assert "x>" not in text + invoke("batch", "--help").stdout and "<x" not in text


def test_a_batch_retries_what_has_no_proof(tmp_path, monkeypatch):
    monkeypatch.setattr("ipmcli.cli.batch_display.PATIENCE", 0.0)
    write(tmp_path / "models/good.lp", "min x\nst x >= 1\nend\n")
    write(tmp_path / "models/bad.lp", "min x\nst x >=\nend\n")
    flags = "batch", tmp_path / "models", "-o", tmp_path / "r.csv"
    assert "running bad.lp" in invoke(*flags).stderr
    assert "2 models done" in invoke(*flags, "--resume").stderr
    assert "no proof, so solving again: bad.lp" in invoke(*flags, "--retry").stderr
    assert len(saved_rows(tmp_path / "r.csv")) == 2


def test_times_that_look_equal_are_no_loss(tmp_path):
    runs = [write(tmp_path / f"{t}.csv", f"name,objective,seconds\na,1,{t}\n") for t in ("0.0024", "0.0021")]
    assert "loss" not in invoke("compare", *runs).stdout


def everyday_cases():
    if not EVERYDAY.exists():
        return []
    with (EVERYDAY / "expected.csv").open(encoding="utf-8") as file:
        return [pytest.param(row, id=row["file"] + row["flags"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize("row", everyday_cases())
def test_shared_files_of_modelling_tools(row):
    line = json.loads(invoke("solve", EVERYDAY / row["file"], *row["flags"].split(), "--json").stdout)
    assert line["status"] == row["status"]
    assert line["objective"] == (
        pytest.approx(float(row["objective"]), abs=1e-6) if row["objective"] else None
    )
