import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ipmcli.system import threads
from tests.cli.support import ENVIRONMENT, ROOT


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("lib/site-packages/numpy.libs/libscipy_openblas64_.so", True),
        ("lib/site-packages/numpy/.dylibs/libscipy_openblas64_.dylib", True),
        ("lib/site-packages/scipy/.dylibs/libscipy_openblas.dylib", False),
        ("envs/numpy-work/libopenblas.so", False),
    ],
)
def test_numpys_library_is_known_by_its_folder(path, expected):
    assert threads.ships_with_numpy(path) == expected


@pytest.mark.parametrize("find", [threads._wheel_pools, threads._loaded_pools])
def test_only_scipys_pool_keeps_its_threads(find, monkeypatch):
    if not threads._wheel_pools():
        pytest.skip("NumPy and SciPy do not each bring OpenBLAS here")
    monkeypatch.setattr(threads, "_pools", find)
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    with threadpool_limits(2), threads.blas_threads(None):
        pools = [pool for pool in threadpool_info() if pool["prefix"] == "libscipy_openblas"]
    assert {(threads.ships_with_numpy(pool["filepath"]), pool["num_threads"]) for pool in pools} == {
        (True, 1),
        (False, 2),
    }


def test_a_first_solve_does_not_search_the_process_for_pools():
    if not threads._wheel_pools():
        pytest.skip("NumPy and SciPy do not each bring OpenBLAS here")
    code = "import sys; from ipmcli import *; solve(read(sys.argv[1])); print('threadpoolctl' in sys.modules)"
    command = [sys.executable, "-c", code, ROOT / "instances/bakery.mps"]
    assert subprocess.check_output(command, text=True, env=ENVIRONMENT) == "False\n"


def test_overlapping_holds_restore_the_counts_only_at_the_last_end(monkeypatch):
    counts = {"numpy": 4, "scipy": 4}
    pools = [
        threads.Pool(partial(counts.get, k), partial(counts.__setitem__, k), k == "numpy") for k in counts
    ]
    monkeypatch.setattr(threads, "_pools", lambda: pools)
    monkeypatch.setattr(threads, "usable_cores", lambda: 4)
    hold = threads.blas_threads(2)
    with ThreadPoolExecutor(1) as other:
        with threads.blas_threads(None):
            assert counts == {"numpy": 1, "scipy": 4}
            other.submit(hold.__enter__).result()
            assert counts == {"numpy": 1, "scipy": 1}
            assert (threads.thread_count(), other.submit(threads.thread_count).result()) == (4, 2)
        assert counts == {"numpy": 1, "scipy": 2}
        other.submit(hold.__exit__, None, None, None).result()
    assert counts == {"numpy": 4, "scipy": 4}
