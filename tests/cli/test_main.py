import dataclasses
import json
import os
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

import ipmcli
from ipmcli.cli import COMMANDS, ipm
from ipmcli.cli.base import Command, json_option
from ipmcli.cli.display.printing import print_json, safe
from ipmcli.model.options import Options
from tests.cli.support import ENVIRONMENT, invoke


def test_version():
    assert invoke("--version").stdout == f"ipm {ipmcli.__version__}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_and_fits(name):
    text = invoke(name, "--help", terminal_width=78).stdout
    assert f"Examples:\n  ipm {name} " in text
    assert max(map(len, text.splitlines())) <= 80


def test_help_has_the_common_flags_first():
    text = invoke("solve", "--help").stdout
    assert text.index("--show ") < text.index("Linear models:") < text.index("--growth")
    assert "x>" not in text + invoke("batch", "--help").stdout and "<x" not in text


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from ipmcli.cli import COMMANDS, ipm\n"
        "for name in ['--help', *COMMANDS]: ipm([name, '--help'], standalone_mode=False)\n"
        "sys.exit(', '.join({'numpy', 'scipy', 'rich'} & set(sys.modules)) or 0)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=ENVIRONMENT)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize("name", ["solve", "batch"])
def test_every_option_has_a_flag(name):
    flags = {param.name for param in ipm.get_command(None, name).params}
    assert {field.name for field in dataclasses.fields(Options)} <= flags


@pytest.mark.parametrize(
    ("words", "offer"),
    [("ipm so", "plain,solve"), ("ipm solve m --format s", "plain,sdpa"), ("ipm solve m", "file,m")],
)
def test_completion(words, offer):
    environment = {"_IPM_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    assert invoke(env=environment).stdout.split() == [offer]


def test_help_into_a_closed_pipe_is_silent():
    read_end, write_end = os.pipe()
    os.close(read_end)
    run = subprocess.run(
        [sys.executable, "-m", "ipmcli", "--help"], stdout=write_end, stderr=subprocess.PIPE, env=ENVIRONMENT
    )
    os.close(write_end)
    assert run.stderr == b""


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (PermissionError(13, "Permission denied", "a.mps"), 1, "a.mps: Permission denied"),
        (MemoryError(), 1, "out of memory"),
        (ZeroDivisionError("oops"), 1, "ZeroDivisionError: oops"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_any_failure_is_a_message_and_a_json_line(error, code, message):
    @click.command(cls=Command)
    @json_option
    def failing(as_json):
        raise error

    run = CliRunner().invoke(failing, ["--json"], catch_exceptions=False, env={"IPM_TRACEBACK": None})
    assert run.exit_code == code
    assert message in json.loads(run.stdout)["message"] and message in run.stderr


def test_a_usage_error_from_a_command_shows_that_commands_usage():
    run = invoke("batch", "models", "--retry")
    assert "ipm batch [OPTIONS]" in run.stderr and "--retry needs -o PATH" in run.stderr


def test_json_is_strict(capsys):
    print_json({"a": [float("nan"), 1.5], "b": {"c": float("-inf")}})
    assert capsys.readouterr().out == '{"schema": 1, "a": [null, 1.5], "b": {"c": null}}\n'


def test_safe_spells_out_what_could_drive_a_terminal():
    assert safe("é [b]\x1b[2J\x9b\r\u202e\udcff") == "é [b]\\x1b[2J\\x9b\\r\\u202e\\udcff"
