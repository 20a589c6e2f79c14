"""Each stage for large models, alone, on small random models that are built to set it off."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli.check import Checker
from ipmcli.transform.presolve import Presolved, presolved
from ipmcli.transform.presolve.dependence import drop_dependent
from ipmcli.transform.presolve.differences import take_differences
from ipmcli.transform.presolve.folding import fold
from ipmcli.transform.presolve.rules.reduction import apply_rules
from ipmcli.transform.presolve.stage import VECTORS, Indexed
from tests.transform.presolve.models import (
    INF,
    limits_and_duals,
    model,
    optimum,
    rescaled,
    restores_infeasibility,
    restores_unboundedness,
    with_cones,
)
from tests.transform.presolve.test_rules import extended

ENTRIES = [-2.0, -1, 0, 0, 1, 1, 3]


def around(rng, A, x, equations=(), copies=1):
    """A model that x solves. Each run of `copies` lines has the same limits and duals."""
    rows, columns = (limits_and_duals(rng, values[::copies]) for values in (A @ x, x))
    row_lower, row_upper, y, lower, upper, z = (np.repeat(v, copies) for v in (*rows, *columns))
    for i in equations:
        row_lower[i] = row_upper[i] = A[i] @ x
    sense = rng.choice([-1, 1])
    return model(sense * (A.T @ y + z), A, row_lower, row_upper, lower, upper, maximize=bool(sense < 0))


def symmetric(rng):
    """Every block of three rows and three columns is a circulant."""
    A = sum(np.kron(rng.choice(ENTRIES, (4, 5)), np.roll(np.eye(3), shift, 0)) for shift in range(2))
    return around(rng, A, np.repeat(rng.integers(-2, 4, 5), 3).astype(float), copies=3)


def dependent(rng):
    A = np.triu(rng.choice(ENTRIES, (4, 9)), 1) + np.eye(4, 9)
    A = np.vstack([A, A[0] + A[1], 2 * A[2] - A[3], rng.choice(ENTRIES, (2, 9))])
    return rescaled(rng, around(rng, A, rng.integers(-2, 4, 9).astype(float), range(6)))


def overlapping(rng):
    """Each row is a multiple of an earlier one, with one entry changed."""
    rows = [rng.choice([-2.0, -1, 1, 3], 9)]
    for _ in range(7):
        rows.append(rng.choice([-2, 0.5, 1]) * rows[rng.integers(len(rows))])
        rows[-1][rng.integers(9)] = rng.choice(ENTRIES)
    return rescaled(rng, around(rng, np.array(rows), rng.integers(-2, 4, 9).astype(float)))


STAGES = pytest.mark.parametrize(
    ("reducer", "build"), [(fold, symmetric), (drop_dependent, dependent), (take_differences, overlapping)]
)


def applied(reducer, problem):
    found = reducer(Indexed(problem))
    return found and Presolved(found[0], (found[1],))


def steps(rng, count, build):
    """Sparse changes, which keep a symmetry."""
    copies = 3 if build is symmetric else 1
    return np.repeat(rng.integers(-4, 5, count // copies) * (rng.random(count // copies) < 0.5), copies)


@STAGES
def test_optima_go_both_ways(reducer, build):
    fired = 0
    for seed in range(30):
        problem = build(np.random.default_rng(seed))
        if step := applied(reducer, problem):
            reduced, fired = step.problem, fired + 1
            assert reduced.A.nnz < problem.A.nnz and reduced.A.has_canonical_format and reduced.A.data.all()
            assert Checker(problem).point(*step.restore(*optimum(reduced))).passes(1e-8), seed
            assert Checker(reduced).point(*step.reduce(*optimum(problem))).passes(1e-8), seed
    assert fired > 20


@STAGES
def test_rays_are_restored(reducer, build):
    infeasible = unbounded = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        p = build(rng)
        n, shift = len(p.c), steps(rng, p.A.shape[0], build)
        if build is dependent:  # the equations stay consistent
            shift = p.A @ steps(rng, n, build)
        moved = replace(p, row_lower=p.row_lower + shift, row_upper=p.row_upper + shift)
        if step := applied(reducer, moved):
            infeasible += restores_infeasibility(moved, step, seed)
        tilted = replace(p, c=p.c + steps(rng, n, build), lower=np.full(n, -INF), upper=np.full(n, INF))
        if step := applied(reducer, tilted):
            unbounded += restores_unboundedness(tilted, step, seed)
    assert infeasible >= 5 and unbounded >= 5


@pytest.mark.parametrize("build", [symmetric, dependent, overlapping])
@pytest.mark.parametrize("kind", ["vertex", "quadratic", "cones"])
def test_solves_agree_through_all_stages(build, kind, monkeypatch):
    monkeypatch.setattr(presolved, "LARGE", 0)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        problem, n = (p := build(rng)), len(p.c)
        if kind == "quadratic":
            problem = replace(p, Q=sparse.csc_array(p.sense * (np.eye(n) + np.ones((n, n)))))
        elif kind == "cones":
            problem = with_cones(rng, p)
        ours, plain = (ipmcli.solve(problem, presolve=on, crossover=kind == "vertex") for on in (True, False))
        assert ours.status.proved and ours.status == plain.status, seed
        assert (ours.objective or 0) == pytest.approx(plain.objective or 0, rel=1e-6, abs=1e-6), seed


def cycle(n):
    """Neighbours on a cycle add up to at least 1."""
    A = np.eye(n) + np.roll(np.eye(n), 1, 1)
    return model(np.ones(n), A, np.ones(n), np.full(n, INF), np.zeros(n), np.ones(n))


def test_folding_keeps_exactly_the_symmetry_that_is_there():
    p = cycle(40)
    assert applied(fold, p).problem.A.toarray().tolist() == [[2.0]]
    p.c[0] = 2.0  # the mirror through that column is left
    assert applied(fold, p).problem.A.shape == (20, 21)
    p.A.data[2] = np.nextafter(1.0, 2.0)
    assert applied(fold, p) is None


def test_entries_that_cancel_in_a_class_leave_no_residue():
    A = [np.roll([0.1, 0.2, -0.3], shift) for shift in range(3)]
    assert applied(fold, model([1] * 3, A, [0] * 3, [0] * 3, [0] * 3, [1] * 3)).problem.A.nnz == 0


@pytest.mark.parametrize(
    ("row", "is_implied"),
    [
        (([3, 1, -1, -2], -INF, 2), True),
        (([2, -4, 6, -3], -7, INF), True),  # by the equation
        (([3, 1, -1, -2], -INF, 2 - 1e-9), False),
    ],
)
def test_a_row_goes_if_another_implies_it(row, is_implied):
    step = applied(apply_rules, problem := extended(rows=[row]))
    assert bool(step) == is_implied
    if step:
        assert step.problem.A.shape == (3, 4)
        assert Checker(problem).point(*step.restore(*optimum(step.problem))).passes(1e-10)


def test_implied_rows_of_random_models_are_restored():
    fired = 0
    for seed in range(60):
        problem = overlapping(np.random.default_rng(seed))
        step, plain = applied(apply_rules, problem), presolved.presolve(problem).problem
        if step and step.problem.A.shape[0] < plain.A.shape[0]:
            assert Checker(problem).point(*step.restore(*optimum(step.problem))).passes(1e-8), seed
            fired += 1
    assert fired > 10


def sums(last_entry=1.0, last_side=3.0):
    A, sides = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 1, 1, last_entry]], [1, 2, last_side]
    return model([1, 2, 3, 4], A, sides, sides, [-INF] * 4, [INF] * 4)


def test_only_an_equation_that_follows_is_dropped():
    assert applied(drop_dependent, sums()).problem.A.toarray().tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
    assert applied(drop_dependent, sums(last_entry=1 + 1e-10)) is None
    assert applied(drop_dependent, sums(last_side=3 + 1e-10)) is None


@pytest.mark.parametrize("side", [2.0, 4.0])
@pytest.mark.parametrize("maximize", [False, True])
def test_an_equation_that_contradicts_others_gives_its_ray(side, maximize):
    indexed = Indexed(replace(sums(last_side=side), maximize=maximize))
    assert drop_dependent(indexed) is None
    assert Checker(indexed.problem).rays.infeasibility(indexed.conflict).passes(1e-12)


def test_a_huge_model_is_not_copied_for_next_to_nothing(monkeypatch):
    p = cycle(400)
    p.row_lower[0] = -INF  # a free row
    p = replace(p, Q=sparse.eye_array(400, format="csc"))
    assert presolved.presolve(p).problem.A.shape == (399, 400)
    monkeypatch.setattr(presolved, "HUGE", 500)
    assert presolved.presolve(p).problem.A.shape == (399, 400)
    monkeypatch.setattr(presolved, "LEAST_GAIN", 0.01)
    assert presolved.presolve(p).problem is p


@pytest.mark.parametrize("name", VECTORS)
def test_vectors_of_integers_pass_through_all_stages(name, monkeypatch):
    monkeypatch.setattr(presolved, "LARGE", 0)
    p = replace(cycle(5), row_upper=np.full(5, 3.0))
    assert ipmcli.solve(replace(p, **{name: getattr(p, name).astype(int)})).objective == pytest.approx(2.5)
