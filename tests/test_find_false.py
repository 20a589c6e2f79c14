"""The search for false statuses builds the models that it names, and sees a false answer."""

import sys
from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from ipmcli import Status
from tests.cli.support import ROOT

sys.path.append(str(ROOT / "scripts"))
import find_false
from known_answers import FAMILIES, build, planted


def test_a_name_always_gives_the_same_model():
    for family in FAMILIES:
        first, again = build(f"{family}-3-1"), build(f"{family}-3-1")
        assert first.answer == again.answer and (first.problem.A != again.problem.A).nnz == 0, family
    assert build("lp_rescaled-3-1").answer != build("lp_rescaled-4-1").answer


@pytest.mark.parametrize("kind", [*planted.CONES, "linear"])
def test_a_planted_point_is_optimal(kind):
    for rng in map(np.random.default_rng, range(4)):
        model = planted.linear_or_quadratic(rng) if kind == "linear" else planted.conic(rng, kind)
        point = ipmcli.Solution(Status.OPTIMAL, model.x, model.y, None, None, None, ipmcli.Errors())
        verdict = ipmcli.verify(model.problem(), point)
        assert verdict.errors.worst < 1e-12 and verdict.objective == pytest.approx(model.optimum)


@pytest.mark.parametrize(
    ("change", "counts"),
    [
        (lambda right: right, "2 0 0 0 0"),
        (lambda right: replace(right, status=Status.INACCURATE, objective=1e9), "0 2 0 0 0"),
        (lambda right: replace(right, status=Status.PRIMAL_INFEASIBLE, warnings=("doubt",)), "0 0 2 0 0"),
        (lambda right: replace(right, objective=right.objective * 1.0001 + 1e-5), "0 0 0 2 0"),
        (lambda right: 1 / 0, "0 0 0 0 2"),
    ],
    ids=find_false.OUTCOMES,
)
def test_each_outcome_is_counted(change, counts, monkeypatch, capsys):
    solve = ipmcli.solve
    monkeypatch.setattr(ipmcli, "solve", lambda problem, **options: change(solve(problem, **options)))
    code, faulty = find_false.main(["far_b*", "--seed", "5", "--count", "2"]), counts.startswith("0 0")
    output = " ".join(capsys.readouterr().out.split())
    assert f"far_bounds 2 {counts}" in output
    assert (code, "far_bounds-5-1:" in output) == (6 if faulty else 0, faulty)


def test_an_optimum_of_an_infeasible_model_is_false():
    solution = ipmcli.Solution(Status.OPTIMAL, None, None, None, 0.0, 0.0, ipmcli.Errors())
    assert find_false.judge(build("barely_infeasible-0-0"), solution, 1e-8) == "false, silent"


def test_a_listed_model_can_be_saved(tmp_path):
    name, path = "fit_on_years@1e-6-0-2", tmp_path / "fit.mps"
    assert find_false.main(["--model", name, "--write", str(path)]) == 0
    np.testing.assert_array_equal(ipmcli.read(path).A.toarray(), build(name).problem.A.toarray())
