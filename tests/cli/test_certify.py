"""What `solve`, `verify` and `batch` print and store with `--certify`."""

import json
from fractions import Fraction

import pytest

from tests.cli.support import invoke, saved_rows, write

THIRD = "Maximize\n obj: x\nSubject To\n r: 0.3 x <= 0.1\nEnd\n"


@pytest.mark.parametrize(("tol", "kind"), [("1e-8", float), ("1e-30", str)])
def test_solve_and_verify_give_the_same_bounds(tol, kind, tmp_path):
    model, answer = write(tmp_path / "third.lp", THIRD), tmp_path / "third.json"
    bounds = json.loads(invoke("solve", model, "--certify", "--tol", tol, "--json", "-o", answer).stdout)[
        "bounds"
    ]
    assert {type(each) for each in bounds.values()} == {kind}
    assert Fraction(bounds["lower"]) < Fraction(1, 3) < Fraction(bounds["upper"])
    assert (
        json.loads(invoke("verify", model, answer, "--certify", "--tol", tol, "--json").stdout)["bounds"]
        == bounds
    )
    assert f"[{bounds['lower']}, {bounds['upper']}]" in invoke("verify", model, answer, "--certify").stdout
    assert "bounds" not in json.loads(invoke("verify", model, answer, "--json").stdout)


def test_a_run_without_bounds_says_why(tmp_path):
    model = write(tmp_path / "none.lp", THIRD.replace("0.1", "-0.1"))
    record = json.loads(invoke("solve", model, "--certify", "--json").stdout)
    assert (record["bounds"], record["certified"]) == ({"lower": None, "upper": None}, "primal_infeasible")
    assert record["bounds_reason"]["upper"] == "the model is infeasible"
    assert "Certified" in invoke("solve", model, "--certify").stdout
    assert (
        json.loads(invoke("solve", tmp_path / "absent.lp", "--certify", "--json").stdout)["bounds"]
        == record["bounds"]
    )


def test_batch_reports_a_wrong_reference_and_resumes(tmp_path, no_workers):
    model, table = write(tmp_path / "third.lp", THIRD), tmp_path / "results.csv"
    for value, code, wrong in ((0.3334, 6, ["third.lp"]), (0.3333333, 0, [])):
        reference = write(tmp_path / "reference.csv", f"file,status,objective\nthird.lp,optimal,{value}\n")
        done = invoke(
            "batch", model, "--certify", "--reference", reference, "-o", table, "--resume", "--json"
        )
        record = json.loads(done.stdout)
        assert (done.exit_code, record["bounded"], record["wrong_references"]) == (code, 1, wrong)
    (row,) = saved_rows(table)
    assert Fraction(row["lower_bound"]) < Fraction(1, 3) < Fraction(row["upper_bound"])
