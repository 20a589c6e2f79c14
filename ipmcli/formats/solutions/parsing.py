"""Numbers, counts and names from a solution file, with errors that give the line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ipmcli.model.indexing import without_blanks
from ipmcli.model.vertex import as_fraction
from readers.errors import InputError, number_fault, quote
from readers.problem import Indices, Vector

_PIECE = 1 << 20  # characters split into words at once, which bounds the memory for the words


def content_lines(text: str, first: int = 1) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, each with its number."""
    return ((n, stripped) for n, line in enumerate(text.split("\n"), first) if (stripped := line.strip()))


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def number(word: str, line: int) -> float:
    """NaN and infinities are let through: a failed solve writes them, and the check then fails."""
    try:
        if word.isascii() and "_" not in word:
            return float(word.replace("D", "e").replace("d", "e"))
    except ValueError:
        pass
    raise InputError(number_fault(word), line=line)


def integer(word: str, line: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19):
        raise InputError(f"expected a count or an index, found {quote(word)}", line=line)
    return int(word)


def fraction(word: str) -> Fraction:
    from gmpy2 import mpq

    if not re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", word):
        raise InputError(f'expected a fraction such as "1/3", found {quote(word)}')
    return as_fraction(mpq(word, 10))


def numbers(text: str, line: int) -> Vector:
    """All words of a text that starts on `line`."""
    parts, start = [np.zeros(0)], 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        piece = text[start:end]
        try:
            if not piece.isascii() or "_" in piece:
                raise ValueError
            parts.append(np.fromiter(map(float, piece.split()), float))
        except ValueError:
            words = ((word, n) for n, content in content_lines(piece, line) for word in content.split())
            parts.append(np.array([number(word, n) for word, n in words]))
        start, line = end, line + piece.count("\n")
    return np.concatenate(parts)


def require_count(what: str, found: int, expected: int, line: int | None) -> None:
    if found != expected:
        raise InputError(f"{what}: the file has {found:,}, but the model has {expected:,}", line=line)


def positions(what: str, known: Sequence[str], names: Sequence[str], lines: Sequence[int] = ()) -> Indices:
    """Where each name stands among the model's. Underscores may stand for blanks."""
    if list(names) == list(known):
        return np.arange(len(names))
    index = {name: k for spelling in (without_blanks(known), known) for k, name in enumerate(spelling)}
    found: dict[int, None] = {}
    for n, name in enumerate(names):
        if name not in index or index[name] in found:
            fault = "is given twice" if name in index else "is not in the model"
            raise InputError(f"{what} {quote(name)} {fault}", line=lines[n] if lines else None)
        found[index[name]] = None
    return np.array(list(found), dtype=np.int64)


def scattered(values: Sequence[float] | Vector, where: Indices, length: int) -> Vector:
    result = np.zeros(length)
    result[where] = values
    return result
