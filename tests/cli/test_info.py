import json

from click.testing import CliRunner

from ipmcli import write_model
from ipmcli.cli.info import command
from tests.formats import samples


def info(path, problem, *flags):
    if problem:
        write_model(problem, path)
    return CliRunner().invoke(command, [str(path), *flags])


def test_the_table(tmp_path):
    lines = info(tmp_path / "m.dat-s", samples.random_sdpa(0)[0]).stdout.splitlines()
    assert "Rows        28: 4 limited below, 24 in cones" in lines
    assert "Cones       3 semidefinite of order 2 to 5" in lines


def test_json_with_a_scaling_warning(tmp_path):
    run = info(tmp_path / "m.mps", samples.linear([1, 1], [1e-8, 1e8], [1], [1]), "--json")
    record = json.loads(run.stdout)
    assert (run.exit_code, record["schema"], record["ranges"]["matrix"]) == (0, 1, [1e-8, 1e8])
    assert record["warnings"][0] in run.stderr


def test_a_missing_file(tmp_path):
    run = info(tmp_path / "none.mps", None, "--json")
    assert (run.exit_code, json.loads(run.stdout)["status"]) == (1, "error")
