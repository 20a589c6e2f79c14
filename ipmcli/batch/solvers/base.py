"""What a solver's module declares, what it is given, and what it returns."""

from __future__ import annotations

import re
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ipmcli.batch.workers import next_stage, peak_megabytes
from ipmcli.model.options import Options
from readers.errors import InputError
from readers.problem import Problem, Vector


class Unsupported(Exception):
    """The solver cannot take this model. The message follows its name."""


@dataclass(frozen=True)
class Job:
    """`problem` is to be minimised, and has no constant, names or integers."""

    problem: Problem
    path: str  # of the model's own file
    options: Options
    folder: Path  # empty, for the solver's files
    tol: float | None = None  # None leaves the solver its own
    memory_limit: float | None = None  # megabytes
    wants_answer: bool = True  # if not, the solver need not spend time on handing over x and y


@dataclass
class Usage:
    seconds: float = 0.0
    megabytes: float = 0.0


@dataclass(frozen=True)
class Answer:
    """What the solver says. x and y are a point or a ray, with the signs of `Solution`."""

    word: object  # its own status
    usage: Usage
    iterations: int | None = None
    objective: float | None = None
    x: Vector | None = None
    y: Vector | None = None


@dataclass(frozen=True)
class Peer:
    """Either a Python module or a program. It travels to the workers, so `solve` must be a module's own."""

    name: str
    solve: Callable[[Job], Answer]
    statuses: Mapping[Any, str]  # ours for its words; any other word makes no claim
    package: str  # pip's for a module, Debian's for a program
    module: str | None = None
    program: tuple[str, ...] = ()  # the command that prints its version
    takes: tuple[str, ...] = ("tol", "max_iter")  # options, beyond the limits and the model's sense

    @property
    def installed(self) -> bool:
        return bool(find_spec(self.module) if self.module else shutil.which(self.program[0]))

    def version(self) -> str:
        """Raises InputError, with the line that installs it, if it is absent."""
        if not self.installed:
            line = f"{'pip' if self.module else 'apt-get'} install {self.package}"
            raise InputError(f"the solver {self.name} is not installed: {line}")
        return _version(self.package, self.program)


@cache
def _version(package: str, program: tuple[str, ...]) -> str:
    if not program:
        try:
            return f"{package} {metadata.version(package)}"
        except metadata.PackageNotFoundError:  # built by hand
            return package
    banner = subprocess.run(program, stdin=subprocess.DEVNULL, capture_output=True, check=False).stdout
    return " ".join([Path(program[0]).name, *re.findall(r"\d+(?:\.\d+)+", banner.decode("latin-1"))[:1]])


@contextmanager
def timed() -> Iterator[Usage]:
    """Around the solver's own set-up and solve, which have the time limit to themselves."""
    next_stage()
    usage, started = Usage(), time.perf_counter()
    yield usage
    usage.seconds, usage.megabytes = round(time.perf_counter() - started, 6), peak_megabytes()
    next_stage()


def given(**settings: Any) -> dict[str, Any]:
    """Those that have a value. The solver keeps its defaults for the rest."""
    return {name: value for name, value in settings.items() if value is not None}


def require(problem: Problem, quadratic: bool = False, cones: bool = False) -> None:
    """Raise Unsupported unless the model is linear, but for what is allowed here."""
    if problem.quadratic_rows:
        raise Unsupported("takes no quadratic rows")
    if not cones and problem.has_cones:
        raise Unsupported("takes no cones")
    if not quadratic and problem.Q is not None:
        raise Unsupported("takes no quadratic objective")
