"""Models to files, one module per format. A model keeps its optimum, or it is refused.

The writers get the problem in rationals, so that restating it rounds nothing.
"""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

from ipmcli.formats import MODEL_FORMATS
from ipmcli.formats.destination import check_destination, write_text
from ipmcli.formats.models import cbf, lp, mps, sdpa
from ipmcli.formats.models.digits import ROUNDED_DIGITS, Digits
from readers.errors import InputError
from readers.exact.decimals import in_rationals
from readers.limits import require_whole
from readers.problem import Problem
from readers.text import PathLike, extension

_EXTENSIONS = {".mps": "mps", ".qps": "mps", ".lp": "lp", ".dat-s": "sdpa", ".dat": "sdpa", ".cbf": "cbf"}
ROUNDED = "numbers were rounded"  # opens each note that tells of a loss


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
        require_whole(problem.A.shape[0], "writing this model")
        _require_reachable_limits(problem, format.upper())
        problem, digits = _exact(problem, notes), Digits()
        if format in ("mps", "lp"):
            pieces = (mps if format == "mps" else lp).text(problem, digits, notes)
        else:
            _require_conic(problem, format.upper())
            if format == "cbf":
                pieces = cbf.text(problem, digits, notes)
            else:
                pieces = sdpa.text(problem, digits, notes, dense=extension(path) == ".dat")
            if problem.format in ("mps", "lp"):
                notes.append(f"{format.upper()} has no names: rows and columns are known by position")
        write_text(path, pieces)
    except InputError as error:
        raise InputError(error.cause, os.fspath(path)) from error
    if digits.rounded:
        example = f"such as {float(min(digits.rounded, key=abs)):.6g}"
        notes.append(f"{ROUNDED} to {ROUNDED_DIGITS} digits where they have no finite decimal, {example}")
    return notes


def _exact(problem: Problem, notes: list[str]) -> Problem:
    try:
        return in_rationals(problem)
    except InputError as error:
        notes.append(f"{ROUNDED} to doubles: {error.cause}")
        return in_rationals(replace(problem, source=None))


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
