"""One model of a batch, from its file to its row, whatever goes wrong."""

from __future__ import annotations

import json
import math
import os
import tempfile
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import ipmcli
from ipmcli.batch.models import ModelFile, fingerprint
from ipmcli.batch.results import Row
from ipmcli.batch.tables import QUANTITIES
from ipmcli.batch.workers import Cancelled, Lost, Worker, in_lanes, next_stage, with_grace
from ipmcli.formats.printable import finite, safe
from ipmcli.model.failures import describe
from ipmcli.model.options import Options
from ipmcli.model.precise import DOUBLE_TOLERANCE
from readers.formats import FORMATS, read_lean
from readers.resources import usable_cores

if TYPE_CHECKING:
    from ipmcli.batch.solvers.base import Peer
    from ipmcli.model.solution import Solution
    from readers.problem import Problem


@dataclass(frozen=True)
class Settings:
    """All that bears on a row, besides the model."""

    options: Options
    format: str | None = None
    memory_limit: float | None = None  # megabytes
    solutions: str | None = None  # a folder
    solution_format: str | None = None
    match: tuple[str, ...] = ()  # patterns of the names whose values go in the row
    peer: Peer | None = None  # the solver to run in place of ours
    peer_tol: float | None = None  # None leaves it its own
    check: bool = True  # whether to fetch its answer and check it

    @property
    def solver(self) -> str:
        return self.peer.name if self.peer else ""

    @property
    def columns(self) -> list[str]:
        """Those that the rows need beyond the usual ones."""
        bounds = ["lower_bound", "upper_bound", "certified"] * self.options.certify
        if self.peer:
            return [*bounds, "solver", *["verified"] * self.check]
        return ["precise_objective"] * (self.options.tol < DOUBLE_TOLERANCE) + bounds

    def text(self) -> str:
        """The `options` column: a JSON object of the settings that have a value."""
        names = "format", "memory_limit", "solutions", "solution_format", "peer_tol"
        settings = asdict(self.options) | {name: getattr(self, name) for name in names}
        settings["match"] = self.match or None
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
        if self.settings.peer and not row.solver:  # it never got to run
            row = replace(row, solver=self.settings.solver, version="")
        return replace(row, file=self.model.path, fingerprint=fingerprint, options=self.settings.text())


