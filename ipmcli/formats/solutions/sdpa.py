"""SDPA's output file: `key = value` lines, then x, the slack and Y in braces."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.csdp import objection, parts
from ipmcli.formats.solutions.parsing import Kind, line_at, number, numbers, require_count
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.triangles import SdpaBlocks, dual_scale
from ipmcli.model.views.values import Numbers, values_of
from readers.errors import InputError
from readers.problem import Problem

_PHASE = {Status.OPTIMAL: "pdOPT", Status.PRIMAL_INFEASIBLE: "dUNBD", Status.DUAL_INFEASIBLE: "pUNBD"}
_STATUS = {
    "pdOPT": Status.OPTIMAL,
    **dict.fromkeys(("dUNBD", "pINF_dFEAS"), Status.PRIMAL_INFEASIBLE),
    **dict.fromkeys(("pUNBD", "pFEAS_dINF"), Status.DUAL_INFEASIBLE),
}
_BLANKS = str.maketrans("{},", "   ")
_FEW_DIGITS = "SDPA rounded these values to {} digits: set xPrint, XPrint and YPrint to {} in param.sdpa"


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    values = values_of(problem, solution)
    x, slack, dual = map(values.spelled, parts(values))
    yield f"phase.value  = {_PHASE.get(solution.status, 'noINFO')}\n   Iteration = {solution.iterations}\n"
    figures = {
        "objValPrimal": solution.objective,
        "objValDual": solution.dual_objective,
        "p.feas.error": solution.errors.primal,
        "d.feas.error": solution.errors.dual,
    }
    words = {key: f"{value:+.16e}" for key, value in figures.items() if value is not None}
    if solution.precise is not None and values.y is not None:
        bound = (values.limits[0][len(x) :] * values.y).sum()  # <F₀,Y>
        for key, value in (("objValPrimal", values.objective), ("objValDual", bound)):
            words[key] = f"{values.spelled(value):+e}"
    yield from (f"{key:12} = {word}\n" for key, word in words.items())
    yield "xVec = \n{" + ",".join(map(str, x.tolist())) + "}\n"
    blocks = SdpaBlocks(problem.blocks)
    for key, entries in (("xMat", slack), ("yMat", dual)):
        yield f"{key} = \n{{\n"
        yield from braces(blocks, entries)
        yield "}\n"


def braces(blocks: SdpaBlocks, values: Numbers) -> Iterator[str]:
    """A block-diagonal matrix in the dense layout."""
    words = np.full(len(values), "0", dtype=object)  # each is formatted once, and used in both triangles
    nonzero = np.flatnonzero(values)
    words[nonzero] = list(map(str, values[nonzero].tolist()))
    for block, diagonal in enumerate(blocks.diagonal):
        rows = blocks.dense(block)
        if diagonal:
            yield "{" + ",".join(words[rows]) + "}\n"
            continue
        for k, row in enumerate(rows):
            yield (",\n  {" if k else "{ {") + ",".join(words[row].tolist()) + " }"
        yield "   }\n"


def read(problem: Problem, text: str, kind: Kind) -> SolutionFile:
    text = "\n" + text  # so that every key follows a line break
    x = _section(text, "xVec", len(problem.c), kind)
    slack, dual = (_matrix(problem, text, key, kind) for key in ("xMat", "yMat"))
    phase = re.search(r"\nphase\.value *= *(\S+)", text)
    stated = re.search(r"\nobjValPrimal *= *(\S+)", text)
    return SolutionFile(
        x,
        None if dual is None else dual * dual_scale(problem),
        slack=slack,
        status=phase and _STATUS.get(phase[1]),
        objective=stated and number(stated[1], line_at(text, stated.start()), kind),
        notes=_few_digits(text),
    )


def _few_digits(text: str) -> tuple[str, ...]:
    """A note if the values were printed with fewer digits than SDPA, or SDPA-GMP, had worked out."""
    if not (printed := re.search(r"\nxPrint *= *%\+?\d*\.(\d{1,4})(F?)e", text)):
        return ()
    digits, is_long = int(printed[1]) + 1, bool(printed[2])
    if digits > (17 if is_long else 10):
        return ()
    return (_FEW_DIGITS.format(digits, "%+.50Fe" if is_long else "%+.16e"),)


def _section(text: str, key: str, count: int, kind: Kind) -> Numbers | None:
    """The numbers from `key =` to the next line that does not start with a brace."""
    header = re.search(rf"\n{key} *=\s*", text)
    if header is None:
        raise InputError(f"there is no '{key} =': the file may be cut off")
    if text.startswith("NOPRINT", header.end()):
        return None
    end = re.compile(r"\n[ \t]*[A-Za-z]").search(text, header.end() - 1)
    body = text[header.end() : end.start() if end else len(text)]
    values = numbers(body.translate(_BLANKS), line_at(text, header.end()) - 1, kind)
    require_count(f"numbers in {key}", len(values), count, line_at(text, header.start()))
    return values


def _matrix(problem: Problem, text: str, key: str, kind: Kind) -> Numbers | None:
    """The symmetric part, as the rows of the model."""
    blocks = SdpaBlocks(problem.blocks)
    rows = np.concatenate([blocks.dense(block).ravel() for block in range(len(problem.blocks))])
    values = _section(text, key, len(rows), kind)
    if values is None:
        return None
    if kind is float:
        return np.bincount(rows, values) / np.bincount(rows)
    sums = np.zeros(len(problem.row_lower), dtype=kind)
    np.add.at(sums, rows, values)
    sums[np.bincount(rows) == 2] *= kind("0.5")
    return sums


FORMAT = SolutionFormat(
    write,
    read,
    objection,
    holds_rays=True,
    signature=r"^(phase\.value|xVec) *=|\ASDPA[ \w-]* start",
)
