"""Tells the formats apart, and hands a file to its reader."""

from __future__ import annotations

import re
from dataclasses import replace
from importlib import import_module
from itertools import islice, pairwise

from readers._scanner import Scanner
from readers.errors import InputError, quote
from readers.limits import MAX_KEPT_BYTES, MAX_TITLE_LINES
from readers.problem import Problem
from readers.text import Path, extension, naming, read_utf8

FORMATS = ("mps", "sdpa", "cbf")  # each is a module with `parse(text) -> Problem`
EXTENSIONS = {".mps": "mps", ".qps": "mps", ".sif": "mps", ".dat-s": "sdpa", ".dat": "sdpa", ".cbf": "cbf"}

_HEAD_LINES = MAX_TITLE_LINES + 6
_HEAD_WIDTH = 200
_KEYWORDS = {
    "mps": r"ROWS|COLUMNS",
    "cbf": r"VER(\s+\d+)?|VAR|CON|PSDVAR|PSDCON",
}
_COUNT = r"[({]?\s*[+-]?\d+(\.0*)?([\s,=)}]|$)"
_OTHER_TEXTS = {
    r"version https://git-lfs": "a Git LFS pointer, not the model itself; fetch it with 'git lfs pull'",
    r"<(!doctype\s+html|html|head|body)\b": "an HTML page, not a model; the download may have failed",
    r"<[?!a-z]": "an XML or HTML document, not a model",
    r"[45]0\d:? [a-z]+ [a-z]+": "a web server's error message, not a model; the download failed",
    r"\\|/\*|(max|min)(imi[sz]e|imum)?(\s*:|$)|(maximi|minimi)[sz]e\s|subject to$|s\.t\.$": (
        "in LP format, which is not supported; have the program that wrote it write MPS"
    ),
    r'[{\[]\s*("|$)': "a JSON document, not a model",
    r"[gb]\d+ \d+ \d+ \d+": "in AMPL's .nl format, which is not supported; have AMPL write MPS",
}


def is_model_file(path: Path) -> bool:
    """Whether the name has a model's extension, in any case and compressed or not."""
    return extension(path) in EXTENSIONS


def read(path: Path, format: str | None = None) -> Problem:
    """Reads a model from a file, or from standard input for "-". Raises `InputError` on bad input.

    `format` is one of FORMATS. Without it the content decides, and failing that the extension.
    """
    with naming(path):
        if format is not None and format not in FORMATS:
            raise InputError(f"unknown format {quote(format)}; the formats are {', '.join(FORMATS)}")
        text = read_utf8(path)
        head = _head(text)
        seen = _recognise(head)
        chosen = format or seen or EXTENSIONS.get(extension(path))
        try:
            if chosen is None:
                raise InputError("this is not an MPS, SDPA or CBF file" + _opening(head))
            problem = import_module(f"readers.{chosen}").parse(text)
            kept = text if len(text) <= MAX_KEPT_BYTES else b""
            return replace(problem, source=kept) if problem.is_linear else problem
        except InputError as error:
            if seen not in (None, chosen):
                cause = f"{error.cause}; the file looks like {str(seen).upper()}, not {str(chosen).upper()}"
                raise InputError(cause, line=error.line) from None
            if other := _other_text(head, recognised=seen is not None):
                raise InputError(f"this is {other}") from None
            raise


def _head(text: bytes) -> list[str]:
    """The first lines that are not comments in any of the formats."""
    lines = iter(Scanner(text, comments=b'*#"').next_line, None)
    return [line.strip()[:_HEAD_WIDTH] for line in islice(lines, _HEAD_LINES)]


def _recognise(head: list[str]) -> str | None:
    for line in head:
        for format, keywords in _KEYWORDS.items():
            if re.fullmatch(rf"({keywords})(\s+[#$*].*)?", line, re.IGNORECASE):
                return format
    if head and re.match(r"NAME(\s|$)", head[0]):
        return "mps"
    counts = [re.match(_COUNT, line) for line in head[: MAX_TITLE_LINES + 2]]
    return "sdpa" if any(all(pair) for pair in pairwise(counts)) else None


def _other_text(head: list[str], recognised: bool) -> str | None:
    """What a file that failed to read is instead, if that is evident."""
    for lines in zip(head, head[1:], head[2:], strict=False):
        if lines[0].startswith("NAME") and all(re.fullmatch(r"\d+(\s+\d+){2,}", line) for line in lines[1:]):
            return "in Netlib's packed form; expand it with Netlib's emps program first"
    if not recognised:
        for line in head[:2]:
            for pattern, description in _OTHER_TEXTS.items():
                if re.match(pattern, line, re.IGNORECASE):
                    return description
    return None


def _opening(head: list[str]) -> str:
    return f": it starts with {quote(head[0])}" if head else ": it holds only comments"
