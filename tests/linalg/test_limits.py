"""What the kernels refuse, and what must get through them."""

import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from ipmcli.cones.semidefinite._blocks import Blocks
from ipmcli.linalg import Analysis, Factor, PreciseFactor, Refiner
from ipmcli.linalg.ordering import choice, dissection
from ipmcli.linalg.ordering._graph import adjacency
from ipmcli.linalg.ordering._minimum_degree import minimum_degree
from tests.cli.support import ENVIRONMENT
from tests.linalg.test_factor import dissected

TERMINATED = """
import os, subprocess, threading
from scipy import sparse
from ipmcli.linalg.ordering import dissection

def dissect():
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(600, 600))
    grid = sparse.kronsum(line, line, format="csr")
    subprocess.Popen(f"sleep 0.5; kill {os.getpid()}", shell=True)
    while True:
        with dissection.Dissections((grid.indptr, grid.indices), [200], 1, list) as dissections:
            dissections.order(0)

"""
needs_sigterm = pytest.mark.skipif(sys.platform == "win32", reason="there is no such signal")
ONE_EDGE = np.array([0, 1, 2]), np.array([1, 0])


def fail(*arguments, **options):
    raise RuntimeError


@needs_sigterm
@pytest.mark.parametrize(
    "call", ["dissect()", "dissection.LONG = 10**9; threading.Thread(target=dissect).start()"]
)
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
    assert dissected(ONE_EDGE) is None
    assert raised == [signal.SIGTERM]


def test_metis_out_of_memory_is_not_taken_for_sigterm(monkeypatch):
    monkeypatch.setattr("pymetis.nested_dissection", fail)
    monkeypatch.setattr(dissection, "BYTES", 2**58)
    monkeypatch.setattr(signal, "raise_signal", pytest.fail)
    with pytest.raises(MemoryError):
        dissected(ONE_EDGE)


class Stop(Exception):
    pass


def stop_at(call):
    """A poll that gives up when it is called for this time."""
    calls = iter(range(1, call + 1))

    def poll():
        if next(calls) == call:
            raise Stop

    return poll


def grid(side):
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    both = sparse.kronsum(line, line, format="csr")
    return both.indptr, both.indices


def test_minimum_degree_polls():
    with pytest.raises(Stop):
        minimum_degree(*grid(400), stop_at(2))


def test_a_long_dissection_polls_and_leaves_no_process(monkeypatch):
    children, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    with pytest.raises(Stop):
        dissected(grid(600), stop_at(2))
    assert [child.returncode not in (0, None) for child in children] == [True]


def test_spare_cores_dissect_ahead_and_change_no_order(monkeypatch):
    children, start, orders = [], subprocess.Popen, []
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    monkeypatch.setattr(choice, "EXPECTED_SAVING", 1e3)
    for cores in (1, 3):
        monkeypatch.setattr(choice, "thread_count", lambda cores=cores: cores)
        orders.append(choice.choose_ordering(grid(130)).order)
        assert len(children) == (4 if cores > 1 else 0)
    assert np.array_equal(*orders)
    assert None not in [child.returncode for child in children]


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
def test_a_graph_that_cannot_be_written_is_dissected_here(monkeypatch):
    expected = dissected(grid(10))
    monkeypatch.setattr(dissection, "LONG", 0)
    monkeypatch.setattr(dissection, "_nameless_file", partial(open, "/dev/full", "wb"))
    assert np.array_equal(dissected(grid(10)), expected)


@pytest.mark.parametrize("python", [sys.executable, "/nowhere/python", "/an/embedding/program"])
def test_a_dissection_is_the_same_in_a_process_or_without_one(monkeypatch, python):
    expected = dissected(grid(30))
    monkeypatch.setattr(dissection, "LONG", 0)
    if python == sys.executable:
        monkeypatch.setattr("pymetis.nested_dissection", pytest.fail)
    monkeypatch.setattr(sys, "executable", python)
    assert np.array_equal(dissected(grid(30)), expected)


def test_a_large_block_is_worked_in_pieces():
    n, rng, polls = 2050, np.random.default_rng(0), []
    (i, j), V, v = np.tril_indices(n), rng.normal(size=(n, n)), rng.normal(size=n)
    S = V + V.T + 200 * np.eye(n)
    s, (roots, inverse) = S[i, j] * np.where(i == j, 1, np.sqrt(2)), np.empty((2, n * n))
    blocks, product = Blocks(np.array([n]), lambda: polls.append(None)), np.zeros(len(s))
    for work in (
        lambda: blocks.cholesky(s, roots),
        lambda: blocks.invert(roots, inverse),
        lambda: blocks.add_products(1.0, inverse, s, inverse, product),
    ):
        polls.clear()
        work()
        assert len(polls) > 5
    assert inverse.reshape(n, n) @ (S @ v) == pytest.approx(v, abs=1e-12)
    assert np.abs(product / np.where(i == j, 1, np.sqrt(2)) - inverse[i * n + j]).max() < 1e-15
    with pytest.raises(Stop):
        Blocks(np.array([n]), stop_at(3)).cholesky(s, roots)
    s[-1] = -1.0
    assert blocks.cholesky(s, roots) is None


def test_sizes_beyond_an_int_are_refused():
    with pytest.raises(MemoryError, match="order 23,170"):
        Blocks(np.array([3, 23_170]), list)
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
        Blocks(np.array([2]), list).invert(np.zeros(4), np.zeros(4))
    identity = np.eye(4)[np.tril_indices(4)]
    side = identity, np.zeros(16), -identity - 1
    with pytest.raises(FloatingPointError):
        Blocks(np.array([4]), list).max_steps(side, side, 1.0, 0.1)
