"""Solutions and certificates to files and back. Each format is one module, which declares its `FORMAT`."""

from __future__ import annotations

import os
import re
from collections.abc import Sized
from contextlib import suppress
from dataclasses import replace
from decimal import MAX_PREC, Context, Decimal, localcontext
from importlib import import_module

import numpy as np

from ipmcli.formats import SOLUTION_FORMATS
from ipmcli.formats.destination import check_destination, is_stream, write_text
from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.json import MOST_WHOLE
from ipmcli.formats.solutions.parsing import has_long_numbers
from ipmcli.model.on_demand import compact_y, held_y
from ipmcli.model.precise import Precise
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.limits import require_whole
from readers.problem import Problem
from readers.text import PathLike, extension, naming, read_text

_FORMATS: dict[str, SolutionFormat] = {
    name: import_module(f"{__name__}.{name}").FORMAT for name in SOLUTION_FORMATS
}
_RAW = "have HiGHS write its raw style, with write_solution_style = 0"
_UNREAD = {
    r"\AColumns\n +Index": ("HiGHS's pretty style", _RAW),
    r"\A\d+ \d+ : Number of columns and rows": ("HiGHS's old raw style", _RAW),
    r"\AProblem:.*\nRows: ": ("a report as `glpsol -o` prints it", f"use `glpsol -w`, or {_RAW}"),
}
_OUR_RAY = rb'\{\s*"format": "ipm-solution",.*?"status": "(primal|dual)_infeasible"'
_HEAD = 1 << 20  # characters searched for a signature; SDPA's follows its log
_NUMBER = r"[+-]?(?:[\d.]+(?:[ed][+-]?\d+)?|nan|inf)"


def ray_path(path: PathLike) -> str:
    """Where the ray goes when the format at `path` has no place for it."""
    return f"{os.fspath(path)}.ray.json"


def check_solution_path(
    problem: Problem, path: PathLike, format: str | None = None, *, model_path: PathLike | None = None
) -> str:
    """Raise InputError unless any answer to `problem` can be written to `path`. Returns the format."""
    format = _choose_format(problem, path, format)
    check_destination(path, model_path, dash=True)
    if format != "json" and (problem.has_cones or not _FORMATS[format].holds_rays) and not is_stream(path):
        check_destination(ray_path(path), model_path)
    return format


def write_solution(
    problem: Problem, solution: Solution, path: PathLike, format: str | None = None
) -> list[str]:
    """Write a solution or a ray atomically, and return notes for the user.

    The default format is `json` or `csv` for such a path, and otherwise the one native to the model's format.
    """
    format = _choose_format(problem, path, format)
    check_destination(path, dash=True)
    rows, columns = problem.A.shape
    vectors: list[Sized | None] = [solution.x, held_y(solution), solution.z, solution.witness]
    vectors += [solution.precise.x, solution.precise.y] if solution.precise else []
    for vector, length in zip(vectors, (columns, rows, columns, columns, columns, rows), strict=False):
        if vector is not None and len(vector) != length:
            raise InputError("the solution belongs to a model of another size", os.fspath(path))
    notes, ray_beside = [], False
    if solution.ranging and not _FORMATS[format].holds_ranges:
        notes.append(f"the {format} format has no place for ranges: choose csv or json to save them")
    if solution.bounds and format != "json":
        notes.append(f"the {format} format has no place for bounds: choose json to save their proof")
    if format != "json" and compact_y(solution) and rows > MOST_WHOLE:
        notes.append(f"the {format} format holds the dual matrix in full: choose json for a far smaller file")
    with np.errstate(all="ignore"):  # the last iterate of a failed solve may overflow
        is_ray = solution.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
        loses_ray = is_ray and not _FORMATS[format].holds_rays
        if loses_ray or (solution.reductions is not None and format != "json"):
            lack = f"the {format} format has no place for {'a ray' if loses_ray else 'facial reductions'}"
            if is_stream(path):
                notes.append(f"{lack}: choose json to get the proof")
            else:
                write_text(ray_path(path), _FORMATS["json"].write(problem, solution))
                notes.append(f"{lack}, so the proof is in {ray_path(path)}")
                ray_beside = True
        if loses_ray:
            solution = replace(solution, x=None, y=None, z=None)
        write_text(path, _FORMATS[format].write(problem, solution))
    if not ray_beside and not is_stream(path):
        notes += _remove_old_ray(ray_path(path))
    return notes


