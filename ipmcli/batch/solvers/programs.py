"""Solvers that are programs: their input files, and running them within the limits."""

from __future__ import annotations

import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

import ipmcli
from ipmcli.batch.solvers.base import Answer, Job, Unsupported, Usage, given, timed
from ipmcli.batch.workers import MEGABYTE, Lost, peak_megabytes
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.structure.indexing import column_names, row_names
from readers.errors import InputError
from readers.problem import Problem, Vector

LONGEST_WAIT = 2e6  # seconds: `poll` counts milliseconds in 32 bits. The worker's own limit still holds


@dataclass(frozen=True)
class Run:
    code: int
    log: str
    usage: Usage

    def last(self, pattern: str) -> str | None:
        return next(reversed(re.findall(pattern, self.log)), None)

    def number(self, pattern: str) -> float | None:
        return None if (text := self.last(pattern)) is None else float(text)

    def count(self, pattern: str) -> int:
        return int(self.last(pattern) or 0)

    def failure(self) -> RuntimeError:
        """For a run that gave no status."""
        return RuntimeError(f"exit code {self.code}: {' '.join(self.log.strip().splitlines()[-2:])}")


def write_mps(job: Job) -> Problem:
    """Write model.mps, and return what it holds: the model without free rows, which readers drop."""
    p = job.problem
    kept = np.flatnonzero(_limited(p))
    p = replace(p, A=p.A[kept].tocsc(), row_lower=p.row_lower[kept], row_upper=p.row_upper[kept])
    _write(replace(p, row_names=row_names(p), column_names=column_names(p)), job, "model.mps")
    return p


def with_free_rows(problem: Problem, y: Vector) -> Vector:
    """The duals of the whole model, from those of model.mps."""
    whole = np.zeros(len(problem.row_lower))
    whole[_limited(problem)] = y
    return whole


def _limited(problem: Problem) -> NDArray[np.bool_]:
    return np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)


def write_sdpa(job: Job) -> None:
    """Write model.dat-s."""
    if not job.problem.blocks:
        raise Unsupported("takes only SDPA files, which `ipm convert` can write")
    _write(job.problem, job, "model.dat-s")


def _write(problem: Problem, job: Job, name: str) -> None:
    try:
        ipmcli.write_model(problem, job.folder / name)
    except InputError as error:
        if "cannot hold" not in error.cause:
            raise
        raise Unsupported(f"needs a file, and {error.cause}") from None


def fetch(problem: Problem, job: Job, format: str) -> SolutionFile:
    """Read the file called answer."""
    from ipmcli.formats.solutions import read_answer  # 10 MB, which would count in every peer's memory

    return read_answer(problem, job.folder / "answer", format)[0]


def fetched(claim: Answer, job: Job, format: str) -> Answer:
    """The claim with the x and y of the file called answer, if the job wants them."""
    if not job.wants_answer:
        return claim
    found = fetch(job.problem, job, format)
    return replace(claim, x=found.x, y=found.y)


def flags(**settings: Any) -> list[str]:
    """`-name value` for each that has a value."""
    return [word for name, value in given(**settings).items() for word in (f"-{name}", str(value))]


def execute(arguments: Sequence[str], job: Job) -> Run:
    """Run in the job's folder, timed as a whole process. Raises Lost if it is killed at a limit.

    Memory is read while it runs: the figure that the system reports afterwards includes this process's.
    """
    peak, most, ended = 0.1, job.memory_limit or np.inf, threading.Event()
    limit = job.options.time_limit

    def watch() -> None:
        nonlocal peak
        pause = 0.001
        with suppress(psutil.Error):
            while peak <= most and not ended.wait(pause):
                now = peak_megabytes(process.pid) or psutil.Process(process.pid).memory_info().rss / MEGABYTE
                peak, pause = max(peak, now), min(0.02, 1.5 * pause)
        if peak > most:
            process.kill()

    with _guard() as guard, timed() as usage:
        process = subprocess.Popen(
            arguments,
            cwd=job.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        guard(process.pid)
        threading.Thread(target=watch, daemon=True).start()
        try:
            log = process.communicate(timeout=limit if limit is None or limit < LONGEST_WAIT else None)[0]
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()
            log = None
    ended.set()
    if peak > most:
        raise Lost("memory_limit", f"used more than {most:g} MB", usage.seconds, peak)
    if log is None:
        raise Lost("time_limit", f"killed after {usage.seconds:.1f} s without an answer", usage.seconds, peak)
    run = Run(process.returncode, log.decode(errors="replace"), Usage(usage.seconds, peak))
    if run.code < 0:
        raise run.failure()
    return run


@contextmanager
def _guard() -> Iterator[Callable[[int], None]]:
    """A shell that kills the program whose id it is given, should this process die first.

    Linux's parent-death signal would need a `fork`, which adds 8 ms to the program's time.
    """
    if sys.platform == "win32":
        yield lambda pid: None
        return
    script = "read pid && { read over || kill -9 $pid; }"
    with subprocess.Popen(["/bin/sh", "-c", script], stdin=subprocess.PIPE, text=True) as shell:
        yield partial(print, file=shell.stdin, flush=True)
        shell.communicate("\n")
