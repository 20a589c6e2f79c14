import json

import pytest
from click.testing import CliRunner

import readers
from ipmcli import write_model
from ipmcli.cli.convert import command
from tests.formats import samples


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(samples.mill()[0], "mill.mps")
    write_model(samples.eigenvalue()[0], "matrix.dat-s")


def convert(*arguments):
    return CliRunner().invoke(command, arguments)


def test_a_chain_through_every_format():
    for source, target in (("mill.mps", "a.cbf.gz"), ("a.cbf.gz", "b.dat-s"), ("b.dat-s", "c.mps.xz")):
        run = convert(source, target)
        assert (run.exit_code, run.stdout) == (0, "")
    assert readers.read("c.mps.xz").c.tolist() == [3, 5]


def test_the_format_can_be_named():
    run = convert("mill.mps", "out.txt", "--to", "cbf", "--json")
    assert json.loads(run.stdout).items() >= {"schema": 1, "status": "ok", "output_format": "cbf"}.items()
    assert "no names" in run.stderr
    assert readers.read("out.txt").format == "cbf"


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("matrix.dat-s", "mill.mps", "mill.mps: MPS cannot hold semidefinite"),
        ("mill.mps", "./mill.mps", "would replace the model"),
        ("mill.mps", "mill.txt", "gives no format"),
        ("none.mps", "mill.mps", "no such file"),
    ],
)
def test_a_refusal_changes_no_file(tmp_path, source, target, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = convert(source, target, "--json")
    assert run.exit_code == 1
    assert cause in json.loads(run.stdout)["message"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
