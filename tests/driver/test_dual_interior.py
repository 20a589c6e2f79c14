"""`optimal` has no warning only if the dual, too, was seen to have an interior."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ipmcli
from ipmcli import Cone, build_problem
from ipmcli.driver import recovery, search
from ipmcli.driver.incumbent import NO_DUAL_INTERIOR
from tests import planted
from tests.driver.test_faces import inequalities
from tests.transform import test_hermitian

INSTANCES = Path(__file__).parents[2] / "instances"
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]


@pytest.fixture
def in_doubles_alone(monkeypatch):
    """As on a model that is too large for more digits."""
    monkeypatch.setattr(search, "CHEAP", 0)
    for name in ("CHEAP", "MODERATE", "DEAR"):
        monkeypatch.setattr(recovery, name, 0)


def hyperbola(cost, turn=TURN):
    """Minimise u + cost·v with uv ≥ 1, in other variables and another basis. The optimum is 2√cost."""
    u, v, one = np.diag([1.0, 0, 0]), np.diag([0.0, 1, 0]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])
    return inequalities([1 + cost, 1 - cost], [turn @ F @ turn.T for F in (u + v, u - v, one)])


def as_equations(p):
    """The same with a matrix of variables, which equations tie to the old ones."""
    size = len(p.row_lower)
    return build_problem(
        np.append(p.c, np.zeros(size)),
        np.hstack([p.A.toarray(), -np.eye(size)]),
        row_lower=p.row_lower,
        row_upper=p.row_lower,
        column_cones=[Cone("semidefinite", len(p.c), size)],
    )


@pytest.mark.parametrize("form", [lambda p: p, as_equations])
@pytest.mark.parametrize("cost", [1.0, 1e-4, 0.0])
def test_an_optimum_that_is_not_attained_draws_the_warning(in_doubles_alone, form, cost):
    solution = ipmcli.solve(form(hyperbola(cost)), tol=1e-5)
    assert (solution.status, solution.warnings) == ("optimal", (NO_DUAL_INTERIOR,) * (cost == 0))
    assert solution.objective == pytest.approx(2 * np.sqrt(cost), abs=1e-4)


def test_facial_reduction_lifts_the_doubt():
    solution = ipmcli.solve(hyperbola(0.0, np.array([[1.0, 1, 0], [0, 1, 1], [1, 0, 2]])))
    assert (solution.status, solution.warnings) == ("optimal", ())
    assert solution.objective == pytest.approx(0, abs=1e-7)


def test_a_term_that_can_vanish_at_no_cost_draws_none(in_doubles_alone):
    """Minimise eˢ + e⁻ˢ + eᵈ, where s and d are the sum and the difference of two variables."""
    exponents, rows = [[1, 1], [-1, -1], [1, -1]], np.zeros((9, 5))
    rows[0::3, 2:], rows[2::3, :2] = np.eye(3), exponents
    cones = [Cone("exponential", start, 3) for start in (0, 3, 6)]
    problem = build_problem([0, 0, 1, 1, 1], rows, row_lower=np.tile([0, -1, 0], 3), row_cones=cones)
    solution = ipmcli.solve(problem, presolve=False)
    assert (solution.status, solution.warnings, solution.objective) == ("optimal", (), pytest.approx(2))


def test_a_model_without_an_objective_needs_none(in_doubles_alone):
    assert ipmcli.solve(replace(hyperbola(0.0), c=np.zeros(2))).warnings == ()


@pytest.mark.parametrize(
    "path", sorted(INSTANCES.glob("*.cbf")) + sorted(INSTANCES.glob("*.dat-s")), ids=lambda p: p.name
)
def test_ordinary_models_draw_none_from_any_start(in_doubles_alone, path):
    problem = ipmcli.read(path)
    cold = ipmcli.solve(problem)
    assert cold.status.proved and cold.warnings == ipmcli.solve(problem, start=cold).warnings == ()


@pytest.mark.parametrize("seed", [2, 7])
def test_a_thin_interior_shows_after_a_warm_start_and_after_the_embedding(
    in_doubles_alone, monkeypatch, seed
):
    problem = test_hermitian.inequality(*test_hermitian.planted(5, 12, seed)[:3])
    assert ipmcli.solve(problem, start=ipmcli.solve(problem)).warnings == ()
    monkeypatch.setattr(search, "first_attempt", lambda attempt, *_: replace(attempt, embedded=True))
    assert ipmcli.solve(problem).warnings == ()


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_a_model_that_the_least_change_of_cost_makes_unbounded_draws_it(in_doubles_alone, seed):
    p, _ = planted.optimal(seed, **planted.FAMILIES["semidefinite columns"])
    solution = ipmcli.solve(p)
    changed = replace(p, c=p.c - 1e-4 * p.sense * solution.x / np.abs(solution.x).max())
    assert solution.warnings == (NO_DUAL_INTERIOR,) and ipmcli.solve(changed).status == "dual_infeasible"


@pytest.mark.parametrize("cost", [1.0, 0.0])
def test_the_classical_methods_are_held_to_the_same(cost):
    solution = ipmcli.solve(hyperbola(cost), algorithm="long-step", tol=1e-4)
    assert solution.status == "optimal" and (NO_DUAL_INTERIOR in solution.warnings) == (cost == 0)


def test_proved_bounds_replace_the_warning(in_doubles_alone, monkeypatch):
    monkeypatch.setattr("ipmcli.methods.slater.ROOM", 1.0)  # more than any point can have
    assert ipmcli.solve(hyperbola(1.0)).warnings == (NO_DUAL_INTERIOR,)
    assert ipmcli.solve(hyperbola(1.0), certify=True).warnings == ()
