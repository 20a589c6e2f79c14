import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from ipmcli.driver import recovery
from ipmcli.vertex.simplex import Simplex
from tests import planted
from tests.cli.support import ROOT, invoke
from tests.driver import everyday_models
from tests.vertex.models import highs_on, random_lp, transport

BAKERY = ROOT / "instances" / "bakery.mps"


def assert_vertex(problem, solution):
    (m, _), places = problem.A.shape, np.array(solution.basis.columns + solution.basis.rows)
    basis = np.hstack([problem.A.toarray(), -np.eye(m)])[:, places == "basic"]
    assert basis.shape == (m, m) and np.linalg.matrix_rank(basis) == m
    values = np.append(solution.x, problem.A @ solution.x)
    for side in ("lower", "upper"):
        limits = np.append(getattr(problem, side), getattr(problem, f"row_{side}"))
        assert values[places == side] == pytest.approx(limits[places == side], abs=1e-11)
    assert not np.append(solution.z, solution.y)[places == "basic"].any()
    assert solution.status == "optimal" and solution.errors.worst < 1e-11


@pytest.mark.parametrize("seed", range(25))
def test_a_vertex_has_the_known_optimum(seed):
    for problem, optimum in (planted.optimal(seed, size=30), everyday_models.integer_lp(seed)):
        solution = ipmcli.solve(problem, crossover=True, presolve=seed % 3 > 0)
        assert_vertex(problem, solution)
        assert solution.objective == pytest.approx(optimum, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_a_transport_plan_comes_out_whole(seed):
    problem = transport(seed, 25)
    interior, solution = ipmcli.solve(problem), ipmcli.solve(problem, crossover=True)
    assert not interior.basic and (interior.x != interior.x.round()).any()
    assert_vertex(problem, solution)
    assert (solution.x == solution.x.round()).all() and solution.objective == round(interior.objective)


def test_the_last_resort_proves_each_status_by_itself(monkeypatch):
    problems = [*map(random_lp, range(60)), transport(0, 30)]
    expected = [ipmcli.solve(problem) for problem in problems]
    assert len({solution.status for solution in expected}) == 3
    monkeypatch.setattr("ipmcli.driver.search.Search._follow_path", lambda *_: (recovery.Stop.STALL, None))
    for problem, interior in zip(problems, expected, strict=True):
        solution = ipmcli.solve(problem)
        assert solution.status == interior.status
        assert not solution.iterations or solution.status == "dual_infeasible"  # which asks for a point too
        assert solution.objective == pytest.approx(interior.objective, abs=1e-6)


def test_after_a_failure_the_interior_answer_stands(monkeypatch):
    def fail(simplex):
        raise FloatingPointError("the basis is singular")

    monkeypatch.setattr(Simplex, "optimise", fail)
    solution = ipmcli.solve(ipmcli.read(BAKERY), crossover=True)
    assert (solution.status, solution.basic) == ("optimal", False)
    assert "the basis is singular" in solution.warnings[0]


def test_crossover_reports_progress_and_can_be_stopped(monkeypatch):
    def interrupt(row):
        if row.phase == "crossover" and row.quantities["left"]:
            raise KeyboardInterrupt

    stopped = ipmcli.solve(transport(0), interrupt, crossover=True)
    assert (stopped.status, stopped.basic) == ("interrupted", False) and stopped.errors.worst < 1e-8

    def use_up_the_time(row):
        if row.phase == "crossover":
            monkeypatch.setattr("ipmcli.driver.budget.Budget.seconds", lambda budget: 1e6)

    late = ipmcli.solve(transport(0), use_up_the_time, crossover=True, time_limit=1e5)
    assert (late.status, late.basic) == ("optimal", False) and "time limit" in late.warnings[0]


@pytest.mark.parametrize("flag", [["--crossover"], ["--ranging"], ["--exact"], ["--basis", "b.bas"]])
def test_other_models_are_refused_by_the_name_of_the_flag(flag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = invoke("solve", ROOT / "instances" / "portfolio.qps", *flag)
    assert done.exit_code == 1 and f"{flag[0]} is for linear models" in done.stderr


def test_the_files_carry_the_basis(tmp_path):
    flags = "--basis", tmp_path / "b.bas", "-o", tmp_path / "a.json", "--json"
    assert json.loads(invoke("solve", BAKERY, *flags).stdout)["basic"] is True
    record = json.loads((tmp_path / "a.json").read_text())
    assert record["x"] == [14, 18, 6] and record["basis"]["columns"] == ["basic", "basic", "upper"]
    assert (tmp_path / "b.bas").read_text().split()[2:] == [
        *("XU", "BREAD", "FLOUR", "XU", "BUNS", "BUTTER", "UL", "CAKES", "_dummy_", "ENDATA")
    ]


def test_glpk_takes_our_basis_for_optimal(tmp_path):
    if not shutil.which("glpsol"):
        pytest.skip("GLPK is not installed")
    ipmcli.write_model(transport(1), model := tmp_path / "m.mps")
    invoke("solve", model, "--crossover", "-o", tmp_path / "a", "--solution-format", "glpk")
    log = subprocess.check_output(["glpsol", "--freemps", model, "--ini", tmp_path / "a"], text=True)
    assert [line.split()[1] for line in log.splitlines() if line.startswith("*")] == ["0:"]
    assert invoke("verify", model, tmp_path / "a").exit_code == 0


@pytest.mark.parametrize("seed", range(8))
def test_highs_needs_no_pivot_and_finds_the_same_ranges(seed, tmp_path):
    ipmcli.write_model(planted.optimal(seed, size=20)[0], model := tmp_path / "m.mps")
    solution = ipmcli.solve(problem := ipmcli.read(model), ranging=True)
    ipmcli.write_basis(problem, solution, tmp_path / "basis")
    highs = highs_on(model, tmp_path / "basis")
    assert highs.getInfo().simplex_iteration_count == 0
    theirs = highs.getRanging()[1]
    for j, ranges in enumerate(solution.ranging.columns.values()):
        assert ranges.cost == pytest.approx(
            (theirs.col_cost_dn.value_[j], theirs.col_cost_up.value_[j]), abs=1e-9
        )


@pytest.mark.parametrize("seed", range(6))
def test_a_basis_lasts_to_the_end_of_each_range_and_no_further(seed):
    """By the definition: the basis's own x and z, from dense solves, keep their signs."""
    problem = planted.optimal(seed, size=9)[0]
    solution, (m, n) = ipmcli.solve(problem, ranging=True), problem.A.shape
    places, M = np.array(solution.basis.columns + solution.basis.rows), np.c_[problem.A.toarray(), -np.eye(m)]
    basic, ranges = places == "basic", [*solution.ranging.columns.values(), *solution.ranging.rows.values()]
    given = {"cost": np.append(problem.c, np.zeros(m))}
    given |= {
        side: np.append(getattr(problem, side), getattr(problem, f"row_{side}"))
        for side in ("lower", "upper")
    }
    fixed = given["lower"] == given["upper"]

    def optimal_with(k, part, value):
        cost, lower, upper = (
            np.where(
                (np.arange(n + m) == k) & (part == name or (fixed[k] and "cost" not in (part, name))),
                value,
                old,
            )
            for name, old in given.items()
        )
        x = np.select([places == "lower", places == "upper"], [lower, upper])
        x[basic] = np.linalg.solve(M[:, basic], -M @ x)
        z = problem.sense * (cost - M.T @ np.linalg.solve(M[:, basic].T, cost[basic])) * ~fixed
        wrong = np.select([places == "lower", places == "upper"], [-z, z], np.abs(z))
        return max(wrong.max(), (lower - x).max(), (x - upper).max()) < 1e-9

    for k, own in enumerate(ranges):
        for part, ends in vars(own).items():
            for end, beyond in zip(ends or (), (-1e-3, 1e-3), strict=False):
                assert optimal_with(k, part, np.clip(end, -1e4, 1e4)) or 1e4 < abs(end) < np.inf
                assert abs(end) > 1e4 or not optimal_with(k, part, end + beyond)


def test_ranges_follow_an_exact_solve_and_are_shown():
    problem = replace(ipmcli.read(BAKERY), constant=1.0)
    assert ipmcli.solve(problem, ranging=True, exact=True).ranging.rows["FLOUR"].upper == pytest.approx(
        (96, 156)
    )
    assert "96 to 156" in invoke("solve", BAKERY, "--ranging").stdout
