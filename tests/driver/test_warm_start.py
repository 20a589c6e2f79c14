import json
from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from tests import planted
from tests.cli.support import ROOT, invoke

BAKERY = ROOT / "instances" / "bakery.mps"


def iterations_to_converge(problem, start):
    """Without those that then settle whether a thin interior is one."""
    rows = []
    solution = ipmcli.solve(problem, rows.append, start=start)
    near = (row.number for row in rows if max(row.primal_error, row.dual_error, row.gap) <= 1e-8)
    return next(near, solution.iterations)


@pytest.mark.parametrize("family", planted.FAMILIES)
def test_a_near_start_saves_iterations_and_a_useless_one_costs_few(family):
    cold = warm = 0
    for seed in range(4):
        rng, problem = np.random.default_rng(seed), planted.optimal(seed, **planted.FAMILIES[family])[0]
        start = ipmcli.solve(problem)
        junk = replace(start, x=1e3 * rng.normal(size=len(start.x)), y=rng.normal(size=len(start.y)))
        problem = replace(problem, c=problem.c * 1.01)
        plain, near, far = (ipmcli.solve(problem, start=each) for each in (None, start, junk))
        for solution in (near, far):
            assert solution.status == plain.status
            assert solution.objective == pytest.approx(plain.objective, rel=1e-6, abs=1e-6)
        assert iterations_to_converge(problem, junk) <= plain.iterations + 10
        cold, warm = cold + plain.iterations, warm + near.iterations
    assert warm < cold


@pytest.mark.parametrize("format", ["json", "highs", "miplib", "csv"])
def test_a_start_from_a_file(format, tmp_path):
    cold = invoke("solve", BAKERY, "-o", tmp_path / "a", "--solution-format", format, "--json")
    warm = invoke("solve", BAKERY, "--start", tmp_path / "a", "--json")
    assert "phase: warm" in warm.stderr
    assert json.loads(warm.stdout)["objective"] == pytest.approx(json.loads(cold.stdout)["objective"])
    assert invoke("solve", ROOT / "instances" / "transport.mps", "--start", tmp_path / "a").exit_code == 1


def test_a_start_from_another_model_is_refused_and_one_without_a_point_ignored():
    problem = ipmcli.read(BAKERY)
    start = ipmcli.solve(problem)
    with pytest.raises(ipmcli.InputError, match="other names"):
        ipmcli.solve(replace(problem, column_names=["a", "b", "c"]), start=start)
    assert "not used" in ipmcli.solve(problem, start=replace(start, x=start.x * np.nan)).warnings[0]