def run_here(tasks: Sequence[Task], jobs: int, started: Callable[[str], None]) -> Generator[Row, None, None]:
    """Solve on this machine, `jobs` models at a time, and yield the rows as they finish."""
    jobs = min(jobs, len(tasks))

    def lane(share: Iterator[Task], cancelled: Callable[[], bool]) -> Iterator[Row]:
        threads = max(1, (tasks[0].settings.options.threads or usable_cores()) // jobs)
        with closing(Worker(threads, partial(load_solver, tasks[0].settings))) as worker:
            for task in share:
                started(task.model.name)
                before = fingerprint(task.model.path)
                yield task.labelled(run_task(task, worker, cancelled), before)

    if tasks:
        yield from in_lanes(tasks, jobs, lane)


def run_task(task: Task, worker: Worker, cancelled: Callable[[], bool]) -> Row:
    settings = task.settings
    if settings.peer is None:
        return _supervised(task, partial(solve_task, task, worker.threads), worker, cancelled)
    version = settings.peer.version()
    with tempfile.TemporaryDirectory(prefix="ipm-") as folder:  # here, since a killed worker would leave it
        row = _supervised(task, partial(solve_task, task, worker.threads, folder), worker, cancelled)
    return replace(row, solver=settings.solver, version=version)


def _supervised(task: Task, solve: Callable[[], Row], worker: Worker, cancelled: Callable[[], bool]) -> Row:
    """The row that `solve` returns in the worker, or one that says why there is none."""
    name, settings = task.model.name, task.settings
    try:
        row, peak = worker.call(
            solve, with_grace(settings.options.time_limit), settings.memory_limit, cancelled
        )
    except Lost as loss:
        row, peak = Row(name, loss.status, seconds=round(loss.seconds, 6), message=str(loss)), loss.megabytes
    except Cancelled:
        raise
    except Exception as error:
        row, peak = Row(name, "error", message=describe(error)), 0.0
    return replace(row, peak_memory_mb=round(row.peak_memory_mb or peak, 1) or None, threads=worker.threads)


def load_solver(settings: Settings) -> None:
    """Import ahead, so that it does not count as the first model's time."""
    solver = (
        (settings.peer.module or "ipmcli.batch.solvers.programs") if settings.peer else "ipmcli.driver.solve"
    )
    for module in (solver, *(f"readers.{format}" for format in FORMATS)):
        import_module(module)


def solve_task(task: Task, threads: int, folder: str = "") -> Row:
    """Runs in the worker. Reading, solving and writing each have the time limit to themselves."""
    settings, row = task.settings, Row(task.model.name, "error")
    try:
        started = time.perf_counter()
        problem = settings.options.directed(read_lean(task.model.path, settings.format))
        row = replace(row, read_seconds=round(time.perf_counter() - started, 6))
        if task.solution_path is not None:
            from ipmcli.formats.solutions import check_solution_path

            os.makedirs(os.path.dirname(task.solution_path), exist_ok=True)
            check_solution_path(
                problem, task.solution_path, settings.solution_format, model_path=task.model.path
            )
        next_stage()
        row, solution = _solve(task, problem, replace(settings.options, threads=threads), folder, row)
        if solution is None:
            return row
        row = replace(
            row,
            objective=finite(solution.objective),
            dual_objective=finite(solution.dual_objective),
            primal_error=finite(solution.errors.primal),
            dual_error=finite(solution.errors.dual),
            gap=finite(solution.errors.gap),
        )
        if solution.precise and "precise_objective" in settings.columns:
            row = replace(row, precise_objective=solution.precise.objective)
        if settings.options.certify:
            row = _with_bounds(row, problem, solution)
        if settings.match:
            row = replace(row, matched=_matched(problem, solution, settings.match))
        next_stage()
        if task.solution_path is not None:
            ipmcli.write_solution(problem, solution, task.solution_path, settings.solution_format)
    except Exception as error:
        return replace(row, status="error", verified=None, message=describe(error))
    warnings = dict.fromkeys(filter(None, (row.message, *problem.warnings, *solution.warnings)))
    return replace(row, message="; ".join(warnings))


def _solve(
    task: Task, problem: Problem, options: Options, folder: str, row: Row
) -> tuple[Row, Solution | None]:
    settings = task.settings
    if settings.peer:
        from ipmcli.batch.solvers.base import Job
        from ipmcli.batch.solvers.checking import run_peer

        path, limits = os.path.abspath(task.model.path), (settings.peer_tol, settings.memory_limit)
        return run_peer(
            settings.peer, Job(problem, path, options, Path(folder), *limits, settings.check), row
        )
    solution = ipmcli.solve(problem, **asdict(options))
    row = replace(row, iterations=int(solution.iterations), seconds=round(solution.seconds, 6))
    return replace(row, status=str(solution.status), message=solution.reason), solution


def _with_bounds(row: Row, problem: Problem, solution: Solution) -> Row:
    """Another solver's answer proves what it can as it stands."""
    bounds = solution.bounds or ipmcli.verify(problem, solution, certify=True).bounds
    assert bounds
    reasons = {"lower": bounds.lower_reason, "upper": bounds.upper_reason}
    lacking = [f"no {side} bound: {why}" for side, why in reasons.items() if why and not bounds.infeasibility]
    return replace(
        row,
        lower_bound=bounds.lower,
        upper_bound=bounds.upper,
        certified=str(bounds.infeasibility or ""),
        message="; ".join(filter(None, (row.message, *lacking))),
    )


def _matched(problem: Problem, solution: Solution, patterns: Sequence[str]) -> dict[str, float]:
    from ipmcli.model.views.patterns import matched

    found = matched(problem, solution, patterns)
    return {
        f"{word}:{safe(name).rstrip()}": number
        for word, quantity in QUANTITIES.items()
        for name, number in found[quantity].items()
        if math.isfinite(number)
    }
