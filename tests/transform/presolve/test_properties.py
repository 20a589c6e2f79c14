"""Whatever answers the reduced problem must, once restored, pass the check on the original."""

from dataclasses import replace

import numpy as np
import pytest

from ipmcli.check import Checker
from ipmcli.transform.presolve import presolve
from tests.transform.presolve.models import (
    infeasibility_ray,
    optimum,
    rescaled,
    restores_infeasibility,
    restores_unboundedness,
    solved_model,
    unbounded_ray,
)

pytestmark = pytest.mark.parametrize("rescale", [False, True])


def sparse_steps(rng, count):
    return rng.integers(-3, 4, count) * (rng.random(count) < 0.4)


def test_optima_are_restored(rescale):
    lines = lines_left = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        problem, value = solved_model(rng)
        problem = rescaled(rng, problem) if rescale else problem
        presolved = presolve(problem)
        reduced = presolved.problem
        x, y = (v + 1e-12 * rng.normal(size=len(v)) for v in optimum(reduced))  # no exact zeros
        report = Checker(problem).point(*presolved.restore(x, y))
        assert report.passes(1e-8), seed
        assert report.objective == pytest.approx(value, abs=1e-7), seed
        assert reduced.c @ x + reduced.constant == pytest.approx(value, abs=1e-7), seed
        assert reduced.A.has_canonical_format and reduced.A.data.all(), seed
        lines, lines_left = lines + sum(problem.A.shape), lines_left + sum(reduced.A.shape)
    assert 0.05 * lines < lines_left < 0.3 * lines


def test_proofs_of_infeasibility_are_restored(rescale):
    proofs = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        problem, _ = solved_model(rng)
        shift = sparse_steps(rng, len(problem.row_lower))
        problem = replace(problem, row_lower=problem.row_lower + shift, row_upper=problem.row_upper + shift)
        problem = rescaled(rng, problem) if rescale else problem
        presolved = presolve(problem)
        reduced = presolved.problem
        assert (reduced.lower <= reduced.upper).all() and (reduced.row_lower <= reduced.row_upper).all(), seed
        if restores_infeasibility(problem, presolved, seed):
            proofs += 1
        else:
            assert infeasibility_ray(problem) is None, seed
    assert proofs > 50


def test_unbounded_directions_are_restored(rescale):
    proofs = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        problem, _ = solved_model(rng)
        problem = replace(problem, c=problem.c + sparse_steps(rng, len(problem.c)))
        problem = rescaled(rng, problem) if rescale else problem
        if restores_unboundedness(problem, presolve(problem), seed):
            proofs += 1
        else:
            assert unbounded_ray(problem) is None, seed
    assert proofs > 40
