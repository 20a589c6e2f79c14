"""Hands a file to the reader of its format."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module

from readers.errors import InputError, quote
from readers.problem import Problem
from readers.scanning.recognition import first_lines, other_text, recognise
from readers.sources import keep
from readers.text import PathLike, extension, naming, read_utf8

FORMATS = ("mps", "sdpa", "cbf", "lp")  # each is a module with `parse(text) -> Problem`
EXTENSIONS = {
    ".mps": "mps",
    ".qps": "mps",
    ".sif": "mps",
    ".dat-s": "sdpa",
    ".dat": "sdpa",
    ".cbf": "cbf",
    ".lp": "lp",
}


def is_model_file(path: PathLike) -> bool:
    """Whether the name has a model's extension, in any case and compressed or not."""
    return extension(path) in EXTENSIONS


def read(path: PathLike, format: str | None = None) -> Problem:
    """Reads a model from a file, or from standard input for "-". Raises `InputError` on bad input.

    `format` is one of FORMATS. Without it the content decides, and failing that the extension.
    """
    problem = read_lean(path, format)
    if problem.format == "cbf" and not problem.row_upper.flags.writeable:  # callers may edit it
        return replace(problem, row_upper=problem.row_upper.copy())
    return problem


def read_lean(path: PathLike, format: str | None = None) -> Problem:
    """As `read`, but the absent upper limits of a large matrix take no memory, and are read-only."""
    with naming(path):
        if format is not None and format not in FORMATS:
            raise InputError(f"unknown format {quote(format)}; the formats are {', '.join(FORMATS)}")
        text = read_utf8(path)
        head = first_lines(text)
        seen = recognise(head, text)
        chosen = format or seen or EXTENSIONS.get(extension(path))
        try:
            if chosen is None:
                raise InputError("this is not an MPS, LP, SDPA or CBF file" + _opening(head))
            problem = import_module(f"readers.{chosen}").parse(text)
            return replace(problem, source=keep(text, path))
        except InputError as error:
            if seen not in (None, chosen):
                cause = f"{error.cause}; the file looks like {str(seen).upper()}, not {str(chosen).upper()}"
                raise InputError(cause, line=error.line) from None
            if other := other_text(head, extension(path), recognised=seen is not None):
                raise InputError(f"this is {other}") from None
            raise


def _opening(head: list[str]) -> str:
    return f": it starts with {quote(head[0])}" if head else ": it holds only comments"
