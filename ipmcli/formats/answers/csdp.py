"""CSDP's solution file: x on one line, then `matrix block i j value` for the slack (1) and for Y (2)."""

from __future__ import annotations

import io
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipmcli.formats.solutions.parsing import (
    content_lines,
    integer,
    line_at,
    number,
    numbers,
    require_count,
    scattered,
)
from ipmcli.model.answer import Answer
from ipmcli.model.indexing import SdpaBlocks, dual_scale
from readers.errors import InputError, quote
from readers.problem import Problem

_ENTRY = np.dtype([*((field, np.int64) for field in ("matrix", "block", "i", "j")), ("value", float)])


def read(problem: Problem, text: str) -> Answer:
    height, width = problem.A.shape
    first, _, rest = text.lstrip().partition("\n")
    line = line_at(text, text.index(first))
    x = numbers(first, line)
    require_count("variables", len(x), width, line)
    entries, blocks = _entries(rest, line + 1), SdpaBlocks(problem.blocks)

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
    slack, dual = scattered(entries["value"], where, 2 * height).reshape(2, height)
    return Answer(x, dual * dual_scale(problem), slack=slack if (matrix == 0).any() else None)


def _entries(text: str, first_line: int) -> NDArray[Any]:
    try:
        if text and not text.isspace():
            return np.loadtxt(io.BytesIO(text.encode("ascii")), dtype=_ENTRY, comments=None, ndmin=1)
    except (ValueError, OverflowError):
        pass  # go line by line, which finds the fault
    entries = []
    for n, line in content_lines(text, first_line):
        if len(words := line.split()) != 5:
            raise InputError(f"expected 'matrix block i j value', found {quote(line)}", line=n)
        entries.append((*(integer(word, n) for word in words[:4]), number(words[4], n)))
    return np.array(entries, dtype=_ENTRY)
