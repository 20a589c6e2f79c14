"""Whole solves: every method, from no start, on every kind of model."""

import csv

import numpy as np
import pytest

import ipmcli
from ipmcli.methods.classical import region, stages
from ipmcli.model.options import ANY_CONE, CLASSICAL, LINE_SEARCHES, Options
from readers import InputError
from tests.methods.classical.models import INF, ROOT, example, linear, solve, violated

with (ROOT / "instances" / "reference.csv").open(encoding="utf-8") as file:
    ANSWERS = {row["file"]: row for row in csv.DictReader(file)}
NONSYMMETRIC = ["loaded_die.cbf", "spending.cbf"]
SELF_SCALED = [
    "transport.mps",
    "depot.cbf",
    "pentagon.dat-s",
    "dispatch.qps",
    "understaffed.mps",
    "arbitrage.mps",
]
SHARED = ROOT.parent / "shared" / "instances"


def assert_right(solution, name):
    assert solution.status == ANSWERS[name]["status"]
    if solution.status == "optimal":
        assert solution.objective == pytest.approx(float(ANSWERS[name]["objective"]), rel=1e-6)
    assert not violated(solution)


@pytest.mark.parametrize("name", SELF_SCALED)
@pytest.mark.parametrize("algorithm", CLASSICAL)
def test_self_scaled_examples(algorithm, name):
    solution, _ = solve(example(name), algorithm, presolve=False)
    assert_right(solution, name)
    assert solution.algorithm == algorithm


@pytest.mark.parametrize("name", NONSYMMETRIC)
@pytest.mark.parametrize("algorithm", CLASSICAL)
def test_other_cones_are_solved_or_refused(algorithm, name):
    if algorithm in ANY_CONE:
        assert_right(solve(example(name), algorithm)[0], name)
    else:
        with pytest.raises(InputError, match=f"{algorithm} needs self-scaled cones"):
            solve(example(name), algorithm)


def test_the_nesterov_todd_rule_refuses_other_cones():
    with pytest.raises(InputError, match="nesterov-todd line search needs self-scaled"):
        solve(example("spending.cbf"), "long-step", line_search="nesterov-todd")


@pytest.mark.parametrize("rule", LINE_SEARCHES)
@pytest.mark.parametrize("algorithm", CLASSICAL[1:])
def test_every_line_search_keeps_its_guarantee(algorithm, rule):
    assert_right(solve(example("correlation.cbf"), algorithm, line_search=rule)[0], "correlation.cbf")


@pytest.mark.parametrize("algorithm", CLASSICAL)
def test_a_region_without_interior_is_embedded(algorithm):
    flat = linear([1, 2, -1], [[1, 1, 1], [1, 1, 1]], [3, -INF], [INF, 3], upper=2)
    solution, phases = solve(flat, algorithm, presolve=False)
    assert (solution.status, phases) == ("optimal", {"I", "embedded"})
    assert solution.x == pytest.approx([1, 0, 2], abs=1e-5)
    assert not violated(solution)


@pytest.mark.parametrize("name", [*NONSYMMETRIC, "depot.cbf", "pentagon.dat-s", "understaffed.mps"])
def test_the_embedding_takes_every_cone(monkeypatch, name):
    monkeypatch.setattr(stages.Stages, "find_interior", lambda self: iter(()))
    solution, phases = solve(example(name), "long-step", presolve=False)
    assert phases == {"embedded"}
    assert_right(solution, name)


def test_the_limit_on_the_trace_widens_for_a_distant_optimum():
    wedge = linear([-1, 0], [[1, -1], [-0.9999, 1]], -INF, [1, 1])
    solution, phases = solve(wedge, "karmarkar", presolve=False)
    assert solution.objective == pytest.approx(-2e4, rel=1e-6)
    assert (solution.status, "embedded" in phases) == ("optimal", False)


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (linear([0, 0], [[1, 1]], 1, 2), "optimal"),  # no objective
        (linear([1, 1], [[1, 1]], 2, 2, lower=-INF), "optimal"),  # no cones, and a line of optima
        (linear([1, 0], [[0, 1]], 1, 2, lower=-INF), "dual_infeasible"),  # a line of descent
        (linear([1, 1], [[1, 1], [1, 1]], [1, 2], [1, 2]), "primal_infeasible"),  # equalities that conflict
        (linear([1, 0, 0], [[1, 1, -1]], 1, 1), "optimal"),  # an unbounded set of optima
    ],
)
@pytest.mark.parametrize("algorithm", ["long-step", "karmarkar", "primal-dual-potential"])
def test_models_outside_the_papers_assumptions(algorithm, problem, status):
    solution, _ = solve(problem, algorithm, presolve=False)
    assert (solution.status, violated(solution)) == (status, set())


@pytest.mark.parametrize("name", ["transport.mps", "depot.cbf", "spending.cbf"])
def test_the_precise_system_gives_the_same_solution(name):
    from ipmcli.newton import Accuracy
    from ipmcli.transform.chain import Chain

    area = region.Region(Chain(example(name), reduce=False).form, lambda: None)
    area.factor(2 * area.identity, area.identity)
    area.newton._precise.factor()
    sides = area.form.q, area.form.b, area.identity, Accuracy(1e-12, 1e-12, 1e-12)
    ours, theirs = area.newton._precise.solve(*sides), area.newton.solve(*sides)
    assert np.concatenate([ours.x, ours.s]) == pytest.approx(np.concatenate([theirs.x, theirs.s]), abs=1e-7)


def test_the_iteration_limit_returns_the_best_iterate():
    solution, _ = solve(example("bakery.mps"), "short-step", max_iter=40)
    assert (solution.status, solution.iterations) == ("iteration_limit", 40)
    assert solution.x is not None


@pytest.mark.parametrize(
    "options",
    [
        {"growth": 2},
        {"check_theory": True},
        {"algorithm": "short-step", "line_search": "exact"},
        {"algorithm": "karmarkar", "growth": 0},
        {"algorithm": "long-step", "growth": 1},
        {"algorithm": "long-step", "growth": float("nan")},
        {"algorithm": "long-step", "line_search": "wolfe"},
        {"algorithm": "predictor-corrector", "step_fraction": 1},
        {"algorithm": "affine-potential", "potential_weight": "1.5nu"},
        {"algorithm": "affine-potential", "potential_weight": "nu+0.5sqrt"},
        {"algorithm": "primal-dual-potential", "potential_weight": "7"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(reversed(options)).replace("_", ".")):
        Options(**options)


@pytest.mark.skipif(not SHARED.exists(), reason="the benchmark libraries are absent")
@pytest.mark.parametrize("algorithm", CLASSICAL[1:])
@pytest.mark.parametrize(
    ("name", "objective"), [("netlib/adlittle.mps.gz", 225494.9632), ("sdplib/control1.dat-s.gz", 17.784627)]
)
def test_library_models(algorithm, name, objective):
    solution, _ = solve(ipmcli.read(str(SHARED / name)), algorithm)
    assert (solution.status, violated(solution)) == ("optimal", set())
    assert solution.objective == pytest.approx(objective, rel=1e-6)
