"""What `ipm explain` keeps when one of its outputs fails."""

import errno

import pytest

import ipmcli
from tests.cli.support import diet, invoke, write


@pytest.fixture
def model(tmp_path):
    return write(tmp_path / "diet.mps", diet(budget=1))


def test_a_closed_pipe_does_not_cost_the_file(model, tmp_path, monkeypatch):
    def closed(*_):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("ipmcli.cli.explain.result", closed)
    assert invoke("explain", model, "-o", tmp_path / "conflict.lp").exit_code == 1
    assert sorted(ipmcli.read(tmp_path / "conflict.lp").row_names) == ["budget", "need"]


def test_a_failed_write_does_not_cost_the_explanation(model, tmp_path, monkeypatch):
    def disk_full(*_):
        raise ipmcli.InputError("cannot write: no space left on device")

    monkeypatch.setattr("ipmcli.formats.models.write_model", disk_full)
    run = invoke("explain", model, "-o", tmp_path / "conflict.lp")
    assert run.exit_code == 1 and "no space left" in run.stderr
    assert "a conflict of 2 rows and 1 bound" in run.stdout
