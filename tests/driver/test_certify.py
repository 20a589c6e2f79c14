"""`--certify`, from the solve to the files and back."""

import csv
import json
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import ipmcli
from ipmcli.batch.scoring import Outcome, score
from ipmcli.driver.certify import points
from tests.check.bounds import planted

SHARED = Path(__file__).parents[3] / "shared"
THIRD = "Minimize\n obj: x\nSubject To\n r: 0.3 x >= 0.1\nEnd\n"
# The relaxed bisection of a cycle of four: its dual has eᵀYe = 0, and so no interior. The optimum is -4.
CYCLE = "\n".join(
    ["5", "1", "4", "0 1 1 1 1"]
    + [
        f"0 1 {i} {i} -1\n0 1 {min(i, i % 4 + 1)} {max(i, i % 4 + 1)} 0.5\n{i + 1} 1 {i} {i} 1"
        for i in range(1, 5)
    ]
    + [f"1 1 {i} {j} 1" for i in range(1, 5) for j in range(i, 5)]
)


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return ipmcli.read(tmp_path / name)


def assert_encloses(bounds, value, width):
    assert Fraction(bounds.lower) <= value <= Fraction(bounds.upper)
    assert float(bounds.upper - bounds.lower) <= width * max(1, abs(value))


def proved_again(problem, solution, tmp_path, tol=1e-6):
    ipmcli.write_solution(problem, solution, tmp_path / "answer.json")
    verdict = ipmcli.verify(problem, tmp_path / "answer.json", tol, certify=True)
    assert verdict.passed and verdict.bounds == solution.bounds
    return verdict.bounds


@pytest.mark.parametrize("family", planted.FAMILIES)
def test_bounds_enclose_a_planted_optimum(family, tmp_path):
    problem, value, *_ = planted.optimal(len(family), **planted.FAMILIES[family])
    assert_encloses(proved_again(problem, ipmcli.solve(problem, certify=True), tmp_path), value, 1e-7)


@pytest.mark.parametrize("family", ["linear", "power", "semidefinite"])
def test_infeasibility_is_certified(family, tmp_path):
    problem = planted.infeasible(1, **planted.FAMILIES[family])
    bounds = proved_again(problem, ipmcli.solve(problem, certify=True), tmp_path)
    assert (bounds.infeasibility, bounds.lower, bounds.upper) == ("primal_infeasible", None, None)


def test_a_ray_must_gain_and_keep_the_quadratic_flat(tmp_path):
    problem = ipmcli.build_problem([-1, 0], Q=[[0.1, -0.3], [-0.3, 0.9]], lower=0)
    solution = ipmcli.solve(problem, certify=True)
    assert proved_again(problem, solution, tmp_path).infeasibility == "dual_infeasible"
    for other in (
        replace(problem, c=-problem.c),
        replace(problem, Q=problem.Q @ problem.Q + abs(problem.Q) / 99),
    ):
        assert ipmcli.verify(other, solution, certify=True).bounds.infeasibility is None


def test_shrunk_cones_give_a_margin_to_an_answer_on_the_boundary():
    problem, value, x, y = planted.optimal(2, **planted.FAMILIES["everything"])
    first = ipmcli.solve(problem)
    outside = replace(first, x=x * (1 - 1e-9) - 1e-9, y=y * (1 - 1e-9) - 1e-9)
    bounds = ipmcli.verify(problem, outside, certify=True).bounds
    assert (bounds.lower, bounds.upper) == (None, None) and "no feasible" in bounds.lower_reason
    budget = points.Budget(100, None, None)
    budget.iterations = first.iterations
    assert_encloses(points.certified(problem, outside, points.Options(), budget).bounds, value, 1e-7)


def test_a_dual_without_an_interior_is_bounded_on_its_face(tmp_path):
    problem = read(tmp_path, "cycle.dat-s", CYCLE)
    solution = ipmcli.solve(problem, certify=True)
    assert solution.bounds.certificate.bases
    assert_encloses(proved_again(problem, solution, tmp_path), -4, 1e-7)


def test_a_gap_between_the_sides_is_not_papered_over(tmp_path):
    """x₂ must be 0, so the optimum is 0. Points that nearly fit, and the dual, reach -1."""
    text = "2\n1\n3\n0 1\n0 1 3 3 -1\n1 1 2 2 1\n2 1 1 2 1\n2 1 3 3 1\n"
    bounds = ipmcli.solve(read(tmp_path, "gap.dat-s", text), certify=True, max_iter=15).bounds
    assert bounds.infeasibility != "primal_infeasible"
    assert (bounds.lower is None or bounds.lower <= 0) and (bounds.upper is None or bounds.upper >= 0)


