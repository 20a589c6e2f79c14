"""An optimal pair stays optimal on its way forward through the chain."""

from pathlib import Path

import numpy as np
import pytest

import ipmcli
from ipmcli.check import Checker
from ipmcli.driver.solve import Cache, solve_with
from ipmcli.methods.iterate import Iterate
from ipmcli.model.options import Options
from ipmcli.transform.chain import Chain
from ipmcli.transform.step import Answer
from tests import planted

INSTANCES = Path(__file__).parents[2] / "instances"


def solved(problem, **options):
    """To 1e-9, without the further runs that settle doubts about an interior."""
    return solve_with(problem, Options(tol=1e-9, **options), None, None, Cache(), is_thorough=False)


def assert_stays_optimal(problem, recentres=(False,)):
    solution = solved(problem)
    answer = Answer(solution.status, solution.x, solution.y)
    for recentre in recentres:
        with np.errstate(all="ignore"):
            chain = Chain(problem, True, origin=answer if recentre else None)
            point = chain.forward(answer)
        iterate = Iterate(chain.form, point)
        assert iterate.objective == pytest.approx(solution.objective, rel=1e-6, abs=1e-6)
        assert iterate.dual_objective == pytest.approx(solution.objective, rel=1e-4, abs=1e-4)
        back = chain.undo(solution.status, point)
        assert Checker(problem).point(back.x, back.y).passes(1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", planted.FAMILIES)
def test_random_problems(family, seed):
    assert_stays_optimal(planted.optimal(seed, **planted.FAMILIES[family])[0], recentres=(False, True))


@pytest.mark.parametrize("name", ["transport.mps", "dispatch.qps", "spending.cbf", "triangle_cut.dat"])
def test_bundled_models(name):
    assert_stays_optimal(ipmcli.read(INSTANCES / name))
