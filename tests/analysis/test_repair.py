import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import ipmcli
from ipmcli import Change, Cone, build_problem
from tests import planted
from tests.analysis.test_explain import OVERSOLD
from tests.cli.support import ROOT, invoke, write
from tests.vertex.models import random_lp


def total(found):
    return sum(abs(change.new - change.old) for change in found.repair)


def least_by_scipy(p):
    """Each limit is a row of its own here, with a variable by which it gives way."""
    both = np.vstack([np.eye(len(p.c)), p.A.toarray()])
    limits = np.concatenate([-p.lower, -p.row_lower, p.upper, p.row_upper])
    A, b = np.vstack([-both, both])[np.isfinite(limits)], limits[np.isfinite(limits)]
    bounds = [(None, None)] * len(p.c) + [(0, None)] * len(b)
    return optimize.linprog(
        [0] * len(p.c) + [1] * len(b), np.hstack([A, -np.eye(len(b))]), b, bounds=bounds
    ).fun


def test_linear_repairs_are_least_and_their_files_exactly_feasible(tmp_path):
    problems = [*map(random_lp, range(24)), *(planted.infeasible(seed) for seed in range(6))]
    moved = 0
    for problem in problems:
        found = ipmcli.explain(problem, repair=True)
        assert total(found) == pytest.approx(least_by_scipy(problem), abs=1e-7)
        moved += bool(found.repair)
        for name in ("mended.lp", "mended.mps") * bool(found.repair):
            ipmcli.write_model(replace(found.mended, c=0 * problem.c), tmp_path / name)
            for exact in (False, True):
                assert ipmcli.solve(ipmcli.read(tmp_path / name), exact=exact).status == "optimal"
    assert moved > 12


@pytest.mark.parametrize(
    "family", ["quadratic rows", "second-order rows", "exponential", "semidefinite rows"]
)
def test_a_mended_conic_model_is_feasible_and_a_smaller_repair_is_not(family):
    p = planted.infeasible(1, **planted.FAMILIES[family], size=5)
    mended = replace(ipmcli.explain(p, repair=True).mended, c=0 * p.c, Q=None)
    assert ipmcli.solve(mended).status == "optimal"
    sides = ("lower", "upper", "row_lower", "row_upper")
    nearly = {side: 0.999 * getattr(mended, side) + 0.001 * getattr(p, side) for side in sides}
    assert ipmcli.solve(replace(mended, **nearly)).status == "primal_infeasible"


def test_a_cone_gives_way_by_its_radius():
    """The unit disc, and x ≥ 3 with y ≥ 4."""
    A, cones = [[0, 0], [1, 0], [0, 1]], [Cone("second_order", 0, 3)]
    problem = build_problem([0, 0], A, row_lower=[-1, 0, 0], lower=[3, 4], row_cones=cones)
    (change,) = ipmcli.explain(problem, keep="x*").repair
    assert (change.name, change.old) == ("r0", -1) and -5.00001 < change.new < -5


def test_a_repair_from_an_unfinished_solve_says_so(monkeypatch):
    def solve(problem, *arguments, **options):
        found = ipmcli.driver.solve.solve(problem, *arguments, **options)
        return replace(found, status=ipmcli.Status.INACCURATE) if problem.c.any() else found

    disc = build_problem([0], [[0], [1]], row_lower=[-1, 0], lower=3, row_cones=[Cone("second_order", 0, 2)])
    monkeypatch.setattr("ipmcli.analysis.inquiry.solve", solve)
    found = ipmcli.explain(disc, repair=True)
    assert total(found) == pytest.approx(2) and "not proved to be the least" in found.warnings[0]
    assert "least" not in str(found)


def test_a_third_is_rounded_outward():
    problem = build_problem([0], [[3], [1]], row_lower=[1, -np.inf], row_upper=[np.inf, 0])
    assert ipmcli.explain(problem, repair=True).repair == (
        Change("row", "r1", "upper", 0, 0.33333333333333337),
    )


