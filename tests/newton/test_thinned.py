"""Conjugate gradients on a thin factor give the whole factor's answers, and hand over when too dear."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ipmcli import build_problem, solve
from ipmcli.cones import Product
from ipmcli.newton import Accuracy, Newton
from ipmcli.newton.sparse.system import SparseSystem
from ipmcli.newton.sparse.thinned import ThinnedSystem
from ipmcli.transform.chain import Chain


def random_lp(rows, columns, seed=0, free=3):
    """Equations, with a few free variables, whose pattern fills the factor in."""
    rng = np.random.default_rng(seed)
    A = sparse.random_array((rows, columns), density=6 / rows, rng=rng, data_sampler=rng.standard_normal)
    b, reduced = A @ rng.random(columns), np.append(np.zeros(free), rng.random(columns - free))
    lower = np.where(reduced == 0, -np.inf, 0.0)
    return build_problem(A.T @ rng.normal(size=rows) + reduced, A, row_lower=b, row_upper=b, lower=lower)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("budget", "stays_thin"), [(1e9, True), (1e5, False)])
def test_the_direction_is_that_of_the_whole_factor(budget, stays_thin, curved):
    problem, rng = random_lp(120, 300), np.random.default_rng(1)
    if curved:
        tied = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(40, 40))
        problem = replace(problem, Q=sparse.block_diag([tied, sparse.csc_array((260, 260))], format="csc"))
    form = Chain(problem, reduce=False).form
    cones = Product(form.layout)
    cones.scale(*np.exp(rng.normal(size=(2, cones.size))))
    rx, (rz, g) = rng.normal(size=len(form.q)), rng.normal(size=(2, cones.size))
    whole, thinned = SparseSystem(form, cones, list), ThinnedSystem(SparseSystem(form, cones, list))
    thinned.cost, found = budget, []
    for system in (whole, thinned):
        system.factor()
        d = system.solve(rx, rz, g, Accuracy(1e-7, 1e-7))
        found.append(np.concatenate([d.x, d.s, d.z]))
    assert thinned.is_thin == stays_thin
    np.testing.assert_allclose(*found, atol=1e-4)


def test_a_nearly_dense_factor_is_put_off_and_the_answer_is_proved(monkeypatch):
    problem, whole_factors, factor = random_lp(2200, 5000), [], SparseSystem.factor
    assert isinstance(Newton(Chain(problem, reduce=True).form, list)._system, ThinnedSystem)
    monkeypatch.setattr(SparseSystem, "factor", lambda self: whole_factors.append(factor(self)))
    solution = solve(problem)
    assert solution.status == "optimal"
    assert len(whole_factors) < solution.iterations - 1


def test_a_thin_factor_is_used_as_it_is():
    assert isinstance(Newton(Chain(random_lp(120, 300), reduce=True).form, list)._system, SparseSystem)
