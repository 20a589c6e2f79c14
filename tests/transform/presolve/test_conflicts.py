"""An infeasibility that presolve comes across is proved without an iteration."""

from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from ipmcli.check import Checker
from ipmcli.model.options import ALGORITHMS
from ipmcli.transform.presolve import presolve
from ipmcli.transform.presolve.conflicts import seek_conflict
from ipmcli.transform.presolve.stage import Indexed
from tests.transform.presolve.models import INF, model, rescaled, solved_model
from tests.transform.presolve.test_rules import CORE, extended


def shifted(seed):
    rng = np.random.default_rng(seed)
    p, _ = solved_model(rng)
    shift = rng.integers(-3, 4, len(p.row_lower)) * (rng.random(len(p.row_lower)) < 0.2)
    return rescaled(rng, replace(p, row_lower=p.row_lower + shift, row_upper=p.row_upper + shift))


def test_each_conflict_of_a_random_model_is_a_proof():
    lengths = []
    for seed in range(200):
        problem, rays = shifted(seed), []
        seek_conflict(indexed := Indexed(problem))
        presolve(problem, on_conflict=rays.append)
        for y in [*rays, indexed.conflict] if indexed.conflict is not None else rays:
            assert Checker(problem).rays.infeasibility(y).passes(1e-8), seed
            lengths.append(np.count_nonzero(y))
    assert sum(length > 1 for length in lengths) > 20


STAIRS = np.eye(5, 7) - np.eye(5, 7, 1) - np.eye(5, 7, 2)  # each column is at least the sum of the next two
CONFLICTS = {
    "implied bounds": model([1] * 7, STAIRS, [0] * 5, [INF] * 5, [1] * 7, [12] * 7),
    "parallel rows": extended(rows=[(-2 * CORE[1], -1, INF)]),
    "parallel rows, the other way": extended(rows=[(3 * CORE[2], 7, INF)]),
}


@pytest.mark.parametrize("problem", CONFLICTS.values(), ids=CONFLICTS)
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("algorithm", ALGORITHMS[:2])
def test_no_iteration_is_needed(problem, maximize, algorithm):
    rows = []
    solution = ipmcli.solve(replace(problem, maximize=maximize), rows.append, algorithm=algorithm)
    assert solution.status == "primal_infeasible" and not rows
