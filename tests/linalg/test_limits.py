"""What the kernels refuse, and what must get through them."""

import signal
import subprocess
import sys

import numpy as np
import pytest

from ipmcli.cones._boundary import max_step
from ipmcli.cones._semidefinite import Blocks
from ipmcli.linalg import Analysis, Factor, PreciseFactor, Refiner
from ipmcli.linalg.ordering import choice as ordering
from ipmcli.linalg.ordering._graph import adjacency
from tests.cli.support import ENVIRONMENT

TERMINATED = """
import os, subprocess, threading
from scipy import sparse
from ipmcli.linalg.ordering.choice import _nested_dissection
import pymetis

def dissect():
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(600, 600))
    grid = sparse.kronsum(line, line, format="csr")
    subprocess.Popen(f"sleep 0.5; kill {os.getpid()}", shell=True)
    while True:
        _nested_dissection((grid.indptr, grid.indices), 200)

"""
needs_sigterm = pytest.mark.skipif(sys.platform == "win32", reason="there is no such signal")
ONE_EDGE = np.array([0, 1, 2]), np.array([1, 0])


def fail(*arguments, **options):
    raise RuntimeError


@needs_sigterm
@pytest.mark.parametrize("call", ["dissect()", "threading.Thread(target=dissect).start()"])
def test_sigterm_during_metis_ends_the_process(call):
    """The signal mostly goes to the main thread, whether or not that is the one in METIS."""
    done = subprocess.run(
        [sys.executable, "-c", TERMINATED + call], env=ENVIRONMENT, capture_output=True, timeout=60
    )
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, b"")


@needs_sigterm
def test_a_sigterm_that_metis_caught_is_passed_on(monkeypatch):
    raised = []
    monkeypatch.setattr("pymetis.nested_dissection", fail)
    monkeypatch.setattr(signal, "raise_signal", raised.append)
    assert ordering._nested_dissection(ONE_EDGE, 200) is None
    assert raised == [signal.SIGTERM]


def test_metis_out_of_memory_is_not_taken_for_sigterm(monkeypatch):
    monkeypatch.setattr("pymetis.nested_dissection", fail)
    monkeypatch.setattr(ordering, "DISSECTION_BYTES", 2**58)
    monkeypatch.setattr(signal, "raise_signal", pytest.fail)
    with pytest.raises(MemoryError):
        ordering._nested_dissection(ONE_EDGE, 200)


def test_sizes_beyond_an_int_are_refused():
    with pytest.raises(MemoryError, match="order 23,170"):
        Blocks(np.array([3, 23_170]))
    with pytest.raises(MemoryError, match="536 million"):
        adjacency(600_000_000, *np.zeros((2, 1), np.intc))


def test_a_precise_factor_that_cannot_fit_is_refused(monkeypatch):
    rows, columns = (index.astype(np.intc) for index in np.tril_indices(50))
    analysis = Analysis(50, rows, columns)
    monkeypatch.setattr("ipmcli.system.memory.ALWAYS_FITS", 0)
    monkeypatch.setattr("ipmcli.system.memory.memory_limit", lambda: 16 * analysis.offset[-1])
    with pytest.raises(MemoryError, match="double-double"):
        PreciseFactor(analysis, np.ones(50))


def test_a_short_vector_is_refused():
    nodes, ones, none = np.arange(3, dtype=np.intc), np.ones(3), np.zeros(0, np.intc)
    factor = Factor(Analysis(3, nodes, nodes), ones)
    factor.factor(ones, 0 * ones, 0.0, 1.0)
    for call in (
        lambda: factor.solve(ones[:2]),
        lambda: factor.factor(ones[:2], ones, 0.0, 1.0),
        lambda: Refiner(factor, ones, none, none, ones[:0]).solve(ones, ones[:2]),
    ):
        with pytest.raises(ValueError, match="sizes"):
            call()


def test_a_failure_in_lapack_is_a_breakdown():
    with pytest.raises(FloatingPointError):
        Blocks(np.array([2])).invert(np.zeros(4), np.zeros(4))
    identity = np.eye(4)[np.tril_indices(4)]
    with pytest.raises(FloatingPointError):
        max_step(np.array([4]), identity, np.zeros(16), -identity - 1, 1.0, 0.1, np.zeros(16))
