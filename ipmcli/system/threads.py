"""Limits the BLAS threads for the length of a solve, or of work that they would slow down."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache, partial

from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(count: int | None) -> Iterator[None]:
    """NumPy's wheel and SciPy's each bring a thread pool, and the two fight: ours is SciPy's alone."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pools = _pools().lib_controllers
    with ExitStack() as stack:
        for pool in pools:
            before = pool.num_threads
            is_numpys = len(pools) > 1 and "numpy" in os.path.basename(os.path.dirname(pool.filepath))
            wanted = 1 if is_numpys else min(count or before, cores)
            if wanted != before:
                pool.set_num_threads(wanted)
                stack.callback(pool.set_num_threads, before)
        yield


def one_thread(wanted: bool) -> Callable[[], AbstractContextManager[None]]:
    """Makes contexts that hold BLAS to one thread. They cost nothing unless `wanted` and it has more."""
    busy = wanted and any(pool.num_threads > 1 for pool in _pools().lib_controllers)
    return partial(blas_threads, 1) if busy else nullcontext
