"""CSDP's solution file: x on one line, then `matrix block i j value` for the slack (1) and for Y (2)."""

from __future__ import annotations

import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipmcli.check.points.cones import ConeGeometry
from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import (
    Kind,
    content_lines,
    integer,
    line_at,
    number,
    numbers,
    require_count,
    scattered,
)
from ipmcli.formats.text import lines
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.triangles import SdpaBlocks, dual_scale, off_diagonal
from ipmcli.model.views.values import Numbers, Values, values_of
from readers.errors import InputError, quote
from readers.problem import Problem, Vector

MARGIN = 2e-15  # the least eigenvalue of a slack block, over its largest entry, that rounding leaves intact
_PLACE = [(field, np.int64) for field in ("matrix", "block", "i", "j")]


def objection(problem: Problem) -> str | None:
    return None if problem.blocks else "is for SDPA models"


def parts(values: Values) -> tuple[Numbers, Numbers, Numbers]:
    """x, the slack X and the dual matrix Y. Rays are scaled to c'x = -1 or <F₀,Y> = 1; the rest is zero."""
    problem, solution = values.problem, values.solution
    rows, columns = problem.A.shape
    x, slack, y = np.zeros(columns), np.zeros(rows), np.zeros(rows) if values.y is None else values.y
    if solution.status == Status.PRIMAL_INFEASIBLE:
        y = y / (abs(problem.row_lower @ y) or 1.0)
    elif solution.status == Status.DUAL_INFEASIBLE and solution.x is not None:
        x = solution.x / (abs(problem.c @ solution.x) or 1.0)
        slack = problem.A @ x
    elif values.x is not None:
        x, slack = values.x, values.activity - values.limits[0][columns:]
    return x, slack, y / dual_scale(problem)


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    values = values_of(problem, solution)
    x, slack, dual = parts(values)
    if solution.status == Status.OPTIMAL and solution.precise is None:  # the shift would spoil long digits
        slack = _interior(problem, slack)
    blocks = SdpaBlocks(problem.blocks)
    yield " ".join(map(str, values.spelled(x).tolist())) + "\n"
    for matrix, entries in ((1, slack), (2, dual)):
        rows = np.flatnonzero(entries)
        block, i, j = blocks.entry(rows)
        yield from lines(f"{matrix} %d %d %d %s\n", block + 1, i + 1, j + 1, values.spelled(entries[rows]))


def _interior(problem: Problem, slack: Vector) -> Vector:
    """CSDP starts only from a positive definite slack, which that of an optimal x is only up to the
    tolerance. So a block that falls short is shifted by the least multiple of the identity that will do."""
    cones, length = problem.row_cones, len(slack)
    in_cone, shift = cones.mask(length), np.zeros(length)
    if len(cones):
        geometry, identity = ConeGeometry(cones), ~off_diagonal(cones, length)
        margin = MARGIN * (1 + geometry.spread(np.abs(slack)))
        shift[in_cone] = np.repeat(geometry.distance(slack - margin * identity, dual=False), cones.size)
        shift *= identity
    return np.where(in_cone, slack + shift, np.maximum(slack, MARGIN))


def read(problem: Problem, text: str, kind: Kind) -> SolutionFile:
    height, width = problem.A.shape
    first, _, rest = (text.lstrip() if width else text).partition("\n")  # without variables it is blank
    line = line_at(text, text.index(first))
    x = numbers(first, line, kind)
    require_count("variables", len(x), width, line)
    entries, blocks = _entries(rest, line + 1, kind), SdpaBlocks(problem.blocks)

    def refuse(bad: NDArray[np.bool_], cause: str) -> None:
        if bad.any():
            n, content = next(islice(content_lines(rest, line + 1), int(bad.argmax()), None))
            raise InputError(f"{cause}: {quote(content)}", line=n)

    matrix, block, i, j = (entries[field] - 1 for field in ("matrix", "block", "i", "j"))
    refuse((matrix < 0) | (matrix > 1), "the matrix number must be 1 or 2")
    refuse((block < 0) | (block >= len(problem.blocks)), "the model has no such block")
    refuse(
        (np.minimum(i, j) < 0) | (np.maximum(i, j) >= blocks.order[block]), "an index is outside its block"
    )
    refuse(blocks.diagonal[block] & (i != j), "an entry is off the diagonal of a diagonal block")
    where = matrix * height + blocks.row(block, i, j)
    refuse(np.bincount(where)[where] > 1, "this entry is given again later")
    slack, dual = scattered(entries["value"], where, 2 * height, kind).reshape(2, height)
    return SolutionFile(x, dual * dual_scale(problem), slack=slack if (matrix == 0).any() else None)


def _entries(text: str, first_line: int, kind: Kind) -> NDArray[Any]:
    layout = np.dtype([*_PLACE, ("value", kind)])
    try:
        if kind is float and text and not text.isspace():
            return np.loadtxt(io.BytesIO(text.encode("ascii")), dtype=layout, comments=None, ndmin=1)
    except (ValueError, OverflowError):
        pass  # go line by line, which finds the fault
    entries = []
    for n, line in content_lines(text, first_line):
        if len(words := line.split()) != 5:
            raise InputError(f"expected 'matrix block i j value', found {quote(line)}", line=n)
        entries.append((*(integer(word, n) for word in words[:4]), number(words[4], n, kind)))
    return np.array(entries, dtype=layout)


FORMAT = SolutionFormat(write, read, objection, holds_rays=True, default_for=("sdpa",))
