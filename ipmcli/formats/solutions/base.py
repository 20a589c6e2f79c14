"""What a solution format declares."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ipmcli.formats.solutions.parsing import Kind
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from readers.problem import Problem


@dataclass(frozen=True)
class SolutionFormat:
    write: Callable[[Problem, Solution], Iterator[str]]
    read: Callable[[Problem, str, Kind], SolutionFile]  # its vectors and objective are of that kind
    objection: Callable[[Problem], str | None] = lambda problem: None  # why it cannot hold a model's answers
    holds_rays: bool = False
    holds_ranges: bool = False
    signature: str | None = None  # a pattern that only this format's files have
    default_for: tuple[str, ...] = ()  # model formats
    extension: str | None = None  # which makes it the default for any model
