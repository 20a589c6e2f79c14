"""CBLIB's solution file: blocks of a keyword and one value per line. Rays are not marked as such."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import Kind, line_at, numbers, require_count
from ipmcli.formats.text import lines
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.triangles import by_columns, dual_scale, matrices
from ipmcli.model.views.values import Numbers, values_of
from readers.errors import InputError
from readers.problem import Cones, Problem, Vector

_KEYWORD = re.compile(r"\n[ \t]*(CLAIM|(?:PRIM|DUAL)(?:PSD)?VAR)[ \t]*(?=\n|\Z)")
_STATUS = {"INTEGER_OPTIMALITY": Status.OPTIMAL, "INTEGER_INFEASIBILITY": Status.PRIMAL_INFEASIBLE}
_Blocks = dict[str, tuple[str, int]]  # keyword → the text after it, and its line


def objection(problem: Problem) -> str | None:
    return None if problem.format == "cbf" else "is for CBF models"


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    values = values_of(problem, solution)
    x, y = values.x, values.y
    if solution.status == Status.DUAL_INFEASIBLE and x is not None:
        x = _outweighing(x, float(problem.c @ x), problem.constant)
    if solution.status == Status.PRIMAL_INFEASIBLE and y is not None:
        limits = np.where(np.isfinite(problem.row_lower), problem.row_lower, problem.row_upper)
        y = _outweighing(y, float(np.where(np.isfinite(limits), limits, 0.0) @ y), problem.constant)
    if not solution.status.proved:
        yield "CLAIM\nUNSTABLE\n\n"
    if x is not None:
        yield from _blocks("PRIM", values.spelled(x), problem.column_cones)
    if y is not None:
        yield from _blocks("DUAL", values.spelled(y / dual_scale(problem)), problem.row_cones)


def _outweighing(ray: Vector, gain: float, constant: float) -> Vector:
    """CBLIB's test of a ray's sign includes the objective's constant. A power of two scales exactly."""
    shortfall = (1 + 2 * abs(constant)) / abs(gain) if gain else 0.0
    return np.ldexp(ray, math.frexp(shortfall)[1]) if shortfall > 1 else ray


def _blocks(side: str, values: Numbers, cones: Cones) -> Iterator[str]:
    scalars, triangles = values[~matrices(cones).mask(len(values))], values[by_columns(cones)]
    if len(scalars) or not len(triangles):
        yield f"{side}VAR\n"
        yield from lines("%s\n", scalars)
        yield "\n"
    if len(triangles):
        yield f"{side}PSDVAR\n"
        yield from lines("%s\n", triangles)
        yield "\n"


def read(problem: Problem, text: str, kind: Kind) -> SolutionFile:
    text = "\n" + text  # so that every keyword follows a line break
    keywords, blocks = list(_KEYWORD.finditer(text)), _Blocks()
    if not keywords or text[: keywords[0].start()].strip():
        raise InputError("expected PRIMVAR, DUALVAR or CLAIM at the start")
    for keyword, end in zip(keywords, [*(k.start() for k in keywords[1:]), len(text)], strict=True):
        line = line_at(text, keyword.start())
        if keyword[1] in blocks:
            raise InputError(f"{keyword[1]} is given twice", line=line)
        blocks[keyword[1]] = text[keyword.end() : end], line
    x = _vector(blocks, "PRIM", problem.column_cones, len(problem.c), kind)
    y = _vector(blocks, "DUAL", problem.row_cones, len(problem.row_lower), kind)
    status = _STATUS.get(blocks["CLAIM"][0].strip()) if "CLAIM" in blocks else None
    return SolutionFile(x, None if y is None else y * dual_scale(problem), status=status)


def _vector(blocks: _Blocks, side: str, cones: Cones, length: int, kind: Kind) -> Numbers | None:
    places = {f"{side}VAR": np.flatnonzero(~matrices(cones).mask(length)), f"{side}PSDVAR": by_columns(cones)}
    if not places.keys() & blocks.keys():
        return None
    vector = np.zeros(length, dtype=kind)
    for keyword, where in places.items():
        body, line = blocks.get(keyword, ("", 0))
        values = numbers(body, line, kind)
        require_count(f"values in {keyword}", len(values), len(where), line or None)
        vector[where] = values
    return vector


FORMAT = SolutionFormat(
    write,
    read,
    objection,
    holds_rays=True,
    signature=r"\A\s*(CLAIM|(PRIM|DUAL)(PSD)?VAR)[ \t]*$",
    default_for=("cbf",),
)
