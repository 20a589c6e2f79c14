"""Other solvers read what we write. Each test is skipped where its solver is absent."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from ipmcli import write_model, write_solution
from ipmcli.model.structure.triangles import off_diagonal
from readers import ConeKind
from tests.formats import samples
from tests.formats.samples import highs_with, needs, random_model, random_sdpa, run
from tests.readers.samples import numbers


def csdp_objective(log):
    assert "Success: SDP solved" in log
    return float(re.search(r"Dual objective value: (\S+)", log)[1])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("format", ["highs", "miplib"])
def test_highs_reads_our_solutions(tmp_path, seed, format):
    problem, solution = random_model(seed, "mps")
    write_model(problem, tmp_path / "m.mps")
    write_solution(problem, solution, tmp_path / "m.sol", format)
    highs = highs_with(tmp_path / "m.mps")
    assert highs.readSolution(str(tmp_path / "m.sol"), 0).name == "kOk"
    read = highs.getSolution()
    assert np.array_equal(read.col_value, solution.x)
    if format == "highs":
        assert np.array_equal(read.row_dual, solution.y)
        assert np.array_equal(read.col_dual, solution.z)


@needs("glpsol")
@pytest.mark.parametrize("seed", range(4))
def test_glpk_finds_our_solutions_of_high_quality(tmp_path, seed):
    problem, solution = random_model(seed, "mps")
    write_model(replace(problem, maximize=False), tmp_path / "m.mps")  # GLPK takes the sense as a flag
    sense = "--max" if problem.maximize else "--min"
    for y, all_high in ((solution.y, True), (-solution.y, False)):
        write_solution(problem, replace(solution, y=y), tmp_path / "m.sol", "glpk")
        run("glpsol", "--freemps", "m.mps", sense, "--interior", "-r", "m.sol", "-o", "report", cwd=tmp_path)
        assert ((tmp_path / "report").read_text().count("High quality") == 4) == all_high


@needs("csdp")
@pytest.mark.parametrize("seed", range(3))
def test_csdp_starts_from_our_solution(tmp_path, seed):
    """Y is interior, as an interior-point method leaves it, and the slack is singular up to rounding."""
    problem, solution = random_sdpa(seed)
    y = solution.y + 1e-10 * ~off_diagonal(problem.row_cones, len(solution.y))
    write_model(problem, tmp_path / "m.dat-s")
    write_solution(problem, replace(solution, y=y), tmp_path / "start")
    log = run("csdp", "m.dat-s", "out", "start", cwd=tmp_path)
    assert csdp_objective(log) == pytest.approx(solution.objective, abs=1e-6)
    assert log.count("Iter:") <= 2


@pytest.mark.parametrize("seed", range(4))
def test_highs_solves_our_models(tmp_path, seed):
    problem, solution = random_model(seed, None, quadratic=seed % 2)
    write_model(problem, tmp_path / "m.mps")
    highs = highs_with(tmp_path / "m.mps")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(solution.objective, abs=1e-5)


@needs("csdp")
@pytest.mark.parametrize("kinds", [(), samples.SECOND_ORDER, (ConeKind.SEMIDEFINITE,)])
def test_csdp_solves_our_models(tmp_path, kinds):
    problem, solution = random_model(1, None, kinds, kinds, minimize=True)
    write_model(problem, tmp_path / "m.dat-s")
    assert csdp_objective(run("csdp", "m.dat-s", cwd=tmp_path)) == pytest.approx(solution.objective, abs=1e-5)


@needs("sdpa")
def test_sdpa_solves_our_dense_model(tmp_path):
    problem, solution = random_sdpa(2)
    write_model(problem, tmp_path / "m.dat")
    run("sdpa", "-dd", "m.dat", "-o", "out", cwd=tmp_path)
    value = re.search(r"objValPrimal = (\S+)", (tmp_path / "out").read_text())[1]
    assert float(value) == pytest.approx(solution.objective, abs=1e-5)


KEYWORDS = """NAME OBJSENSE OBJNAME MAX MIN ROWS COLUMNS RHS RANGES RANGE BOUNDS BOUND ENDATA QSECTION QMATRIX
    QUADOBJ QCMATRIX CSECTION SOS SETS USERCUTS LAZYCONS INDICATORS MARKER 'MARKER' OBJ N UP FR int lazy user
    end free inf e1 1 * *x $x"""


@pytest.mark.parametrize("name", ["m.mps", "m.lp"])
@pytest.mark.parametrize("spell", [str, str.lower])
def test_highs_reads_our_models_whatever_the_names(tmp_path, name, spell):
    names = spell(KEYWORDS).split()
    k = np.arange(1.0, len(names) + 1)
    limits = {"row_lower": k, "row_upper": 3 * k if name == "m.mps" else k, "lower": -k, "upper": 4 * k}
    problem = ipmcli.build_problem(k, np.diag(k), **limits, constant=7, row_names=names, column_names=names)
    problem = replace(problem, integers=np.arange(0, len(k), 2))
    write_model(problem, tmp_path / name)
    ours, theirs = ipmcli.read(tmp_path / name), highs_with(tmp_path / name).getLp()
    assert numbers(replace(ours, format=None)) == numbers(problem)
    assert (theirs.offset_, theirs.col_names_, theirs.row_names_) == (7, ours.column_names, ours.row_names)
    found = theirs.col_cost_, theirs.a_matrix_.value_, theirs.col_lower_, theirs.col_upper_
    assert np.array_equal(found, [k, k, -k, 4 * k])
    assert np.array_equal([theirs.row_lower_, theirs.row_upper_], [k, problem.row_upper])
    assert np.array_equal(np.flatnonzero([kind.value for kind in theirs.integrality_]), problem.integers)
