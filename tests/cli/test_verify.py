import json

import pytest
from click.testing import CliRunner

from ipmcli import write_model, write_solution
from ipmcli.cli.verify import command
from tests.formats import samples


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem, solution = samples.mill()
    write_model(problem, "mill.mps")
    write_solution(problem, solution, "good.sol")
    write_solution(problem, samples.answer(problem, [2, 3], [5, -2]), "bad.sol")


def verify(*arguments, **options):
    return CliRunner().invoke(command, arguments, **options)


def test_a_good_solution():
    run = verify("mill.mps", "good.sol")
    assert run.exit_code == 0
    assert run.stdout.endswith("Proved          optimal\nResult          passed at tolerance 1e-06\n")


def test_a_bad_solution_has_its_worst_row_named():
    run = verify("mill.mps", "bad.sol")
    assert run.exit_code == 6
    assert "Worst rows      demand  primal  1.7e-01  too large" in run.stdout
    assert verify("mill.mps", "bad.sol", "--tol", "0.9").exit_code == 0


def test_a_conic_solution_from_standard_input(tmp_path):
    problem, solution = samples.eigenvalue()
    write_model(problem, "m.dat-s")
    write_solution(problem, solution, "m.sol")
    run = verify("m.dat-s", "-", input=(tmp_path / "m.sol").read_text())
    assert run.exit_code == 0
    assert "DIMACS errors" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "code", "fields"),
    [
        (
            ["good.sol"],
            0,
            {"status": "passed", "proved": "optimal", "objective": 26, "solution_format": "highs"},
        ),
        (["bad.sol"], 6, {"status": "failed", "proved": "nothing", "passed": False}),
        (["none.sol"], 1, {"status": "error", "message": "none.sol: no such file"}),
        (["good.sol", "--solution-format", "json"], 1, {"status": "error"}),
        (["good.sol", "--tol", "nan"], 2, {"status": "error"}),
    ],
)
def test_json_is_one_strict_line(arguments, code, fields):
    run = verify("mill.mps", *arguments, "--json")
    (line,) = run.stdout.splitlines()
    assert run.exit_code == code
    assert (
        json.loads(line, parse_constant=pytest.fail).items()
        >= {"schema": 1, "file": "mill.mps", **fields}.items()
    )
