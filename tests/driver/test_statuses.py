"""A status holds in any units, from any origin, and beside any far bounds."""

import csv
import json
import random
from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from ipmcli import Cone, build_problem
from tests.cli.support import ROOT, invoke
from tests.driver import everyday_models as models

CASES = ROOT.parent / "shared" / "cases" / "statuses"


def holds(solution, answer):
    if isinstance(answer, str):
        return solution.status == answer
    return solution.status == "optimal" and solution.objective == pytest.approx(answer, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("change", models.CHANGES)
@pytest.mark.parametrize("kind", models.KINDS)
def test_a_change_of_description_keeps_the_status(kind, change):
    for seed in range(6):
        problem, answer = kind(seed)
        problem = change(problem, np.random.default_rng(seed))
        solution = ipmcli.solve(problem)
        assert holds(solution, answer), (seed, solution.status, solution.objective, answer)
        assert ipmcli.verify(problem, solution).passed


@pytest.mark.parametrize(("order", "gain"), [(3, 2), (6, 30), (10, 8), (12, 5), (4, 1000)])
def test_a_huge_optimum_is_no_infeasibility(order, gain):
    problem, trace = models.lyapunov(order, gain)
    solution = ipmcli.solve(problem)
    assert holds(solution, trace) or (solution.reason and not solution.status.proved)


def test_verify_measures_a_violation_in_seconds():
    problem, _ = models.schedule(0)
    start = 1_700_000_000.0
    problem = replace(problem, lower=problem.lower + start, upper=problem.upper + start)
    at_once = ipmcli.Solution("optimal", np.full(7, start), None, None, None, None, ipmcli.Errors())
    verdict, longest = ipmcli.verify(problem, at_once), problem.row_lower.argmax()
    assert (verdict.passed, verdict.violated) == (False, f"r{longest}")
    assert verdict.violation == problem.row_lower[longest]


def test_a_constant_may_cancel_the_objective():
    assert holds(ipmcli.solve(build_problem([-6e5], Q=[[2]], constant=9e10)), 0.0)


def test_noise_in_q_is_solved_with_a_warning():
    solution = ipmcli.solve(build_problem([-2, 1], Q=[[2, 1e-19], [1e-19, 0]], lower=0, upper=5))
    assert holds(solution, -1.0) and "non-convex" in solution.warnings[0]


def test_optimal_without_an_interior_has_a_warning():
    """exp(x) ≤ 0"""
    cones = [Cone("exponential", 0, 3)]
    solution = ipmcli.solve(build_problem([0], [[0], [0], [1]], row_lower=[0, -1, 0], row_cones=cones))
    assert solution.status == "primal_infeasible" or "interior" in solution.warnings[0]


@pytest.mark.parametrize("name", ["answer.json", "answer.sol"])
def test_a_chain_of_reductions_is_written_and_checked(name, tmp_path):
    ipmcli.write_model(models.downward_parabola(3), model := tmp_path / "parabola.cbf")
    assert invoke("solve", model, "-o", tmp_path / name).exit_code == 3
    assert invoke("verify", model, tmp_path / name).exit_code == 0

    proof = tmp_path / (name if name.endswith(".json") else f"{name}.ray.json")
    record = json.loads(proof.read_text())
    first, *later = record["reductions"]
    for steps in (later, [{**first, "value": [-value for value in first["value"]]}, *later]):
        proof.write_text(json.dumps({**record, "reductions": steps}))
        assert invoke("verify", model, tmp_path / name).exit_code == 6


@pytest.mark.parametrize("steps", [7, [[]], [{"index": [99], "value": [1]}], [{"index": [0], "value": []}]])
def test_malformed_reductions_are_refused(steps, tmp_path):
    record = {"format": "ipm-solution", "version": 1, "y": [0] * 4, "reductions": steps}
    (path := tmp_path / "answer.json").write_text(json.dumps(record))
    with pytest.raises(ipmcli.InputError, match="reductions"):
        ipmcli.verify(models.downward_parabola(2), path)


def test_without_a_proof_the_reason_is_given():
    bakery = ROOT / "instances" / "bakery.mps"
    line = json.loads(invoke("solve", bakery, "--max-iter", 1, "--json").stdout)
    assert "is still" in line["reason"] and "--max-iter" in line["reason"] and line["violation"] >= 0
    solution = ipmcli.solve(
        ipmcli.read(ROOT / "instances" / "loaded_die.cbf"), tol=1e-19, algorithm="long-step"
    )
    assert solution.status == "inaccurate" and "--tol 1e-" in solution.reason


def shared_cases():
    if not CASES.exists():
        return []
    with (CASES / "expected.csv").open(encoding="utf-8") as file:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(file)]


def generated_cases(count=250):
    if not CASES.exists():
        return []
    lines = (CASES / "generated.jsonl").read_text(encoding="utf-8").splitlines()
    records = map(json.loads, random.Random(0).sample(lines, count))
    return [pytest.param(record, id=record["name"]) for record in records]


def require(required, solution, answer):
    """`proof`: the answer. `never_false`: that, or no proof. `warning`: also a doubted `optimal`."""
    assert required in ("proof", "never_false", "warning")
    if not solution.status.proved:
        assert solution.reason and required != "proof", solution.reason
    elif not (required == "warning" and doubted(solution)):
        assert holds(solution, answer), (solution.status, solution.objective, answer)


def doubted(solution):
    return solution.status == "optimal" and any("interior" in warning for warning in solution.warnings)


@pytest.mark.parametrize("row", shared_cases())
def test_a_shared_case_gets_what_it_requires(row):
    solution = ipmcli.solve(problem := ipmcli.read(CASES / row["file"]))
    require(row["required"], solution, float(row["objective"]) if row["objective"] else row["status"])
    assert not solution.status.proved or ipmcli.verify(problem, solution, 1e-8).passed


@pytest.mark.parametrize("record", generated_cases())
def test_a_generated_case_is_proved(record):
    arguments = {key: value for key, value in record.items() if key not in ("status", "objective")}
    for key in ("lower", "upper", "row_lower", "row_upper"):
        absent = -np.inf if key.endswith("lower") else np.inf
        arguments[key] = [absent if limit is None else limit for limit in record[key]]
    answer = record["objective"] if record["status"] == "optimal" else record["status"]
    require("proof", ipmcli.solve(build_problem(**arguments)), answer)


@pytest.mark.parametrize(
    ("required", "status", "warning"),
    [
        ("proof", "inaccurate", ""),
        ("never_false", "optimal", "no interior"),
        ("warning", "optimal", "slightly non-convex"),
        ("warning", "dual_infeasible", "no interior"),
    ],
)
def test_a_requirement_can_be_missed(required, status, warning):
    values = (None, None, None, 0.0, 0.0, ipmcli.Errors())
    solution = ipmcli.Solution(ipmcli.Status(status), *values, warnings=(warning,), reason="stalled")
    with pytest.raises(AssertionError):
        require(required, solution, "primal_infeasible")