def test_a_conflict_of_rounding_alone_is_mended():
    problem = build_problem([1, 1], [[1, 1]], row_upper=0.3, lower=[0.1, 0.20000000000000004])
    found = ipmcli.explain(problem, repair=True)
    assert 0 < total(found) < 1e-15 and ipmcli.solve(found.mended, exact=True).status == "optimal"


def test_a_file_that_is_exactly_feasible_is_left_alone(tmp_path):
    """In doubles, 0.1 + 0.2 exceeds 0.3."""
    model = write(tmp_path / "m.lp", "min\n x\nst\n 0.1 x + 0.2 x <= 0.3\n x >= 1\nend\n")
    assert ipmcli.explain(ipmcli.read(model), repair=True).repair == ()


def test_crossed_limits_meet():
    problem = build_problem([0], [[1], [2]], row_lower=[5, -np.inf], row_upper=[1, 2], lower=-3, upper=-4)
    found = ipmcli.explain(problem, repair=True)
    assert (
        total(found) == pytest.approx(least_by_scipy(problem))
        and ipmcli.solve(found.mended).status == "optimal"
    )


def test_a_row_moves_rather_than_a_sign_if_either_would_do():
    problem = build_problem([1, 1, 1], [[1, 1, 1]], row_upper=-2, lower=0)
    assert ipmcli.explain(problem, repair=True).repair == (Change("row", "r0", "upper", -2, 0),)


def test_the_command_mends_keeps_and_saves(tmp_path):
    model, mended = write(tmp_path / "m.mps", OVERSOLD), tmp_path / "mended.mps"
    done = invoke("explain", model, "--repair", "-o", mended)
    assert done.exit_code == 3 and "wheat  upper limit from 3 to 3.5 (+0.5)" in done.stdout
    assert json.loads(invoke("solve", mended, "--exact", "--json").stdout)["objective"] == 6.5
    done = invoke("explain", model, "--keep", "wh*", "--keep", "rye", "--keep", "ryes", "--json")
    line = json.loads(done.stdout)
    assert line["repair"] == [{"kind": "row", "name": "orders", "side": "lower", "old": 10, "new": 9}]
    assert "no name matches 'ryes'" in done.stderr and len(line["conflict"]) == 3
    assert "repair" not in json.loads(invoke("explain", model, "--json").stdout)


def test_a_feasible_model_needs_no_change(tmp_path):
    done = invoke("explain", ROOT / "instances/bakery.mps", "--repair", "--json", "-o", tmp_path / "same.lp")
    assert done.exit_code == 0 and json.loads(done.stdout)["repair"] == []
    assert ipmcli.solve(ipmcli.read(tmp_path / "same.lp")).objective == pytest.approx(694)


def test_without_a_repair_the_conflict_is_among_what_is_kept(tmp_path):
    rows = {"row_lower": [9, 4, -np.inf, -np.inf], "row_upper": [np.inf, np.inf, 1, 1]}
    problem = build_problem(
        [0, 0], [[1, 0], [1, 1], [1, 0], [0, 1]], **rows, row_names=["a", "b[1]", "b[2]", "b[3]"]
    )
    found = ipmcli.explain(problem, keep="b")
    assert found.repair is found.mended is None and "there is no repair" in found.warnings[0]
    assert [member.name for member in found.conflict] == ["b[1]", "b[2]", "b[3]"]
    done = invoke(
        "explain", write(tmp_path / "m.mps", OVERSOLD), "--keep", "*", "--json", "-o", tmp_path / "no.lp"
    )
    assert json.loads(done.stdout)["repair"] is None and not (tmp_path / "no.lp").exists()


def test_an_interrupted_repair_leaves_a_conflict():
    def interrupt(row):
        if row.phase == "repair":
            raise KeyboardInterrupt

    found = ipmcli.explain(planted.infeasible(0), repair=True, callback=interrupt)
    assert found.repair is None and "interrupted" in found.warnings[0]
    assert not found.irreducible and ipmcli.solve(found.model).status == "primal_infeasible"
