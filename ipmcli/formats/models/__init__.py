"""Models to files, one module per format. A model keeps its optimum, or it is refused."""

from __future__ import annotations

import os

import numpy as np

from ipmcli.formats import MODEL_FORMATS
from ipmcli.formats.destination import PathLike, check_destination, write_text
from ipmcli.formats.models import cbf, lp, mps, sdpa
from readers.errors import InputError
from readers.problem import Problem
from readers.text import extension

_EXTENSIONS = {".mps": "mps", ".qps": "mps", ".lp": "lp", ".dat-s": "sdpa", ".dat": "sdpa", ".cbf": "cbf"}


def model_format(path: PathLike, format: str | None = None) -> str:
    """The format to write: the one given, or the one that the extension names."""
    format = format or _EXTENSIONS.get(extension(path))
    if format is None:
        raise InputError(f"the name gives no format: end it in {', '.join(_EXTENSIONS)}", os.fspath(path))
    if format not in MODEL_FORMATS:
        raise InputError(f"unknown model format {format!r}: choose from {', '.join(MODEL_FORMATS)}")
    return format


def write_model(problem: Problem, path: PathLike, format: str | None = None) -> list[str]:
    """Write a model atomically, and return notes on what had to be restated.

    Raises InputError, and writes nothing, if the format cannot hold the model.
    """
    format = model_format(path, format)
    check_destination(path)
    notes: list[str] = []
    try:
        _require_reachable_limits(problem, format.upper())
        if format in ("mps", "lp"):
            pieces = (mps if format == "mps" else lp).text(problem, notes)
        else:
            _require_conic(problem, format.upper())
            dense = extension(path) == ".dat"
            pieces = cbf.text(problem, notes) if format == "cbf" else sdpa.text(problem, notes, dense)
            if problem.format in ("mps", "lp"):
                notes.append(f"{format.upper()} has no names: rows and columns are known by position")
        write_text(path, pieces)
    except InputError as error:
        raise InputError(error.cause, os.fspath(path)) from error
    return notes


def _require_conic(problem: Problem, target: str) -> None:
    if problem.Q is not None:
        raise InputError(f"{target} cannot hold a quadratic objective; MPS can")
    for row in problem.quadratic_rows:
        raise InputError(f"{target} cannot hold the quadratic row {problem.row_name(row)}; MPS can")


def _require_reachable_limits(problem: Problem, target: str) -> None:
    for lower, upper, name in (
        (problem.row_lower, problem.row_upper, problem.row_name),
        (problem.lower, problem.upper, problem.column_name),
    ):
        for k in np.flatnonzero((lower == np.inf) | (upper == -np.inf)).tolist():
            raise InputError(f"{target} cannot hold the infinite limit that {name(k)} must reach")
