"""A batch on a Dask cluster. Models and solutions travel with the tasks, so no file system is shared.

Dask moves the tasks of a dead Dask worker to another. Each solve still runs in a process of its own under
the Dask worker, so that limits and crashes are handled as on one machine.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ipmcli.batch.models import ModelFile, fingerprint
from ipmcli.batch.results import Row
from ipmcli.batch.tasks import Task, load_solver, run_task
from ipmcli.batch.workers import Worker
from ipmcli.formats.destination import write_bytes
from ipmcli.model.failures import describe
from readers.errors import InputError
from readers.resources import usable_cores

try:
    import distributed
except ImportError:
    raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None

CONNECT_SECONDS = 10  # Dask's own 30 s is a long wait to learn of a mistyped address
IDLE_SECONDS = 1.0  # after which a Dask worker ends a solver process, as it cannot tell that a batch is over


@contextmanager
def connect(address: str) -> Iterator[distributed.Client]:
    for logger in ("distributed", "distributed.client"):  # they log tracebacks of what we report in a line
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler here: {error}", address) from None
    with client:
        yield client


def run_on_cluster(
    client: distributed.Client,
    tasks: Sequence[Task],
    jobs: int | None,
    note: Callable[[str], None],
    started: Callable[[str], None],
) -> Generator[Row, None, None]:
    """Yield the rows as they finish. Few models are under way at a time, to bound the memory in use."""
    waiting = deque(tasks)
    running: dict[distributed.Future, tuple[Task, str]] = {}  # with the fingerprint of what was sent
    finished = distributed.as_completed(loop=client.loop)
    try:
        if tasks and not client.nthreads():
            note("waiting for a worker to join the cluster")
        while waiting or running:
            slots: Counter[str] = Counter()
            for address, threads in client.nthreads().items():
                slots[_host(address)] += threads
            most = jobs or 2 * max(1, slots.total())  # two for each slot, so that none waits for a transfer
            while waiting and len(running) < most:
                task = waiting.popleft()
                before = fingerprint(task.model.path)
                try:
                    content = _content(task.model.path)
                except (OSError, InputError) as error:
                    yield task.labelled(Row(task.model.name, "error", message=describe(error)), before)
                    continue
                future = client.submit(_solve_remotely, task, content, dict(slots), pure=False)
                started(task.model.name)
                running[future] = task, before
                finished.add(future)
            if running:
                future = next(finished)
                task, before = running.pop(future)
                yield task.labelled(_collect(task, future), before)
                future.release()
    except (CancelledError, OSError, distributed.client.ClosedClientError):
        raise InputError("the connection to the Dask scheduler was lost") from None


def _content(path: str) -> bytes:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("only regular files can be sent to a cluster", path)
    return Path(path).read_bytes()


def _collect(task: Task, future: distributed.Future) -> Row:
    try:
        row, files = future.result()
    except distributed.KilledWorker:
        return Row(task.model.name, "error", message="every Dask worker that took this model died")
    except Exception as error:
        if future.status != "error":  # not the task's own exception, but the connection's
            raise
        return Row(task.model.name, "error", message=f"the Dask worker failed: {describe(error)}")
    try:
        for suffix, content in files.items():
            os.makedirs(os.path.dirname(task.solution_path or ""), exist_ok=True)
            write_bytes(f"{task.solution_path}{suffix}", content)
    except (OSError, InputError) as error:
        return replace(row, status="error", message=describe(error))
    return row


def _host(address: str) -> str:
    return address.rpartition(":")[0]


# The rest runs in the Dask worker.

_idle: dict[Worker, threading.Timer] = {}
_idle_lock = threading.Lock()


def _solve_remotely(task: Task, content: bytes, slots: Mapping[str, int]) -> tuple[Row, dict[str, bytes]]:
    """The row, and the solution files by what follows the solution's path in their names."""
    host: Any = distributed.get_worker()
    key = host.get_current_task()
    solves_here = slots.get(_host(host.address), host.state.nthreads)
    threads = max(1, (task.settings.options.threads or usable_cores()) // solves_here)

    def cancelled() -> bool:
        state = host.state.tasks.get(key)
        return state is None or state.state == "cancelled"

    with tempfile.TemporaryDirectory(dir=host.local_directory) as folder, _borrowed(threads, task) as worker:
        model, solution = Path(folder, Path(task.model.path).name), Path(folder, ".out", "solution")
        model.write_bytes(content)
        copy = Task(
            ModelFile(task.model.name, str(model)), task.settings, task.solution_path and str(solution)
        )
        row = run_task(copy, worker, cancelled)
        written = solution.parent.glob(f"{solution.name}*")
        files = {file.name.removeprefix(solution.name): file.read_bytes() for file in written}
    return replace(row, message=row.message.replace(str(model), task.model.path)), files


@contextmanager
def _borrowed(threads: int, task: Task) -> Iterator[Worker]:
    multiprocessing.current_process().daemon = False  # Dask's nanny sets this, which forbids child processes
    with _idle_lock:
        if worker := next((idle for idle in _idle if idle.threads == threads), None):
            _idle.pop(worker).cancel()
    worker = worker or Worker(threads, partial(load_solver, task.settings))
    try:
        yield worker
    finally:
        with _idle_lock:
            _idle[worker] = threading.Timer(IDLE_SECONDS, _retire, [worker])
            _idle[worker].start()


def _retire(worker: Worker) -> None:
    with _idle_lock:
        if _idle.get(worker) is threading.current_thread():
            del _idle[worker]
            worker.close()
