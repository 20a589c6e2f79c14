import re
from dataclasses import replace

import pytest

import ipmcli
from tests.formats.samples import needs, random_model, run

BLANKS = """\
NAME          BLANKS
ROWS
 N  COST
 G  THE NEED
COLUMNS
    OLD OATS  COST               3.0   THE NEED           1.0
    NEW RYE   COST               5.0   THE NEED           1.0
RHS
    RHS       THE NEED           6.0
BOUNDS
 UP BOUND     OLD OATS           2.0
ENDATA
"""


def pivots_of_clp(model):
    problem = ipmcli.read(model)
    solution = ipmcli.solve(problem, crossover=True)
    assert "upper" in solution.basis.columns
    ipmcli.write_basis(problem, solution, model.with_suffix(".bas"))
    log = run("clp", model.name, "-presolve", "off", "-basisIn", "m.bas", "-primalS", cwd=model.parent)
    objective, pivots = re.search(r"Optimal objective (\S+) - (\d+) iterations", log).groups()
    assert float(objective) == pytest.approx(solution.objective, rel=1e-8)
    return int(pivots)


@needs("clp")
@pytest.mark.parametrize("seed", range(3))
def test_clp_needs_no_pivot_from_our_basis(tmp_path, seed):
    problem = random_model(seed, "mps", minimize=True)[0]
    ipmcli.write_model(replace(problem, column_names=["x" * (j + 1) for j in range(12)]), tmp_path / "m.mps")
    assert pivots_of_clp(tmp_path / "m.mps") == 0


@needs("clp")
def test_clp_finds_names_with_blanks(tmp_path):
    (tmp_path / "m.mps").write_text(BLANKS)
    assert pivots_of_clp(tmp_path / "m.mps") == 0
