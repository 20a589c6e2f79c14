"""The check of the guarantees: it must catch a wrong step, and must not cry wolf at rounding."""

import math
from importlib import import_module

import pytest

import ipmcli
from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.region import Region
from ipmcli.methods.classical.theory import ITERATIONS, Audit
from ipmcli.model.options import CLASSICAL, LINE_SEARCHES
from tests.methods.classical.models import example, solve, violated


@pytest.mark.parametrize(
    ("algorithm", "name", "proven"),
    [
        ("short-step", "proximity", 1 / 9),
        ("long-step", "gain of a line search", 1 / 40),
        ("predictor-corrector", "decrement after the correctors", 1 / 13),
        ("karmarkar", "fall of the potential", 1 - math.log(2)),
        ("affine-potential", "fall of the potential", 1 - math.log(2)),
        ("primal-dual-potential", "fall of the potential", math.sqrt(3) / 2 - math.log(1 + math.sqrt(3) / 2)),
        ("tangent-path", "proximity", 1 / 4),
    ],
)
def test_the_report_has_the_papers_figure_and_the_bound(algorithm, name, proven):
    solution, _ = solve(example("bakery.mps"), algorithm)
    guarantee, iterations = next(each for each in solution.theory if each.name == name), solution.theory[-1]
    assert (guarantee.proven, guarantee.verdict) == (pytest.approx(proven), "holds")
    assert guarantee.checks > 3
    assert solution.iterations / 2 < iterations.observed <= min(solution.iterations, iterations.proven)


@pytest.mark.parametrize("factor", [0.001, -0.1], ids=["too short", "wrong sign"])
@pytest.mark.parametrize(
    ("algorithm", "module", "name"),
    [
        ("long-step", "centring", "gain of a line search"),
        ("predictor-corrector", "centring", "gain of a line search"),
        ("karmarkar", "karmarkar", "fall of the potential"),
        ("affine-potential", "affine_potential", "fall of the potential"),
        ("primal-dual-potential", "primal_dual_potential", "fall of the potential"),
    ],
)
def test_a_wrong_step_length_is_caught(monkeypatch, algorithm, module, name, factor):
    module = import_module(f"ipmcli.methods.classical.algorithms.{module}")
    search = module.search
    monkeypatch.setattr(module, "search", lambda rule, line: factor * search("damped", line))
    assert name in violated(solve(example("bakery.mps"), algorithm, max_iter=300)[0])


@pytest.mark.parametrize("algorithm", ["affine-potential", "primal-dual-potential"])
def test_a_step_over_the_boundary_is_caught(monkeypatch, algorithm):
    module = import_module(f"ipmcli.methods.classical.algorithms.{algorithm.replace('-', '_')}")
    monkeypatch.setattr(module, "search", lambda rule, line: 1.01 / line.sigma())
    assert "steps that leave the region" in violated(solve(example("bakery.mps"), algorithm)[0])


@pytest.mark.parametrize("algorithm", ["short-step", "tangent-path"])
def test_one_wrong_step_near_the_end_is_not_put_down_to_rounding(monkeypatch, algorithm):
    moved, spoiled = Frame.moved, []

    def spoil_once(frame, d, step):
        if frame.mu < 1e-7 and step == 1 and not spoiled:
            spoiled.append(frame.mu)
            d = d + (0.4 / frame.norm(frame.descent.s)) * frame.descent
        return moved(frame, d, step)

    monkeypatch.setattr(Frame, "moved", spoil_once)
    solution, _ = solve(example("bakery.mps"), algorithm, tol=1e-9)
    assert "proximity" in violated(solution)
    assert solution.status == "optimal"


@pytest.mark.parametrize("algorithm", ["karmarkar", "affine-potential"])
def test_an_invalid_lower_bound_is_caught(monkeypatch, algorithm):
    step = Region.step_to_boundary
    monkeypatch.setattr(Region, "step_to_boundary", lambda *arguments: 1.05 * step(*arguments))
    assert "error in the proof of a lower bound" in violated(solve(example("bakery.mps"), algorithm)[0])


