"""Solution files to `Answer`, one module per format. The format is recognised by content."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import replace

from ipmcli.formats.answers import cblib, csdp, glpk, highs, json, miplib, sdpa
from ipmcli.formats.solutions import ray_path
from ipmcli.model.answer import Answer
from readers.errors import InputError
from readers.problem import Problem
from readers.text import Path, naming, read_text

_READERS: dict[str, Callable[[Problem, str], Answer]] = {
    "json": json.read,
    "highs": highs.read,
    "glpk": glpk.read,
    "miplib": miplib.read,
    "csdp": csdp.read,
    "sdpa": sdpa.read,
    "cblib": cblib.read,
}
_HEAD = 1 << 20  # characters searched for a signature; SDPA's follows its log
_SIGNATURES = {
    "json": r'\A\s*\{\s*["}]',
    "highs": r"\A\s*(Model status|# Primal solution values)[ \t]*$",
    "glpk": r"^s (ipt|bas|mip) +\d+ +\d+",
    "cblib": r"\A\s*(CLAIM|(PRIM|DUAL)(PSD)?VAR)[ \t]*$",
    "sdpa": r"^(phase\.value|xVec) *=|\ASDPA start",
}
_NUMBER = r"[+-]?(?:[\d.]+(?:[ed][+-]?\d+)?|nan|inf)"


def read_answer(problem: Problem, path: Path, format: str | None = None) -> tuple[Answer, str]:
    """The answer and its format. A file without values stands for the ray written beside it, if any."""
    if format is not None and format not in _READERS:
        raise InputError(f"unknown solution format {format!r}: choose from {', '.join(_READERS)}")
    answer, format = _read(problem, path, format)
    if answer.x is None and answer.y is None and os.path.isfile(beside := ray_path(path)):
        answer = _read(problem, beside, "json")[0]
        answer = replace(answer, notes=(f"the file has no values, so the ray in {beside} is checked",))
    return answer, format


def _read(problem: Problem, path: Path, format: str | None) -> tuple[Answer, str]:
    with naming(path):
        text = read_text(path)
        format = format or _recognise(problem, text[:_HEAD])
        if format in ("csdp", "sdpa") and not problem.blocks:
            raise InputError(f"this is a solution in the {format} format, but the model is not an SDPA file")
        return _READERS[format](problem, text), format


def _recognise(problem: Problem, head: str) -> str:
    for format, signature in _SIGNATURES.items():
        if re.search(signature, head, re.MULTILINE):
            return format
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
    raise InputError(f"this is not a solution in a known format ({', '.join(_READERS)})")
