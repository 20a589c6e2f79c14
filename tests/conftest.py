import compileall
import gc
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest


def pytest_configure():
    # `nohup` and `&` start us with SIGINT ignored, and the processes under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Under PYTHONDONTWRITEBYTECODE, as in many containers, each of them would compile the source again.
    for package in ("ipmcli", "readers"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The modelling tools that the tests import make many objects, which no later sweep need visit."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def no_workers(monkeypatch):
    """Solves in this process, for tests of bookkeeping: each real worker would load the solver again."""

    def worker(threads, prepare):
        return SimpleNamespace(
            threads=threads, call=lambda solve, *limits: (solve(), 0.0), close=lambda: None
        )

    monkeypatch.setattr("ipmcli.batch.tasks.Worker", worker)
