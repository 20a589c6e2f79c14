"""Tiny models with known answers, and ways to run `ipm` on them."""

import csv
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from click.testing import CliRunner

from ipmcli.cli import ipm

ROOT = Path(__file__).parents[2]
SEARCH_PATH = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
ENVIRONMENT = {**os.environ, "PYTHONPATH": SEARCH_PATH, "OPENBLAS_NUM_THREADS": "1"}
BEYOND_DOUBLES = "min\n x + w\nst\n 1e-200 x - y >= 0\n 1e-200 y >= 1\nend\n"  # x = 1e400 at the optimum


def diet(need=3, budget=1000, row="need"):
    """min 2x + 3y with x + y ≥ need and x + 2y ≤ budget. The optimum is 2·need, if need ≤ budget."""
    return (
        f"NAME diet\nROWS\n N cost\n G {row}\n L budget\nCOLUMNS\n x cost 2 {row} 1\n x budget 1\n"
        f" y cost 3 {row} 1\n y budget 2\nRHS\n rhs {row} {need} budget {budget}\nENDATA\n"
    )


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def invoke(*arguments, **options):
    """Run `ipm` in this process."""
    return CliRunner().invoke(ipm, list(map(str, arguments)), catch_exceptions=False, **options)


@contextmanager
def process(*arguments, module="ipmcli", **options):
    """Start a module as a process in its own group, and leave nothing of it behind."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": ENVIRONMENT, **options}
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(command, text=True, start_new_session=True, **options) as running:
        try:
            yield running
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(running.pid, 9)


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def gone(child):
    try:
        return not child.is_running() or child.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def saved_rows(path):
    if not path.exists():
        return []
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))
