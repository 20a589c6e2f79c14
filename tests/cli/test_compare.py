import json

import pytest

from ipmcli.batch.comparison import Comparison
from ipmcli.batch.scoring import Outcome
from tests.cli.support import invoke, write

HEADER = "name,status,objective,seconds\n"
OURS = "lp/a.mps,optimal,1,0.1\nlp/b.mps,optimal,2,3.9\nlp/c.mps,primal_infeasible,,1\nlp/d.mps,optimal,4,1\n"
THEIRS = "A,Solved,1.0000001,1.5\nB,Solved,2,1.9\nC,Infeasible,,1\nD,time limit,9,60\n"


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "ours.csv", HEADER + OURS)
    write(tmp_path / "theirs.csv", HEADER + THEIRS)
    write(tmp_path / "wrong.csv", HEADER + THEIRS.replace("B,Solved,2", "B,Solved,2.5"))


def compare(*arguments):
    run = invoke("compare", "--json", *arguments)
    return run.exit_code, json.loads(run.stdout)


def test_counts_ratios_wins_and_losses():
    code, report = compare("ours.csv", "theirs.csv")
    assert code == 0 and report["disagreements"] == []
    assert [(run["run"], run["solved"]) for run in report["runs"]] == [("ours", 4), ("theirs", 3)]
    (race,) = report["ratios"]
    assert (race["models"], race["wins"], race["losses"]) == (3, ["lp/a.mps"], ["lp/b.mps"])
    assert (race["mean_ratio"], race["total_ratio"]) == pytest.approx((0.25 ** (1 / 3), 5 / 4.4))


def test_a_disputed_model_counts_for_nobody_until_a_reference_decides(tmp_path):
    code, report = compare("ours.csv", "wrong.csv")
    assert (code, report["disagreements"]) == (6, ["lp/b.mps"])
    assert [run["solved"] for run in report["runs"]] == [3, 2]
    write(tmp_path / "known.solu", "=opt= b 2\n")
    code, report = compare("ours.csv", "wrong.csv", "--reference", "known.solu")
    assert (code, [(run["solved"], run["false"]) for run in report["runs"]]) == (6, [(4, 0), (2, 1)])


def test_answers_within_the_references_tolerance_agree(tmp_path):
    write(tmp_path / "known.csv", "name,objective,tolerance\nb,2.25,0.2\n")
    assert compare("ours.csv", "wrong.csv", "--reference", "known.csv")[0] == 0
    assert compare("ours.csv", "wrong.csv", "--tol", "0.3")[0] == 0


def test_times_that_look_equal_are_no_loss(tmp_path):
    runs = [write(tmp_path / f"{t}.csv", f"name,objective,seconds\na,1,{t}\n") for t in ("0.0024", "0.0021")]
    assert "loss" not in invoke("compare", *runs).stdout


def test_the_text_shows_both_claims_within_80_columns():
    lines = invoke("compare", "ours.csv", "wrong.csv", "theirs.csv").stdout.splitlines()
    place = lines.index("Disagreement on lp/b.mps")
    assert [line.split() for line in lines[place + 1 : place + 3]] == [
        ["ours", "optimal", "2"],
        ["wrong", "optimal", "2.5"],
    ]
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,optimal,1,1\na,optimal,1,2\n", "more than one row"),
        ("x/a,optimal,1,1\ny/a,optimal,1,1\n", "ambiguous"),
    ],
)
def test_rows_that_cannot_be_told_apart_are_refused(tmp_path, rows, cause):
    code, report = compare("ours.csv", write(tmp_path / "twice.csv", HEADER + rows))
    assert code == 1 and cause in report["message"]


def test_performance_ratios_leave_out_failures():
    runs = {
        "one": [Outcome("a", "optimal", 1, 2.0), Outcome("b", "optimal", 1, 5.0)],
        "two": [Outcome("a", "optimal", 1, 0.5), Outcome("b", "error", None, 0.1)],
    }
    assert Comparison(runs).performance_ratios() == {"one": [4, 1], "two": [1]}


def test_the_profile_is_drawn_with_any_label(tmp_path):
    pytest.importorskip("matplotlib")
    awkward = write(tmp_path / "_$\\x$.csv", HEADER + THEIRS)
    assert invoke("compare", "ours.csv", awkward, "--plot", "p.svg").exit_code == 0
    assert "_$\\x$" in (tmp_path / "p.svg").read_text()


def test_the_table_by_model_has_iterations(tmp_path):
    write(tmp_path / "counted.csv", "name,objective,Iters,time\nA,1,12,0.5\nB,3,n/a,\n")
    write(tmp_path / "known.solu", "=opt= b 2\n")
    arguments = "ours.csv", "counted.csv", "--reference", "known.solu"
    assert [" ".join(line.split()) for line in invoke("compare", *arguments).stdout.splitlines()[2:5]] == [
        "lp/a.mps 1 - 0.100 1 12 0.500",
        "lp/b.mps 2 - 3.900 false 3 - -",
        "lp/c.mps infeasible - 1.000 - - -",
    ]
    assert compare(*arguments)[1]["by_model"]["lp/a.mps"]["counted"]["iterations"] == 12
