"""What the solver proves is proved again from the written file."""

import pytest

import ipmcli
from ipmcli import write_solution
from ipmcli.driver.verify import verify
from tests.formats import samples


@pytest.mark.parametrize("name", ["out.sol", "out.json"])
@pytest.mark.parametrize(
    ("problem", "proof"),
    [
        (samples.random_model(0, "mps", quadratic=True)[0], "optimal"),
        (samples.random_model(0, "cbf", samples.SECOND_ORDER)[0], "optimal"),
        (samples.random_sdpa(0)[0], "optimal"),
        (samples.infeasible_mill()[0], "infeasible"),
        (samples.infeasible_matrix()[0], "infeasible"),
        (samples.unbounded_mill()[0], "unbounded"),
        (samples.unbounded_matrix("cbf")[0], "unbounded"),
    ],
)
def test_solve_write_verify(tmp_path, name, problem, proof):
    write_solution(problem, ipmcli.solve(problem), tmp_path / name)
    verdict = verify(problem, tmp_path / name)
    assert (verdict.proved, verdict.passed) == (proof, True)