def _remove_old_ray(path: str) -> list[str]:
    """It was part of the answer just replaced. A file of that name that is no ray of ours stays."""
    if not os.path.isfile(path):
        return []
    try:
        with open(path, "rb") as file:
            if not re.match(_OUR_RAY, file.read(_HEAD), re.DOTALL):
                return []
        os.unlink(path)
    except OSError as error:
        return [f"{path} is from an earlier solve, and cannot be removed: {error.strerror}"]
    return [f"removed {path}, the proof of the answer that this one replaces"]


def _choose_format(problem: Problem, path: PathLike, format: str | None) -> str:
    if format is None:
        native = (name for name, each in _FORMATS.items() if problem.format in each.default_for)
        named = (name for name, each in _FORMATS.items() if extension(path) == each.extension)
        format = next(named, None) or next(native, "json")
    _require_known(format)
    if objection := _FORMATS[format].objection(problem):
        suitable = ", ".join(name for name, other in _FORMATS.items() if not other.objection(problem))
        raise InputError(f"the {format} solution format {objection}: choose from {suitable}", os.fspath(path))
    if format != "json":
        require_whole(problem.A.shape[0], f"unlike json, the {format} solution format")
    return format


def _require_known(format: str) -> None:
    if format not in _FORMATS:
        raise InputError(f"unknown solution format {format!r}: choose from {', '.join(_FORMATS)}")


def read_answer(problem: Problem, path: PathLike, format: str | None = None) -> tuple[SolutionFile, str]:
    """The answer and its format. A file without values stands for the ray written beside it, if any."""
    if format is not None:
        _require_known(format)
    answer, format = _read(problem, path, format)
    if answer.x is None and held_y(answer) is None and os.path.isfile(beside := ray_path(path)):
        answer = _read(problem, beside, "json")[0]
        answer = replace(answer, notes=(f"the file has no values, so the ray in {beside} is checked",))
    elif format != "json" and _FORMATS[format].holds_rays and os.path.isfile(beside := ray_path(path)):
        with suppress(InputError):  # it may be left from another model
            answer = replace(answer, reductions=_read(problem, beside, "json")[0].reductions)
    return answer, format


def _read(problem: Problem, path: PathLike, format: str | None) -> tuple[SolutionFile, str]:
    with naming(path):
        text = read_text(path)
        format = format or _recognise(problem, text[:_HEAD])
        if format in ("csdp", "sdpa") and not problem.blocks:
            raise InputError(f"this is a solution in the {format} format, but the model is not an SDPA file")
        answer = _FORMATS[format].read(problem, text, float)
        is_plain = not (answer.precise or answer.exact or compact_y(answer))
        if answer.x is not None and is_plain and has_long_numbers(text):
            answer = replace(answer, precise=_read_precise(problem, text, format))
        return answer, format


def _read_precise(problem: Problem, text: str, format: str) -> Precise | None:
    """None if x or y is not finite."""
    with localcontext(Context(MAX_PREC, traps=[])):  # sums and products are exact
        long = _FORMATS[format].read(problem, text, Decimal)
    assert long.x is not None
    x, y = tuple(long.x), None if long.y is None else tuple(long.y)
    if not all(map(Decimal.is_finite, x + (y or ()))):
        return None
    stated = None if long.objective is None else Decimal(long.objective)
    return Precise(stated if stated is not None and stated.is_finite() else None, x, y)


def _recognise(problem: Problem, head: str) -> str:
    for format, each in _FORMATS.items():
        if each.signature and re.search(each.signature, head, re.MULTILINE):
            return format
    for pattern, (what, advice) in _UNREAD.items():
        if re.search(pattern, head, re.MULTILINE):
            raise InputError(f"this is {what}, which has too few digits or names to check: {advice}")
    if re.search(r"^(ROWS|VER)[ \t]*$", head, re.MULTILINE):
        raise InputError("this is a model, not a solution")
    first = head.lstrip().partition("\n")[0].split()
    # A name may look like a number, so a line of two numbers is CSDP's only if the model is SDPA's.
    if all(re.fullmatch(_NUMBER, word, re.IGNORECASE) for word in first[:9]):
        if problem.blocks or re.search(r"^[12] \d+ \d+ \d+ \S+$", head, re.MULTILINE):
            return "csdp"
        if len(first) == 2:
            return "miplib"
    elif first[0].startswith(("#", "=")) or re.fullmatch(_NUMBER, first[-1], re.IGNORECASE):
        return "miplib"
    raise InputError(f"this is not a solution in a known format ({', '.join(_FORMATS)})")
