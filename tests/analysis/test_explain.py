import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli import Cone, build_problem
from ipmcli.model.structure.limit_index import LimitIndex
from tests import planted
from tests.cli.support import ROOT, invoke, write
from tests.vertex.models import random_lp

OVERSOLD = """NAME
ROWS
 N cost
 G orders
 L oven
COLUMNS
 rye cost 1 orders 1
 rye oven 1
 wheat cost 1 orders 2
RHS
 r orders 10 oven 50
BOUNDS
 UP b rye 3
 UP b wheat 3
ENDATA
"""


def assert_irreducible(explanation):
    limits = LimitIndex(explanation.model)
    members = limits.all()
    assert explanation.irreducible and len(members) == len(explanation.conflict)
    assert ipmcli.solve(explanation.model).status == "primal_infeasible"
    for k in range(len(members)):
        assert ipmcli.solve(limits.model(np.delete(members, k))[0]).status == "optimal"


def test_linear_conflicts_are_irreducible():
    problems = [*map(random_lp, range(40)), *(planted.infeasible(seed) for seed in range(8))]
    conflicts = [found for found in map(ipmcli.explain, problems) if found.status == "primal_infeasible"]
    assert len(conflicts) > 15
    for found in conflicts:
        assert_irreducible(found)


@pytest.mark.parametrize(
    "family", ["quadratic rows", "second-order rows", "exponential", "semidefinite rows"]
)
def test_conic_conflicts_are_irreducible(family):
    assert_irreducible(ipmcli.explain(planted.infeasible(1, **planted.FAMILIES[family], size=5)))


@pytest.mark.parametrize("stop", [KeyboardInterrupt, MemoryError])
def test_a_narrowing_that_is_cut_short_leaves_a_conflict(stop, monkeypatch, tmp_path):
    def fail(*arguments):
        raise stop

    monkeypatch.setattr("ipmcli.analysis.conflict.extreme_rays", fail)
    found = ipmcli.explain(ipmcli.read(write(tmp_path / "m.mps", OVERSOLD)))
    assert not found.irreducible and "may not be needed" in found.warnings[-1]
    assert ipmcli.solve(found.model).status == "primal_infeasible"


def test_a_cone_is_one_member():
    """The unit disc, x ≥ 2, and two limits that have nothing to do with it."""
    A, cones = [[0, 0], [1, 0], [0, 1], [1, 1]], [Cone("second_order", 0, 3)]
    problem = build_problem([0, 0], A, row_lower=[-1, 0, 0, -9], lower=[2, -5], row_cones=cones)
    assert [member.text for member in ipmcli.explain(problem).conflict] == [
        "(1, x0, x1) in the second order cone",
        "x0 >= 2",
    ]


def test_the_command_lists_and_saves_a_conflict(tmp_path):
    model = write(tmp_path / "m.mps", OVERSOLD)
    done = invoke("explain", model, "-o", tmp_path / "conflict.mps")
    assert done.exit_code == 3 and "rye + 2 wheat >= 10" in done.stdout and "wheat <= 3" in done.stdout
    assert json.loads(invoke("explain", tmp_path / "conflict.mps", "--json").stdout)["conflict"] == [
        {"kind": "row", "name": "orders", "side": "lower"},
        {"kind": "column", "name": "rye", "side": "upper"},
        {"kind": "column", "name": "wheat", "side": "upper"},
    ]
    shown = invoke("solve", model).stdout
    assert "wheat <= 3" in shown and "ipm explain" in shown


def test_crossed_bounds_are_a_conflict_by_themselves(tmp_path):
    model = write(tmp_path / "m.mps", OVERSOLD.replace("ENDATA", " LO b wheat 4\nENDATA"))
    assert [member.text for member in ipmcli.explain(ipmcli.read(model)).conflict] == ["4 <= wheat <= 3"]
    assert "Rows in proof" not in invoke("solve", model).stdout


def test_a_long_proof_says_what_it_leaves_out(tmp_path):
    steps = np.eye(9, k=1) - np.eye(9) + np.eye(9, k=-8)
    ipmcli.write_model(build_problem(np.zeros(9), steps, row_lower=1), tmp_path / "circle.mps")
    assert "and 4 more" in " ".join(invoke("solve", tmp_path / "circle.mps").stdout.split())


def test_other_models_have_other_exit_codes():
    assert invoke("explain", ROOT / "instances" / "bakery.mps").exit_code == 0
    done = invoke("explain", ROOT / "instances" / "arbitrage.mps")
    assert done.exit_code == 4 and "dollars_to_pounds" in done.stdout


def test_few_variables_are_named_of_the_many_that_could_run_away():
    """Each of 30 products earns more than the one input that all need."""
    problem = build_problem([1] + [-2] * 30, [[1] + [-1] * 30], row_lower=0, lower=0)
    assert len(direction := ipmcli.explain(problem).direction) == 2 and direction["x0"] > 0
    assert ipmcli.explain(replace(problem, c=-problem.c, maximize=True)).direction.keys() >= {"x0"}


@pytest.mark.parametrize(("few_limits", "most_pivots"), [(0, 2000), (10**6, -1)])
def test_the_ways_of_large_models_give_irreducible_conflicts(few_limits, most_pivots, monkeypatch):
    """An interior point leads to the best ray, or the search for it is given up."""
    monkeypatch.setattr("ipmcli.vertex.conflict.FEW_LIMITS", few_limits)
    monkeypatch.setattr("ipmcli.vertex.conflict.MOST_PIVOTS", most_pivots)
    monkeypatch.delattr("ipmcli.analysis.conflict.deletion_filter")
    for seed in range(4):
        assert_irreducible(ipmcli.explain(planted.infeasible(seed)))


def test_a_cap_on_the_objective_is_explained_in_few_pivots():
    """Its conflict is a whole optimal basis. From the first ray, pivots alone take hundreds."""
    random = np.random.default_rng(0)
    A, c = sparse.random_array((300, 900), density=0.015, rng=random), random.uniform(1, 2, 900)
    b, rows = A @ random.uniform(size=900), []
    cap = 0.99 * ipmcli.solve(build_problem(c, A, row_lower=b, row_upper=b, lower=0)).objective
    limits = {"row_lower": [*b, -np.inf], "row_upper": [*b, cap], "lower": 0}
    found = ipmcli.explain(build_problem(c, sparse.vstack([A, c[None]]), **limits), callback=rows.append)
    assert found.irreducible and max(row.quantities.get("pivots", 0) for row in rows) < 100


def test_a_long_run_shows_progress_on_any_stream(tmp_path, monkeypatch):
    model = tmp_path / "m.mps"
    ipmcli.write_model(planted.infeasible(0), model)
    monkeypatch.setattr("ipmcli.cli.explain.PATIENCE", 0.0)
    shown = invoke("explain", model, "--repair", "--json").stderr
    assert "narrowing the conflict: " in shown and "limits left" in shown and "least repair" in shown
    assert "narrowing" not in invoke("explain", model, "--quiet").stderr
