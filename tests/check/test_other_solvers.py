"""We accept what other solvers write, and reject it once changed. Skipped where a solver is absent."""

import re
from dataclasses import replace

import numpy as np
import pytest

from ipmcli import write_model
from ipmcli.driver.verify import verify
from tests.formats import samples
from tests.formats.samples import highs_with, needs, random_model, random_sdpa, run

NUMBER = r"([-+]?[\d.]+(?:e[-+]?\d+)?)"


def assert_accepted(problem, solution, path, format):
    verdict = verify(problem, path)
    assert (verdict.proved, verdict.passed, verdict.solution_format) == ("optimal", True, format)
    assert verdict.objective == pytest.approx(solution.objective, abs=1e-5)
    return verdict


def assert_every_change_is_rejected(problem, path, *patterns):
    """Each number that a pattern captures is in turn negated, or raised from about zero."""
    text, changed = path.read_text(), path.with_name("changed")
    for pattern in patterns:
        matches = list(re.finditer(pattern, text, re.MULTILINE))
        assert matches
        for match in matches:
            value = -float(match[1]) if abs(float(match[1])) > 1e-2 else 1.0
            changed.write_text(f"{text[: match.start(1)]}{value!r}{text[match.end(1) :]}")
            assert not verify(problem, changed).passed, match[0]


def solved_by_highs(tmp_path, problem, style=0, **options):
    write_model(problem, tmp_path / "m.mps")
    highs = highs_with(tmp_path / "m.mps")
    for option in options.items():
        highs.setOptionValue(*option)
    highs.run()
    highs.writeSolution(str(tmp_path / "m.sol"), style)
    return tmp_path / "m.sol"


@pytest.mark.parametrize(
    ("seed", "options"), [(0, {}), (1, {}), (2, {"solver": "ipx", "run_crossover": "off", "presolve": "off"})]
)
def test_highs(tmp_path, seed, options):
    problem, solution = random_model(seed, "mps")
    path = solved_by_highs(tmp_path, problem, **options)
    assert_accepted(problem, solution, path, "highs")
    path.write_text(path.read_text().partition("# Basis")[0])
    assert_every_change_is_rejected(problem, path, rf"^[xr]\d+ {NUMBER}$")


def test_highs_on_a_quadratic_program(tmp_path):
    problem, solution = random_model(3, "mps", quadratic=True)
    path = solved_by_highs(tmp_path, problem, qp_regularization_value=0.0)
    assert_accepted(problem, solution, path, "highs")


@pytest.mark.parametrize("style", [0, 4])
def test_highs_on_an_integer_model(tmp_path, style):
    problem = replace(samples.mill()[0], row_upper=np.array([np.inf, 0.5]), integers=np.array([0]))
    verdict = verify(problem, solved_by_highs(tmp_path, problem, style))
    assert (verdict.proved, verdict.passed, verdict.objective, verdict.integrality) == (
        "feasible",
        True,
        30,
        0,
    )


@needs("glpsol")
@pytest.mark.parametrize("method", ["--interior", "--simplex"])
def test_glpk(tmp_path, method):
    problem, solution = random_model(0, "mps", minimize=True)
    write_model(problem, tmp_path / "m.mps")
    run("glpsol", "--freemps", "m.mps", method, "-w", "m.sol", cwd=tmp_path)
    assert_accepted(problem, solution, tmp_path / "m.sol", "glpk")
    patterns = rf"^[ij] .* {NUMBER} \S+$", rf"^[ij] .* {NUMBER}$"
    assert_every_change_is_rejected(problem, tmp_path / "m.sol", *patterns)


@needs("glpsol")
def test_glpk_on_an_integer_model(tmp_path):
    problem = replace(samples.mill()[0], integers=np.array([0, 1]))
    write_model(problem, tmp_path / "m.mps")
    run("glpsol", "--freemps", "m.mps", "-w", "m.sol", cwd=tmp_path)
    verdict = verify(problem, tmp_path / "m.sol")
    assert (verdict.proved, verdict.passed, verdict.objective) == ("feasible", True, 26)


@needs("csdp")
def test_csdp(tmp_path):
    problem, solution = random_sdpa(0)
    write_model(problem, tmp_path / "m.dat-s")
    run("csdp", "m.dat-s", "m.sol", cwd=tmp_path)
    assert_accepted(problem, solution, tmp_path / "m.sol", "csdp")
    assert_every_change_is_rejected(problem, tmp_path / "m.sol", rf"\A{NUMBER}", rf"^\d \d \d \d {NUMBER}")


@needs("csdp")
def test_dimacs_measures_match_those_of_csdp(tmp_path):
    problem = random_sdpa(1)[0]
    write_model(problem, tmp_path / "m.dat-s")
    (tmp_path / "param.csdp").write_text("maxiter=1\nperturbobj=0\nminstepfrac=0.1\nmaxstepfrac=0.1\n")
    log = run("csdp", "m.dat-s", "m.sol", cwd=tmp_path)
    theirs = [float(word) for word in re.search("DIMACS error measures:(.*)", log)[1].split()]
    assert min(abs(theirs[k]) for k in (0, 2, 4, 5)) > 1e-6  # stopped early, so these are not rounding
    assert verify(problem, tmp_path / "m.sol").dimacs == pytest.approx(theirs, rel=1e-2)


@needs("csdp")
@pytest.mark.parametrize(
    ("sample", "proof"), [(samples.infeasible_matrix, "infeasible"), (samples.unbounded_matrix, "unbounded")]
)
def test_csdp_rays(tmp_path, sample, proof):
    write_model(problem := sample()[0], tmp_path / "m.dat-s")
    run("csdp", "m.dat-s", "m.sol", cwd=tmp_path)
    assert verify(problem, tmp_path / "m.sol").proved == proof


@needs("sdpa")
def test_sdpa_passes_only_as_far_as_its_four_digits_go(tmp_path):
    write_model(problem := random_sdpa(0)[0], tmp_path / "m.dat-s")
    run("sdpa", "-ds", "m.dat-s", "-o", "out", cwd=tmp_path)
    strict = verify(problem, tmp_path / "out")
    assert not strict.passed
    assert "4 digits" in strict.notes[0]
    assert verify(problem, tmp_path / "out", tol=1e-2).proved == "optimal"
