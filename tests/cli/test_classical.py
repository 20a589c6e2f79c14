"""`ipm center`, and the classical methods' flags and report in `ipm solve`."""

import json

import pytest

from ipmcli.methods.classical.algorithms import karmarkar
from tests.cli.support import ROOT, diet, invoke, write

BAKERY = ROOT / "instances" / "bakery.mps"


def test_the_table_and_the_report_show_a_methods_own_figures():
    run = invoke("solve", BAKERY, "--algorithm", "karmarkar", "--check-theory")
    assert run.exit_code == 0
    assert "potential       bound" in run.stderr
    assert "0 violations" in run.stdout
    assert "proven at least 0.306853" in run.stdout


def test_json_has_the_theory_only_when_asked():
    flags = "--algorithm", "long-step", "--growth", "100", "--line-search", "damped", "--json", "-q"
    record = json.loads(invoke("solve", BAKERY, *flags, "--check-theory").stdout)
    assert (record["status"], record["algorithm"]) == ("optimal", "long-step")
    gain = record["theory"][0]
    assert (gain["relation"], gain["proven"], gain["verdict"]) == (">=", 1 / 40, "holds")
    assert "theory" not in json.loads(invoke("solve", BAKERY, *flags).stdout)


def test_a_violation_is_a_warning(monkeypatch):
    monkeypatch.setattr(karmarkar, "search", lambda rule, line: 0.01)
    run = invoke("solve", BAKERY, "--algorithm", "karmarkar", "--check-theory", "--max-iter", "5", "-q")
    assert "warning: guarantees violated: fall of the potential" in run.stderr
    assert "violated  fall of the potential" in run.stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ("solve", "--check-theory"),
        ("solve", "--algorithm", "karmarkar", "--growth", "2"),
        ("center", "--direction", "gradient", "--line-search", "damped"),
        ("center", "--tol", "0"),
    ],
)
def test_bad_usage(arguments):
    run = invoke(*arguments, BAKERY, "--json")
    assert (run.exit_code, json.loads(run.stdout)["status"]) == (2, "error")


def test_a_refused_cone_names_the_file_and_the_alternatives():
    run = invoke("solve", ROOT / "instances" / "spending.cbf", "--algorithm", "karmarkar", "-q")
    assert run.exit_code == 1
    assert "spending.cbf" in run.stderr
    assert "long-step" in run.stderr


def test_center_prints_the_point_by_name(tmp_path):
    run = invoke("center", write(tmp_path / "diet.mps", diet(need=-1e9, budget=6)))
    values = dict(line.split() for line in run.stdout.split("\n\n")[1].splitlines())
    assert (run.exit_code, run.stdout.split()[:2]) == (0, ["Status", "centered"])
    assert [float(values["x"]), float(values["y"])] == pytest.approx([2, 1], abs=1e-5)
    assert "decrement" in run.stderr


@pytest.mark.parametrize(
    ("text", "flags", "status", "code"),
    [
        (diet(), [], "centered", 0),
        (diet(need=5, budget=5), [], "no_interior", 3),
        (diet(need=6, budget=5), [], "empty", 3),
        (diet().replace(" L budget", " G budget"), [], "unbounded", 4),
        (diet(), ["--direction", "gradient", "--max-iter", "1"], "iteration_limit", 5),
    ],
)
def test_center_statuses(tmp_path, text, flags, status, code):
    run = invoke("center", write(tmp_path / "diet.mps", text), "--json", "--quiet", *flags)
    record = json.loads(run.stdout)
    assert (record["status"], run.exit_code, run.stderr) == (status, code, "")
    assert (record["ray"] is not None, record["x"] is not None) == (code == 4, code in (0, 5))
