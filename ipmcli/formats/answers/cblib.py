"""CBLIB's solution file: blocks of a keyword and one value per line."""

from __future__ import annotations

import re

import numpy as np

from ipmcli.formats.solutions.parsing import line_at, numbers, require_count
from ipmcli.model.answer import Answer
from ipmcli.model.indexing import by_columns, dual_scale, matrices
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.problem import Cones, Problem, Vector

_KEYWORD = re.compile(r"\n[ \t]*(CLAIM|(?:PRIM|DUAL)(?:PSD)?VAR)[ \t]*(?=\n|\Z)")
_STATUS = {"INTEGER_OPTIMALITY": Status.OPTIMAL, "INTEGER_INFEASIBILITY": Status.PRIMAL_INFEASIBLE}
_Blocks = dict[str, tuple[str, int]]  # keyword → the text after it, and its line


def read(problem: Problem, text: str) -> Answer:
    text = "\n" + text  # so that every keyword follows a line break
    keywords, blocks = list(_KEYWORD.finditer(text)), _Blocks()
    if not keywords or text[: keywords[0].start()].strip():
        raise InputError("expected PRIMVAR, DUALVAR or CLAIM at the start")
    for keyword, end in zip(keywords, [*(k.start() for k in keywords[1:]), len(text)], strict=True):
        line = line_at(text, keyword.start())
        if keyword[1] in blocks:
            raise InputError(f"{keyword[1]} is given twice", line=line)
        blocks[keyword[1]] = text[keyword.end() : end], line
    x = _vector(blocks, "PRIM", problem.column_cones, len(problem.c))
    y = _vector(blocks, "DUAL", problem.row_cones, len(problem.row_lower))
    status = _STATUS.get(blocks["CLAIM"][0].strip()) if "CLAIM" in blocks else None
    return Answer(x, None if y is None else y * dual_scale(problem), status=status)


def _vector(blocks: _Blocks, side: str, cones: Cones, length: int) -> Vector | None:
    places = {f"{side}VAR": np.flatnonzero(~matrices(cones).mask(length)), f"{side}PSDVAR": by_columns(cones)}
    if not places.keys() & blocks.keys():
        return None
    vector = np.zeros(length)
    for keyword, where in places.items():
        body, line = blocks.get(keyword, ("", 0))
        values = numbers(body, line)
        require_count(f"values in {keyword}", len(values), len(where), line or None)
        vector[where] = values
    return vector
