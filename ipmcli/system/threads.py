"""Limits the BLAS threads for the length of a solve, or of work that they would slow down."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import PurePath
from threading import RLock, get_ident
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


class _Holds:
    """BLAS's thread counts belong to the process, so the threads that limit them must agree.

    The first hold notes the counts, and the last one to end restores them. While several threads hold, BLAS
    gets one thread: they are using the cores already, and none of them then changes it under another.
    """

    def __init__(self) -> None:
        self.lock, self.before = RLock(), list[int]()
        self.wishes: dict[int, list[int]] = {}  # by thread, the innermost last

    def begin(self, count: int | None) -> None:
        with self.lock:
            if not self.wishes:
                self.before = [pool.threads() for pool in _pools()]
            wish = count or self.own()
            self.wishes.setdefault(get_ident(), []).append(min(wish, usable_cores()) if wish > 1 else 1)
            self._apply()

    def end(self) -> None:
        with self.lock:
            self.wishes[get_ident()].pop()
            if not self.wishes[get_ident()]:
                del self.wishes[get_ident()]
            self._apply()

    def own(self) -> int:
        with self.lock:
            if self.wishes:
                return self.wishes.get(get_ident(), [1])[-1]
            return max((pool.threads() for pool in _pools() if not pool.is_numpys), default=1)

    def after_fork(self) -> None:
        """Only the thread that forked lives on."""
        self.lock, held = RLock(), bool(self.wishes)
        self.wishes = {thread: wishes for thread, wishes in self.wishes.items() if thread == get_ident()}
        if held:
            self._apply()

    def _apply(self) -> None:
        shared = next(iter(self.wishes.values()))[-1] if len(self.wishes) == 1 else 1
        for pool, before in zip(_pools(), self.before, strict=True):
            wanted = before if not self.wishes else 1 if pool.is_numpys else shared
            if wanted != pool.threads():
                pool.set_threads(wanted)


_holds = _Holds()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_holds.after_fork)


@contextmanager
def blas_threads(count: int | None) -> Iterator[None]:
    """NumPy's wheel and SciPy's each bring a thread pool, and the two fight: ours is SciPy's alone."""
    _holds.begin(count)
    try:
        yield
    finally:
        _holds.end()


def thread_count() -> int:
    """Those that this thread's work may use. If there is no telling, one."""
    return _holds.own() if _pools() else 1


def one_thread(wanted: bool) -> Callable[[], AbstractContextManager[None]]:
    """Makes contexts that hold BLAS to one thread. They cost nothing unless `wanted` and it has more."""
    busy = wanted and thread_count() > 1
    return partial(blas_threads, 1) if busy else nullcontext
