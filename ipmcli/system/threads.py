"""Limits the BLAS threads for the length of a solve, or of work that they would slow down."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import PurePath
from typing import NamedTuple

from readers.resources import usable_cores


class Pool(NamedTuple):
    threads: Callable[[], int]
    set_threads: Callable[[int], object]
    is_numpys: bool  # and not SciPy's as well


@cache
def _pools() -> list[Pool]:
    return _wheel_pools() or _loaded_pools()


def _wheel_pools() -> list[Pool] | None:
    """The OpenBLAS of each wheel, through a module linked to it. Not on Windows, nor for another BLAS."""
    pools = []
    with suppress(ImportError, OSError, AttributeError):
        for module, suffix in (("numpy._core._multiarray_umath", "64_"), ("scipy.linalg.cython_blas", "")):
            library = ctypes.CDLL(import_module(module).__file__)
            get, put = (library[f"scipy_openblas_{verb}_num_threads{suffix}"] for verb in ("get", "set"))
            pools.append(Pool(get, put, module.startswith("numpy")))
        return pools
    return None


def _loaded_pools() -> list[Pool]:
    """Looks through every library in the process, which takes longer than solving a small model."""
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [
        Pool(pool.get_num_threads, pool.set_num_threads, len(found) > 1 and ships_with_numpy(pool.filepath))
        for pool in found
    ]


def ships_with_numpy(path: str) -> bool:
    folders = PurePath(path).parts[-3:-1]
    return folders[-1:] == ("numpy.libs",) or folders == ("numpy", ".dylibs")


@contextmanager
def blas_threads(count: int | None) -> Iterator[None]:
    """NumPy's wheel and SciPy's each bring a thread pool, and the two fight: ours is SciPy's alone."""
    with ExitStack() as stack:
        for pool in _pools():
            before = pool.threads()
            wanted = 1 if pool.is_numpys else count or before
            if wanted > 1:
                wanted = min(wanted, usable_cores())
            if wanted != before:
                pool.set_threads(wanted)
                stack.callback(pool.set_threads, before)
        yield


def thread_count() -> int:
    """Those that BLAS may use now. If there is no telling, one."""
    return max((pool.threads() for pool in _pools()), default=1)


def one_thread(wanted: bool) -> Callable[[], AbstractContextManager[None]]:
    """Makes contexts that hold BLAS to one thread. They cost nothing unless `wanted` and it has more."""
    busy = wanted and thread_count() > 1
    return partial(blas_threads, 1) if busy else nullcontext