def test_long_bounds(tmp_path):
    problem = read(tmp_path, "root.dat-s", "1\n1\n2\n1\n0 1 1 2 0.1\n0 1 2 2 0.1\n1 1 1 1 1\n1 1 2 2 1\n")
    bounds = proved_again(problem, ipmcli.solve(problem, tol=1e-30, certify=True), tmp_path, 1e-30)
    low, high = (10 * Fraction(each) for each in (bounds.lower, bounds.upper))
    assert low * low - low < 1 < high * high - high and high - low < 1e-28  # the golden ratio


def test_a_side_without_a_proof_has_its_reason():
    dented = ipmcli.build_problem([1, -1], Q=[[1, 1], [1, Fraction(10**20 - 1, 10**20)]], lower=0, upper=1)
    assert_encloses(
        ipmcli.solve(dented, certify=True).bounds, Fraction(-1, 2) - Fraction(1, 2 * 10**20), 1e-7
    )
    dented = replace(dented, upper=np.array([np.inf, 1]))
    bounds = ipmcli.solve(dented, certify=True).bounds
    assert bounds.lower is None and "not shown to be convex" in bounds.lower_reason
    assert bounds.upper >= -0.5 and not bounds.upper_reason
    assert "time limit" in ipmcli.solve(dented, certify=True, time_limit=0).bounds.upper_reason


def test_a_conflict_below_the_tolerance_is_certified():
    problem = ipmcli.build_problem([1], [[3]], row_lower=[1], upper=Fraction(1, 3) - Fraction(1, 10**30))
    solution = ipmcli.solve(problem, certify=True)
    assert solution.bounds.infeasibility == "primal_infeasible"
    assert solution.status != "optimal" or any("no tolerance" in warning for warning in solution.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": {"lower": 0.4}}, None),
        ({"certified": "primal_infeasible"}, None),
        ({"bounds": {"lower": "much"}}, 'in "bounds"'),
        ({"bounds": [1]}, "must be JSON objects"),
        ({"certificate": {"x": [1, 2]}}, 'in "certificate"'),
        ({"certificate": {"x": ["1/0"]}}, "expected a fraction"),
        ({"certificate": {"faces": [{"start": 0}]}}, "faces"),
    ],
)
def test_stated_bounds_are_not_trusted(change, message, tmp_path):
    problem, path = read(tmp_path, "third.lp", THIRD), tmp_path / "answer.json"
    ipmcli.write_solution(problem, ipmcli.solve(problem, certify=True), path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    if message:
        with pytest.raises(ipmcli.InputError, match=message):
            ipmcli.verify(problem, path, certify=True)
    else:
        verdict = ipmcli.verify(problem, path, certify=True)
        assert not verdict.passed and "not proved" in verdict.notes[-1]
        assert_encloses(verdict.bounds, Fraction(1, 3), 1e-7)


def test_a_file_without_a_certificate_proves_what_it_can(tmp_path):
    problem = read(tmp_path, "third.lp", THIRD)
    (tmp_path / "point.sol").write_text("=obj= 0.33333333\nx 0.33333333\n")
    bounds = ipmcli.verify(problem, tmp_path / "point.sol", certify=True).bounds
    assert 0 <= Fraction(bounds.upper) - Fraction(1, 3) < 1e-15
    assert (bounds.lower, bounds.lower_reason) == (None, "there are no duals")


def test_a_misstated_long_objective_is_printed_with_its_digits(tmp_path):
    problem = read(tmp_path, "third.lp", THIRD)
    solution = ipmcli.solve(problem, tol=1e-30)
    assert not ipmcli.verify(problem, solution, 1e-30).notes
    wrong = replace(
        solution, precise=replace(solution.precise, objective=Decimal("0." + "3" * 24 + "4444444"))
    )
    assert (
        f"given as 0.{'3' * 24}4444444, but it is 0.{'3' * 28}"
        in ipmcli.verify(problem, wrong, 1e-30).notes[0]
    )


@pytest.mark.parametrize(
    ("reference", "verdict"),
    [
        (Outcome("m", "optimal", 1.5), "right"),
        (Outcome("m", "optimal", 2.000001), "false"),
        (Outcome("m", "optimal", 2.1), "wrong_reference"),
        (Outcome("m", "optimal", 0.9), "wrong_reference"),
        (Outcome("m", "primal_infeasible"), "wrong_reference"),
        (Outcome("m", "unknown", at_most=Decimal("0.9")), "wrong_reference"),
    ],
)
def test_a_reference_outside_the_bounds_is_wrong(reference, verdict):
    assert score(Outcome("m", "optimal", 1.5, lower=Decimal(1), upper=Decimal(2)), reference) == verdict


@pytest.mark.parametrize("name", ["control1", "truss1"])
def test_bounds_hold_the_published_digits(name):
    if not (table := SHARED / "instances/sdplib-precise.csv").exists():
        pytest.skip("needs ../shared")
    row = next(row for row in csv.DictReader(table.read_text().splitlines()) if f"/{name}." in row["file"])
    bounds = ipmcli.solve(ipmcli.read(table.parent / row["file"]), certify=True).bounds
    assert_encloses(bounds, Fraction(row["objective"]), 1e-7)
