"""One model of a batch, from its file to its row, whatever goes wrong."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib import import_module

import ipmcli
from ipmcli import formats
from ipmcli.batch.models import ModelFile, fingerprint
from ipmcli.batch.results import Row
from ipmcli.batch.workers import Cancelled, Lost, Worker, in_lanes, next_stage, with_grace
from ipmcli.model.failures import describe
from ipmcli.model.options import Options
from ipmcli.model.precise import DOUBLE_TOLERANCE
from readers.formats import FORMATS
from readers.resources import usable_cores


@dataclass(frozen=True)
class Settings:
    """All that bears on a row, besides the model."""

    options: Options
    format: str | None = None
    memory_limit: float | None = None  # megabytes
    solutions: str | None = None  # a folder
    solution_format: str | None = None

    @property
    def columns(self) -> list[str]:
        """Those that the rows need beyond the usual ones."""
        return ["precise_objective"] * (self.options.tol < DOUBLE_TOLERANCE)

    def text(self) -> str:
        """The `options` column: a JSON object of the settings that have a value."""
        settings = asdict(self)
        settings = settings.pop("options") | settings
        return json.dumps({name: value for name, value in settings.items() if value is not None})

    def made(self, row: Row) -> bool:
        """Whether the row was solved with these settings. Options that it predates count as defaults."""
        try:
            return json.loads(Settings(Options()).text()) | json.loads(row.options) == json.loads(self.text())
        except (ValueError, TypeError):
            return False


@dataclass(frozen=True)
class Task:
    model: ModelFile
    settings: Settings
    solution_path: str | None = None

    def labelled(self, row: Row, fingerprint: str) -> Row:
        return replace(row, file=self.model.path, fingerprint=fingerprint, options=self.settings.text())


def run_here(tasks: Sequence[Task], jobs: int, started: Callable[[str], None]) -> Generator[Row, None, None]:
    """Solve on this machine, `jobs` models at a time, and yield the rows as they finish."""
    jobs = min(jobs, len(tasks))

    def lane(share: Iterator[Task], cancelled: Callable[[], bool]) -> Iterator[Row]:
        threads = max(1, (tasks[0].settings.options.threads or usable_cores()) // jobs)
        with closing(Worker(threads, load_solver)) as worker:
            for task in share:
                started(task.model.name)
                before = fingerprint(task.model.path)
                yield task.labelled(run_task(task, worker, cancelled), before)

    if tasks:
        yield from in_lanes(tasks, jobs, lane)


def run_task(task: Task, worker: Worker, cancelled: Callable[[], bool]) -> Row:
    solve = partial(solve_task, task, worker.threads)
    limits = task.settings.options.time_limit, task.settings.memory_limit
    return supervised(task.model.name, solve, worker, *limits, cancelled)


def supervised(
    name: str,
    solve: Callable[[], Row],
    worker: Worker,
    time_limit: float | None,
    memory_limit: float | None,
    cancelled: Callable[[], bool],
) -> Row:
    """The row that `solve` returns in the worker, or one that says why there is none."""
    try:
        row, peak = worker.call(solve, with_grace(time_limit), memory_limit, cancelled)
    except Lost as loss:
        row, peak = Row(name, loss.status, seconds=round(loss.seconds, 6), message=str(loss)), loss.megabytes
    except Cancelled:
        raise
    except Exception as error:
        row, peak = Row(name, "error", message=describe(error)), 0.0
    return replace(row, peak_memory_mb=round(row.peak_memory_mb or peak, 1) or None, threads=worker.threads)


def load_solver() -> None:
    """Import ahead, so that it does not count as the first model's time."""
    for module in ("ipmcli.driver.solve", *(f"readers.{format}" for format in FORMATS)):
        import_module(module)


def solve_task(task: Task, threads: int) -> Row:
    """Runs in the worker. Reading, solving and writing each have the time limit to themselves."""
    settings, row = task.settings, Row(task.model.name, "error")
    try:
        started = time.perf_counter()
        problem = settings.options.directed(ipmcli.read(task.model.path, settings.format))
        row = replace(row, read_seconds=round(time.perf_counter() - started, 6))
        if task.solution_path is not None:
            os.makedirs(os.path.dirname(task.solution_path), exist_ok=True)
            formats.check_solution_path(
                problem, task.solution_path, settings.solution_format, model_path=task.model.path
            )
        next_stage()
        solution = ipmcli.solve(problem, **asdict(replace(settings.options, threads=threads)))
        row = replace(
            row,
            objective=_finite(solution.objective),
            dual_objective=_finite(solution.dual_objective),
            primal_error=_finite(solution.errors.primal),
            dual_error=_finite(solution.errors.dual),
            gap=_finite(solution.errors.gap),
            iterations=int(solution.iterations),
            seconds=round(solution.seconds, 6),
        )
        if solution.precise and "precise_objective" in settings.columns:
            row = replace(row, precise_objective=solution.precise.objective)
        next_stage()
        if task.solution_path is not None:
            formats.write_solution(problem, solution, task.solution_path, settings.solution_format)
    except Exception as error:
        return replace(row, message=describe(error))
    warnings = dict.fromkeys(filter(None, (solution.reason, *problem.warnings, *solution.warnings)))
    return replace(row, status=str(solution.status), message="; ".join(warnings))


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
