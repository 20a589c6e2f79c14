"""Any tolerance is met on the file's own numbers, and checked in as many digits."""

import csv
import json
import re
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

import ipmcli
from ipmcli import Cone, Precise, build_problem
from tests import planted
from tests.cli.support import ROOT, invoke

CASES = ROOT.parent / "shared" / "cases" / "precise"
WIDE, INF, TENTH = Context(prec=400), np.inf, Fraction(1, 10)


def in_a_cone(kind, c, fixed, weights=None, on_rows=True):
    """The members are the variables, of which those in `fixed` have given values."""
    n, cones = len(c), [Cone(kind, 0, len(c), weights)]
    values, picks = list(fixed.values()), np.eye(n)[list(fixed)]
    if not on_rows:
        return build_problem(c, picks, row_lower=values, row_upper=values, column_cones=cones)
    limits = {"row_lower": [0] * n + values, "row_upper": [INF] * n + values}
    return build_problem(c, np.vstack([np.eye(n), picks]), row_cones=cones, **limits)


def closed_forms():
    """Each optimum is irrational, and depends on a tenth that no double holds."""
    tenth, two = Decimal("0.1"), Decimal(2)
    with localcontext(WIDE):
        mean = (Decimal("0.3") * tenth.ln() + Decimal("0.7") * two.ln()).exp()
        dual_mean = mean / (Decimal("0.3") * Decimal("0.3").ln() + Decimal("0.7") * Decimal("0.7").ln()).exp()
        forms = {
            "second_order": (([1, 0, 0], {1: TENTH, 2: 1}), Decimal("1.01").sqrt()),
            "rotated": (([0, 0, -1], {0: TENTH, 1: 1}), -Decimal("0.2").sqrt()),
            "exponential": (([1, 0, 0], {1: 1, 2: TENTH}), tenth.exp()),
            "dual_exponential": (([1, 0, 0], {1: TENTH, 2: -1}), Decimal("-1.1").exp()),
            "power": (([0, 0, -1, -1], {0: TENTH, 1: 2}, [3, 7]), -mean * two.sqrt()),
            "dual_power": (([0, 0, -1], {0: TENTH, 1: 2}, [3, 7]), -dual_mean),
            "semidefinite": (([0, 1, 0], {0: TENTH, 2: 3}), -Decimal("0.3").sqrt()),
        }
        for kind, (arguments, value) in forms.items():
            yield pytest.param(in_a_cone(kind, *arguments), value, id=f"{kind} rows")
            yield pytest.param(in_a_cone(kind, *arguments, on_rows=False), value, id=f"{kind} columns")
        disc = build_problem(
            [1, 1], [[0, 0]], row_upper=TENTH, quadratic_rows={0: 2 * np.eye(2)}, maximize=True
        )
        yield pytest.param(disc, Decimal("0.2").sqrt(), id="quadratic row")
        yield pytest.param(build_problem([TENTH], Q=[[3]], upper=5), Decimal(-1) / 600, id="quadratic")
        yield pytest.param(build_problem([1], [[3]], row_lower=TENTH), Decimal(1) / 30, id="linear")


def assert_optimum(problem, value, tol, **options):
    solution = ipmcli.solve(problem, tol=tol, **options)
    assert solution.status == "optimal" and solution.errors.worst <= tol, solution.reason
    assert abs(WIDE.subtract(solution.precise.objective, value)) <= 3 * Decimal(tol) * max(1, abs(value))
    return solution


@pytest.mark.parametrize(("problem", "value"), list(closed_forms()))
def test_each_kind_of_model_gets_its_digits_and_only_those_pass(problem, value):
    solution = assert_optimum(problem, value, 1e-30)
    assert not solution.warnings and ipmcli.verify(problem, solution, 1e-30).proved == "optimal"
    for shift in (Decimal("1e-25"), Decimal("-1e-25")):
        x, y = (tuple(WIDE.add(v, shift) for v in u) for u in (solution.precise.x, solution.precise.y))
        spoilt = replace(solution, precise=Precise(None, x, y))
        assert problem.Q is not None or ipmcli.verify(problem, spoilt, 1e-30).proved != "optimal"
    assert ipmcli.verify(problem, replace(solution, precise=None), 1e-30).proved != "optimal"


@pytest.mark.parametrize(
    ("problem", "value"),
    [case for case in closed_forms() if case.id in ("semidefinite rows", "quadratic", "linear")],
)
def test_the_least_tolerance_is_met(problem, value):
    assert_optimum(problem, value, 1e-300)