@pytest.mark.parametrize("algorithm", CLASSICAL)
def test_running_into_the_limits_of_the_arithmetic_is_no_violation(algorithm):
    solution, _ = solve(example("pentagon.dat-s"), algorithm, tol=1e-30)
    assert solution.errors.worst < 1e-9
    assert not violated(solution)


def test_a_growth_beyond_the_theorem_is_not_called_a_violation():
    solution, _ = solve(example("bakery.mps"), "short-step", growth=1.4)
    assert {each.verdict for each in solution.theory if each.violations} == {"not covered"}


def test_a_miss_is_rounding_only_within_the_noise():
    audit = Audit(active=True)
    audit.at_least("gain", 0.5, 0.3)
    audit.measure_at(lambda: 1e-3)
    audit.at_least("gain", 0.299, 0.3)
    (gain,) = audit.report()
    assert (gain.observed, gain.verdict) == (0.5, "holds to rounding")
    audit.at_least("gain", 0.2, 0.3)
    audit.at_least("gain", 0.4, 0.3)
    (gain,) = audit.report()
    assert (gain.observed, gain.checks, gain.rounding, gain.violations) == (0.2, 4, 1, 1)
    audit.at_most("proximity", math.nan, 0.25)
    assert audit.report()[1].verdict == "violated"


def test_nothing_is_reported_unless_asked():
    assert solve(example("bakery.mps"), "karmarkar", check_theory=False)[0].theory == ()


def test_noise_beyond_the_bound_makes_a_check_uncheckable():
    audit = Audit(active=True)
    audit.at_most("distance", 0.01, 0.045)
    audit.measure_at(lambda: 0.1)
    audit.at_most("distance", 0.8, 0.045)
    audit.at_most("distance", 0.04, 0.045)
    (each,) = audit.report()
    assert (each.verdict, each.observed, each.uncheckable, each.rounding) == ("not checkable", 0.01, 2, 0)
    assert each.worst_miss == (0.8, 0.045)


@pytest.mark.parametrize("algorithm", ["karmarkar", "affine-potential", "primal-dual-potential"])
@pytest.mark.parametrize("rule", ["nesterov-todd", "damped"])
def test_halved_steps_are_noticed(monkeypatch, algorithm, rule):
    assert not violated(solve(example("bakery.mps"), algorithm, line_search=rule)[0])
    module = import_module(f"ipmcli.methods.classical.algorithms.{algorithm.replace('-', '_')}")
    search = module.search
    monkeypatch.setattr(module, "search", lambda rule, line: search(rule, line) / 2)
    assert "gain of a step, against its own promise" in violated(
        solve(example("bakery.mps"), algorithm, line_search=rule)[0]
    )


def test_a_tiny_step_fraction_is_flagged_and_its_progress_missed():
    solution, _ = solve(example("garden.lp"), "predictor-corrector", step_fraction=1e-9, max_iter=1500)
    assert violated(solution) == {"step fraction", "fall of the objective over |c_x|", ITERATIONS}
    assert {each.verdict for each in solution.theory if each.violations} == {"not covered"}


def test_a_growth_near_one_obeys_the_limit():
    solution, _ = solve(example("bakery.mps"), "long-step", growth=1.000000001, max_iter=30)
    assert (solution.status, solution.iterations) == ("iteration_limit", 30)


def test_a_breakdown_gives_its_reason(monkeypatch):
    monkeypatch.setattr(
        import_module("ipmcli.methods.classical.algorithms.centring"), "search", lambda rule, line: 1e-9
    )
    assert "the steps no longer make progress" in solve(example("bakery.mps"), "long-step")[0].reason


@pytest.mark.parametrize("rule", LINE_SEARCHES)
def test_the_centre_converges_quadratically_unless_steps_are_cut(monkeypatch, rule):
    def verdicts():
        found = ipmcli.center(example("bakery.mps"), line_search=rule, check_theory=True)
        return {each.name: each.verdict for each in found.theory}

    assert verdicts()["decrement after a Newton step"] == "holds"
    module = import_module("ipmcli.methods.classical.descent")
    search = module.search
    monkeypatch.setattr(module, "search", lambda rule, line: search(rule, line) / 2)
    assert verdicts()["decrement after a Newton step"] == "violated"
