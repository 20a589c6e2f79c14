"""Solutions and certificates to files, one module per format."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ipmcli.formats.destination import PathLike, check_destination, extension, is_stream, write_text
from ipmcli.formats.solutions import cblib, csdp, glpk, highs, json, miplib, sdpa
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.problem import Problem


@dataclass(frozen=True)
class _Format:
    text: Callable[[Problem, Solution], Iterator[str]]
    objection: Callable[[Problem], str | None]  # why the format cannot hold this model's solutions
    holds_rays: bool


_FORMATS = {
    "json": _Format(json.text, lambda problem: None, holds_rays=True),
    "highs": _Format(highs.text, highs.objection, holds_rays=False),
    "glpk": _Format(glpk.text, glpk.objection, holds_rays=False),
    "miplib": _Format(miplib.text, miplib.objection, holds_rays=False),
    "csdp": _Format(csdp.text, csdp.objection, holds_rays=True),
    "sdpa": _Format(sdpa.text, csdp.objection, holds_rays=True),
    "cblib": _Format(cblib.text, cblib.objection, holds_rays=True),
}
_NATIVE = {"mps": "highs", "sdpa": "csdp", "cbf": "cblib"}


def ray_path(path: PathLike) -> str:
    """Where the ray goes when the format at `path` has no place for it."""
    return f"{os.fspath(path)}.ray.json"


def check_solution_path(
    problem: Problem, path: PathLike, format: str | None = None, *, model_path: PathLike | None = None
) -> str:
    """Raise InputError unless any answer to `problem` can be written to `path`. Returns the format."""
    format = _choose_format(problem, path, format)
    check_destination(path, model_path)
    if not _FORMATS[format].holds_rays and not is_stream(path):
        check_destination(ray_path(path), model_path)
    return format


def write_solution(
    problem: Problem, solution: Solution, path: PathLike, format: str | None = None
) -> list[str]:
    """Write a solution or a ray atomically, and return notes for the user.

    The default format is `json` for a .json path, and otherwise the one native to the model's format.
    """
    format = _choose_format(problem, path, format)
    check_destination(path)
    rows, columns = problem.A.shape
    for vector, length in ((solution.x, columns), (solution.y, rows), (solution.z, columns)):
        if vector is not None and len(vector) != length:
            raise InputError("the solution belongs to a model of another size", os.fspath(path))
    notes = []
    with np.errstate(all="ignore"):  # the last iterate of a failed solve may overflow
        is_ray = solution.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
        if is_ray and not _FORMATS[format].holds_rays:
            if is_stream(path):
                notes.append(f"the {format} format has no place for a ray: choose json to get it")
            else:
                write_text(ray_path(path), json.text(problem, solution))
                notes.append(f"the {format} format has no place for a ray, so it is in {ray_path(path)}")
            solution = replace(solution, x=None, y=None, z=None)
        write_text(path, _FORMATS[format].text(problem, solution))
    return notes


def _choose_format(problem: Problem, path: PathLike, format: str | None) -> str:
    if format is None:
        format = "json" if extension(path) == ".json" else _NATIVE.get(problem.format or "", "json")
    if format not in _FORMATS:
        raise InputError(f"unknown solution format {format!r}: choose from {', '.join(_FORMATS)}")
    if objection := _FORMATS[format].objection(problem):
        suitable = ", ".join(name for name, other in _FORMATS.items() if not other.objection(problem))
        raise InputError(f"the {format} solution format {objection}: choose from {suitable}", os.fspath(path))
    return format
