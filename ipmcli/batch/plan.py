"""What a batch has to do, given the rows that it already has."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ipmcli.batch.models import ModelFile, fingerprint, stem
from ipmcli.batch.results import Row
from ipmcli.batch.scoring import UNSUPPORTED
from ipmcli.batch.tasks import Settings, Task


@dataclass
class Plan:
    tasks: list[Task] = field(default_factory=list)
    done: list[Row] = field(default_factory=list)
    stale: dict[str, list[Row]] = field(default_factory=dict)  # by reason; their models are among the tasks
    others: list[Row] = field(default_factory=list)  # of models that are no part of this run


def make_tasks(models: Sequence[ModelFile], settings: Settings) -> dict[ModelFile, Task]:
    """Solution files mirror the models' names, and keep a model's extension only to tell two apart."""
    if settings.solutions is None:
        return {model: Task(model, settings) for model in models}
    uses = Counter(stem(model.name).casefold() for model in models)
    suffix = f".{settings.solution_format}" if settings.solution_format in ("json", "csv") else ".sol"
    tasks = {}
    for model in models:
        name = stem(model.name) if uses[stem(model.name).casefold()] == 1 else model.name
        tasks[model] = Task(model, settings, os.path.join(settings.solutions, name.lstrip("/") + suffix))
    return tasks


def plan(tasks: Sequence[Task], old_rows: Sequence[Row], retry: bool = False) -> Plan:
    result, old = Plan(), {row.name: row for row in old_rows}
    for task in tasks:
        row = old.pop(task.model.name, None)
        if row is None:
            result.tasks.append(task)
        elif reason := _why_stale(row, task, retry):
            result.tasks.append(task)
            result.stale.setdefault(reason, []).append(row)
        else:
            result.done.append(row)
    result.others = list(old.values())
    return result


def _why_stale(row: Row, task: Task, retry: bool) -> str | None:
    if row.fingerprint != fingerprint(task.model.path):
        return "the file has changed"
    if row.solver != task.settings.solver:
        return "the solver has changed"
    if not task.settings.made(row):
        return "the options have changed"
    if task.solution_path and row.iterations is not None and not _is_written(task.solution_path):
        return "the solution file is missing"
    return (
        "there was no proof" if retry and not (row.answer.conclusive or row.status == UNSUPPORTED) else None
    )


def _is_written(path: str) -> bool:
    """Earlier releases gave a CSV solution the extension .sol."""
    return os.path.exists(path) or (
        path.endswith(".csv") and os.path.exists(path.removesuffix("csv") + "sol")
    )
