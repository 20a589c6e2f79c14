"""Long-lived worker processes, watched from outside, so that a crash, hang or overrun costs one call.

This module loads no numerical library: a worker must set its thread count before BLAS starts.
"""

from __future__ import annotations

import contextlib
import ctypes
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from typing import Any, TypeVar

import psutil

Item = TypeVar("Item")
Value = TypeVar("Value")

MEGABYTE = 2**20
POLL_SECONDS = 0.05  # between looks at a worker's clock and memory, which it can overrun meanwhile
# A solve that should have stopped by itself gets this much longer, to check and return its best iterate.
GRACE_FACTOR, GRACE_SECONDS = 1.1, 2.0
# A worker that keeps this much more than it began with is replaced, or it would count against the next call.
RETAINED_MEGABYTES = 50
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Lost(Exception):
    """A call gave no result. `status` is `time_limit`, `memory_limit` or, for a crash, `error`."""

    def __init__(self, status: str, message: str, seconds: float, megabytes: float) -> None:
        super().__init__(message)
        self.status, self.seconds, self.megabytes = status, seconds, megabytes


class Cancelled(Exception):
    """The result of a call is no longer wanted."""


def with_grace(time_limit: float | None) -> float | None:
    """When to kill a solve that has this limit."""
    return None if time_limit is None else GRACE_FACTOR * time_limit + GRACE_SECONDS


class Worker:
    """One process, started on demand and again after a loss. `prepare` runs in it first, outside all limits.

    Each has an executor of its own, because the death of one process breaks a whole executor.
    """

    def __init__(self, threads: int, prepare: Callable[[], object] | None = None) -> None:
        self.threads, self._prepare = threads, prepare
        self._executor: futures.ProcessPoolExecutor | None = None

    def call(
        self,
        function: Callable[[], Value],
        seconds: float | None = None,
        megabytes: float | None = None,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> tuple[Value, float]:
        """The function's value and the peak resident megabytes. `seconds` holds afresh at `next_stage`."""
        if self._executor is None or not self._process.is_alive():
            self._start(cancelled)
        began = time.monotonic()
        value, peak = self._watch(function, seconds, megabytes, cancelled)
        if self._resident() > self._resident_at_start + RETAINED_MEGABYTES:
            self.close()
        if megabytes is not None and peak > megabytes:
            raise Lost("memory_limit", f"used more than {megabytes:g} MB", time.monotonic() - began, peak)
        return value, peak

    def close(self) -> None:
        """End the process, and any that it started."""
        if self._executor is None:
            return
        if self._process.is_alive():
            with contextlib.suppress(psutil.Error):
                for child in self._meter.children(recursive=True):
                    with contextlib.suppress(psutil.Error):  # one that has just ended must not spare the rest
                        child.kill()
            self._process.kill()
        self._executor.shutdown(cancel_futures=True)
        self._executor = None

    def _start(self, cancelled: Callable[[], bool]) -> None:
        self.close()
        context = _RememberingContext()
        self._stage = context.RawValue("i", 0)
        executor = futures.ProcessPoolExecutor(1, context, _initialise, (self.threads, self._stage))
        with _interrupts_blocked():  # inherited, so that Ctrl-C cannot reach a process that is still starting
            executor.submit(int)
        self._executor, self._process = executor, context.process
        self._meter = psutil.Process(self._process.pid)
        try:
            self._watch(self._prepare or int, None, None, cancelled)
        except BaseException:
            self.close()
            raise
        self._resident_at_start = self._resident()

    def _watch(
        self,
        function: Callable[[], Value],
        seconds: float | None,
        megabytes: float | None,
        cancelled: Callable[[], bool],
    ) -> tuple[Value, float]:
        assert self._executor is not None
        stage, began, peak = self._stage.value, time.monotonic(), 0.0
        try:
            future = self._executor.submit(_measured, function)
            while not futures.wait([future], POLL_SECONDS).done:
                if self._stage.value != stage:
                    stage, began = self._stage.value, time.monotonic()
                elapsed, peak = time.monotonic() - began, max(peak, self._resident())
                if cancelled():
                    raise Cancelled
                if megabytes is not None and peak > megabytes:
                    raise Lost("memory_limit", f"used more than {megabytes:g} MB", elapsed, peak)
                if seconds is not None and elapsed > seconds:
                    raise Lost("time_limit", f"killed after {elapsed:.1f} s without an answer", elapsed, peak)
            value, own_peak = future.result()
        except BrokenProcessPool:
            self.close()
            message = f"the worker process crashed ({_cause_of_death(self._process.exitcode)})"
            raise Lost("error", message, time.monotonic() - began, peak) from None
        except (Lost, Cancelled):
            self.close()
            raise
        return value, max(peak, own_peak)

    def _resident(self) -> float:
        try:
            return self._meter.memory_info().rss / MEGABYTE
        except psutil.Error:
            return 0.0


class _RememberingContext(SpawnContext):
    """Keeps hold of the process that an executor starts, which the executor does not reveal."""

    def Process(self, *args: Any, **kwargs: Any) -> SpawnProcess:  # type: ignore[override]
        self.process = SpawnProcess(*args, **kwargs)
        return self.process


def in_lanes(
    items: Iterable[Item], lanes: int, lane: Callable[[Iterator[Item], Callable[[], bool]], Iterator[Value]]
) -> Generator[Value, None, None]:
    """Run `lane(items, cancelled)` in several threads that share the items, and yield values as they come.

    Closing the generator cancels the lanes and waits for them.
    """
    waiting: queue.SimpleQueue[Item] = queue.SimpleQueue()
    for item in items:
        waiting.put(item)
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    stop = threading.Event()

    def share() -> Iterator[Item]:
        with contextlib.suppress(queue.Empty):
            while not stop.is_set():
                yield waiting.get_nowait()

    def run() -> None:
        for value in lane(share(), stop.is_set):
            finished.put(value)

    with futures.ThreadPoolExecutor(lanes) as threads:
        try:
            with _interrupts_blocked():  # leaves Ctrl-C to this thread
                for _ in range(lanes):
                    threads.submit(run).add_done_callback(finished.put)
            while lanes:
                if isinstance(value := finished.get(), futures.Future):
                    value.result()  # raises what the lane raised
                    lanes -= 1
                else:
                    yield value
        finally:
            stop.set()


def peak_megabytes(pid: int | str = "self") -> float:
    """The high-water mark of a process's resident memory, or 0 where the system keeps none (not Linux)."""
    try:
        return int(Path(f"/proc/{pid}/status").read_bytes().split(b"VmHWM:")[1].split()[0]) / 1024
    except (OSError, IndexError):
        return 0.0


def _cause_of_death(exit_code: int | None) -> str:
    if exit_code is not None and exit_code < 0:
        return f"signal {-exit_code}: {signal.strsignal(-exit_code)}"
    return f"exit code {exit_code}"


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


# The rest runs in the worker process.

_stage: Any = None


def next_stage() -> None:
    """Restart the clock of the current call, so that reading, say, does not use up the time for solving."""
    if _stage is not None:
        _stage.value += 1


def _initialise(threads: int, stage: Any) -> None:
    global _stage
    _stage = stage
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    with open(os.devnull, "w") as null:
        os.dup2(null.fileno(), 1)
    if sys.platform == "linux":  # unlike the thread below, this works while compiled code holds the GIL
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _measured(function: Callable[[], Value]) -> tuple[Value, float]:
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    value = function()
    return value, peak_megabytes() or psutil.Process().memory_info().rss / MEGABYTE