@pytest.mark.parametrize("family", planted.FAMILIES)
def test_a_planted_optimum_is_reached(family):
    problem, value = planted.optimal(
        2, size=5, **{k: v for k, v in planted.FAMILIES[family].items() if k != "size"}
    )
    solution = ipmcli.solve(problem, tol=1e-18)
    if solution.status.proved:  # the planted data are rounded, which may leave no optimum at all
        assert ipmcli.verify(problem, solution, 1e-18).passed
    assert solution.status != "optimal" or solution.objective == pytest.approx(value, rel=1e-6)
    assert solution.status.proved or re.search("seem infeasible|convex only up to rounding", solution.reason)


def test_a_conflict_beyond_doubles_is_found():
    problem = build_problem([1], [[1]], row_lower=Decimal("1.0000000000000000000000001"), upper=1)
    assert [ipmcli.solve(problem, tol=tol).status for tol in (1e-8, 1e-30)] == [
        "optimal",
        "primal_infeasible",
    ]


def test_a_ray_that_only_rounding_makes_is_no_proof_of_a_linear_model():
    """The two rows differ in the 25th digit, and meet at x = 1e24."""
    slope = Decimal("0.1000000000000000000000001")
    problem = build_problem(
        [1, 0], [[TENTH, -1], [slope, -1]], row_lower=[0, TENTH], row_upper=[0, INF], lower=0
    )
    assert_optimum(problem, Decimal("1e24"), 1e-30)


def test_the_default_tolerance_gets_more_digits_when_rounding_stops_a_run():
    """The least eigenvalue of [[a + 1, a], [a, a]] is ½ - 1/8a, and doubles hold no such a + 1."""
    a = 10**18
    problem = build_problem(
        [-1], [[-1], [0], [-1]], row_lower=[-a - 1, -a, -a], row_cones=[Cone("semidefinite", 0, 3)]
    )
    phases = []
    solution = ipmcli.solve(problem, lambda row: phases.append(row.phase))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(-0.5, abs=1e-7))
    assert any(phase.endswith("bits") for phase in phases) and ipmcli.verify(problem, solution).passed


def test_a_limit_or_an_interrupt_keeps_the_best_point():
    def interrupt(row):
        if row.phase == "192 bits":
            raise KeyboardInterrupt

    problem = ipmcli.read(ROOT / "instances" / "pentagon.dat-s")
    for solution, status in (
        (cut := ipmcli.solve(problem, interrupt, tol=1e-60), "interrupted"),
        (ipmcli.solve(problem, tol=1e-60, max_iter=cut.iterations), "iteration_limit"),
    ):
        assert solution.status == status and solution.errors.worst < 1e-12 and solution.precise


def test_a_model_too_large_for_its_digits_gets_its_doubles(monkeypatch):
    monkeypatch.setattr("ipmcli.newton.policy.LONG_CUBE", 1e10)
    solution = ipmcli.solve(ipmcli.read(ROOT / "instances" / "pentagon.dat-s"), tol=1e-30)
    assert solution.status == "inaccurate" and "too large" in solution.reason and solution.errors.worst < 1e-8


def test_the_commands_carry_the_digits(tmp_path):
    model, answer = ROOT / "instances" / "pentagon.dat-s", tmp_path / "answer.json"
    line = json.loads(invoke("solve", model, "--tol", "1e-40", "-o", answer, "--json").stdout)
    assert abs(WIDE.subtract(Decimal(line["precise_objective"]).copy_abs(), WIDE.sqrt(5))) < Decimal("1e-39")
    assert [invoke("verify", model, answer, "--tol", tol).exit_code for tol in ("1e-40", "1e-50")] == [0, 6]


def shared_cases():
    if not CASES.exists():
        return []
    with (CASES / "expected.csv").open(encoding="utf-8") as file:
        return [
            pytest.param(row["file"], Decimal(row["objective"]), id=row["file"])
            for row in csv.DictReader(file)
        ]


@pytest.mark.parametrize(("name", "value"), shared_cases())
def test_a_shared_case_holds_to_forty_digits(name, value):
    assert_optimum(ipmcli.read(CASES / name), value, 1e-40)


def test_an_optimum_beyond_the_range_of_doubles_keeps_its_proof(tmp_path):
    (path := tmp_path / "far.lp").write_text("min\n x\nst\n 1e-200 x - y >= 0\n 1e-200 y >= 1\nend\n")
    problem = ipmcli.read(path)
    solution = ipmcli.solve(problem, tol=1e-30)
    assert solution.status == "optimal" and solution.exact.objective == 10**400
    ipmcli.write_solution(problem, solution, tmp_path / "far.json")
    assert ipmcli.verify(problem, tmp_path / "far.json", tol=1e-30).passed
