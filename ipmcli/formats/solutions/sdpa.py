"""SDPA's output file: `key = value` lines, then x, the slack and Y in braces."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.csdp import objection, parts
from ipmcli.formats.solutions.parsing import line_at, number, numbers, require_count
from ipmcli.model.answer import Answer
from ipmcli.model.indexing import SdpaBlocks, dual_scale
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.problem import Problem, Vector

_PHASE = {Status.OPTIMAL: "pdOPT", Status.PRIMAL_INFEASIBLE: "dUNBD", Status.DUAL_INFEASIBLE: "pUNBD"}
_STATUS = {
    "pdOPT": Status.OPTIMAL,
    **dict.fromkeys(("dUNBD", "pINF_dFEAS"), Status.PRIMAL_INFEASIBLE),
    **dict.fromkeys(("pUNBD", "pFEAS_dINF"), Status.DUAL_INFEASIBLE),
}
_BLANKS = str.maketrans("{},", "   ")
_FEW_DIGITS = "SDPA rounded these values to {} digits: set xPrint, XPrint and YPrint to %+.16e in param.sdpa"


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    x, slack, dual = parts(problem, solution)
    yield f"phase.value  = {_PHASE.get(solution.status, 'noINFO')}\n   Iteration = {solution.iterations}\n"
    figures = {
        "objValPrimal": solution.objective,
        "objValDual": solution.dual_objective,
        "p.feas.error": solution.errors.primal,
        "d.feas.error": solution.errors.dual,
    }
    yield from (f"{key:12} = {value:+.16e}\n" for key, value in figures.items() if value is not None)
    yield "xVec = \n{" + ",".join(map(repr, x.tolist())) + "}\n"
    blocks = SdpaBlocks(problem.blocks)
    for key, values in (("xMat", slack), ("yMat", dual)):
        yield f"{key} = \n{{\n"
        yield from braces(blocks, values)
        yield "}\n"


def braces(blocks: SdpaBlocks, values: Vector) -> Iterator[str]:
    """A block-diagonal matrix in the dense layout."""
    words = np.full(len(values), "0", dtype=object)  # each is formatted once, and used in both triangles
    nonzero = np.flatnonzero(values)
    words[nonzero] = list(map(repr, values[nonzero].tolist()))
    for block, diagonal in enumerate(blocks.diagonal):
        rows = blocks.dense(block)
        if diagonal:
            yield "{" + ",".join(words[rows]) + "}\n"
            continue
        for k, row in enumerate(rows):
            yield (",\n  {" if k else "{ {") + ",".join(words[row].tolist()) + " }"
        yield "   }\n"


def read(problem: Problem, text: str) -> Answer:
    text = "\n" + text  # so that every key follows a line break
    x = _section(text, "xVec", len(problem.c))
    slack, dual = (_matrix(problem, text, key) for key in ("xMat", "yMat"))
    phase = re.search(r"\nphase\.value *= *(\S+)", text)
    stated = re.search(r"\nobjValPrimal *= *(\S+)", text)
    decimals = re.search(r"\nxPrint *= *%\+?\d*\.(\d)e", text)
    return Answer(
        x,
        None if dual is None else dual * dual_scale(problem),
        slack=slack,
        status=phase and _STATUS.get(phase[1]),
        objective=stated and number(stated[1], line_at(text, stated.start())),
        notes=(_FEW_DIGITS.format(int(decimals[1]) + 1),) if decimals else (),
    )


def _section(text: str, key: str, count: int) -> Vector | None:
    """The numbers from `key =` to the next line that does not start with a brace."""
    header = re.search(rf"\n{key} *=\s*", text)
    if header is None:
        raise InputError(f"there is no '{key} =': the file may be cut off")
    if text.startswith("NOPRINT", header.end()):
        return None
    end = re.compile(r"\n[ \t]*[A-Za-z]").search(text, header.end() - 1)
    body = text[header.end() : end.start() if end else len(text)]
    values = numbers(body.translate(_BLANKS), line_at(text, header.end()) - 1)
    require_count(f"numbers in {key}", len(values), count, line_at(text, header.start()))
    return values


def _matrix(problem: Problem, text: str, key: str) -> Vector | None:
    """The symmetric part, as the rows of the model."""
    blocks = SdpaBlocks(problem.blocks)
    rows = np.concatenate([blocks.dense(block).ravel() for block in range(len(problem.blocks))])
    values = _section(text, key, len(rows))
    return None if values is None else np.bincount(rows, values) / np.bincount(rows)


FORMAT = SolutionFormat(
    write,
    read,
    objection,
    holds_rays=True,
    signature=r"^(phase\.value|xVec) *=|\ASDPA start",
)
