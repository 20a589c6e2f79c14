"""The result part of SDPA's output file."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ipmcli.formats.solutions.csdp import parts
from ipmcli.model.indexing import SdpaBlocks
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.problem import Problem, Vector

_PHASE = {Status.OPTIMAL: "pdOPT", Status.PRIMAL_INFEASIBLE: "dUNBD", Status.DUAL_INFEASIBLE: "pUNBD"}


def text(problem: Problem, solution: Solution) -> Iterator[str]:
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
