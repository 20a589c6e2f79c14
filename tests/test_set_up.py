"""When scripts/environment.py installs, and what setup.py says on a machine that cannot compile."""

import importlib.util
import os
import subprocess
import sys

import pytest

from tests.cli.support import ROOT, write

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the set-up scripts are for POSIX systems")


@pytest.fixture
def environment(tmp_path):
    """The script in a miniature checkout, with its commands recorded and not run."""
    for name in ("scripts/environment.py", "pyproject.toml", "setup.py"):
        write(tmp_path / name, (ROOT / name).read_text(encoding="utf-8"))
    spec = importlib.util.spec_from_file_location("environment", tmp_path / "scripts" / "environment.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.installed = []

    def succeeds(*command):
        write(module.PYTHON, "")
        if "--editable" in command:
            module.installed.append(command[-1])
            write(tmp_path / "readers" / "_kernel.so", "")
        return True

    module.succeeds = succeeds
    return module


@pytest.mark.parametrize(
    ("changed", "installs"),
    [("readers/_a.pyx", 2), ("ipmcli/cones/_b.pxd", 2), ("setup.py", 2), ("ipmcli/solver.py", 1)],
)
def test_only_a_change_to_the_build_installs_again(environment, changed, installs, capsys):
    environment.main([])
    write(environment.ROOT / changed, "# changed")
    environment.main([])
    environment.main([])
    assert len(environment.installed) == installs
    assert capsys.readouterr().out == ""


def test_a_deleted_kernel_is_built_again(environment):
    environment.main([])
    (environment.ROOT / "readers" / "_kernel.so").unlink()
    environment.main([])
    assert environment.installed == [".", "."]


def test_the_kernels_of_an_earlier_version_are_removed(environment):
    for name in ("_moved.abi.so", "_kept.abi.so", "_kept.pyx", "_cython_runtime.abi.so"):
        write(environment.ROOT / "readers" / name, "")
    environment.main([])
    assert environment.built() == ["_cython_runtime.abi.so", "_kept.abi.so", "_kernel.so"]


def test_the_modules_of_an_earlier_version_stay_out_of_a_wheel(tmp_path):
    pytest.importorskip("Cython")
    old = write(tmp_path / "lib" / "ipmcli" / "moved.py", "")
    command = [sys.executable, ROOT / "setup.py", "build", "--build-platlib", "lib"]
    subprocess.run(command, cwd=tmp_path, env={**os.environ, "CC": "false"}, capture_output=True)
    assert not old.exists()


def test_extras_accumulate(environment):
    for extras in (["test"], [], ["plot"], ["test"]):
        environment.main(extras)
    assert environment.installed == [".[test]", ".[plot,test]"]
    with pytest.raises(SystemExit, match="no extra named plots"):
        environment.main(["plots"])


def test_a_failed_set_up_is_tried_again(environment):
    working = environment.succeeds
    environment.succeeds = lambda *command: working(*command) and "--editable" not in command
    with pytest.raises(SystemExit, match="Set-up failed"):
        environment.main([])
    environment.succeeds = working
    environment.main([])
    assert environment.installed == [".", "."]


@pytest.mark.parametrize(
    ("compiler", "advice"),
    [(None, "install build-essential"), ('! grep -qs Python.h -- "$@"', "-dev\n")],
    ids=["no compiler", "no headers"],
)
def test_a_missing_tool_is_named(compiler, advice, tmp_path):
    pytest.importorskip("Cython")
    if not importlib.util.find_spec("setuptools"):
        pytest.skip("setuptools is not installed")
    if compiler:
        write(tmp_path / "cc", f"#!/bin/sh\n{compiler}\n").chmod(0o755)
    command = [sys.executable, ROOT / "setup.py", "build_ext"]
    variables = {**os.environ, "CC": str(tmp_path / "cc")}
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 1
    assert advice in done.stderr
    assert "Traceback" not in done.stderr


def test_progress_is_shown_and_the_rest_only_after_a_failure(capsys):
    spec = importlib.util.spec_from_file_location("environment", ROOT / "scripts" / "environment.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    code = "print('  Compiling kernel 3 of 9: a._b'); print('chatter'); raise SystemExit({})"
    assert module.succeeds(sys.executable, "-c", code.format(0))
    assert capsys.readouterr() == ("", "  Compiling kernel 3 of 9: a._b\n")
    assert not module.succeeds(sys.executable, "-c", code.format(1))
    assert "chatter" in capsys.readouterr().err
