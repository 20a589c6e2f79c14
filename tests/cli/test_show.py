"""`ipm solve --show`, and the other ways to get an answer by name."""

import json

import numpy as np
import pytest

import ipmcli
from ipmcli.model.views.answer_table import rounded_to
from tests.cli.support import ROOT, diet, invoke, saved_rows, write

BAKERY = ROOT / "instances" / "bakery.mps"


def lines_of(output):
    return {words[0]: words[1:] for line in output.splitlines() if (words := line.split())}


def test_people_get_the_digits_that_the_errors_support():
    lines = lines_of(invoke("solve", BAKERY, "--show").stdout)
    assert lines["Objective"] == ["694"] and lines["BREAD"] == ["14", "5", "inf", "9", "0"]
    assert lines["BUTTER"] == ["30", "-inf", "30", "0", "8", "upper"] and lines["OVEN"][-1] == "0"
    rounded = [rounded_to(1234.5678, error) for error in (1e-9, 4e-3, 6e-3, 30)]
    assert rounded == ["1234.5678", "1234.57", "1234.6", "1200"]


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


@pytest.mark.parametrize("pattern", ["BU", ""])
def test_a_pattern_that_matches_nothing_says_so(pattern):
    assert f"no name matches {pattern!r}" in invoke("solve", BAKERY, "-q", "--match", pattern).stderr
    assert invoke("solve", BAKERY, "-q", "--match", "BUN*").stderr == ""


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


def test_every_pattern_counts_and_the_json_line_has_the_values():
    run = invoke("solve", BAKERY, "-q", "--json", "--match", "BUN*", "--match", "FL*", "--match", "nothing")
    found = json.loads(run.stdout)["matched"]
    solution = ipmcli.solve(ipmcli.read(BAKERY))
    assert found["values"] == pytest.approx({"BUNS": solution.values["BUNS"]})
    assert found["duals"] == pytest.approx({"FLOUR": 10 / 3})
    assert ([*found["reduced_costs"]], [*found["activities"]]) == (["BUNS"], ["FLOUR"])
    assert {"BUNS", "FLOUR"} <= {*lines_of(run.stderr)} and run.stderr.count("no name matches") == 1
