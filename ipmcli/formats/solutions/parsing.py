"""Numbers, counts and names from a solution file, with errors that give the line."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from ipmcli.model.structure.indexing import without_blanks
from ipmcli.model.vertex import as_fraction
from ipmcli.model.views.values import LONG_DIGITS, Numbers
from readers.errors import InputError, number_fault, quote
from readers.problem import Indices

_PIECE = 1 << 20  # characters split into words at once, which bounds the memory for the words
MOST_DIGITS = 10_000  # of a long number, and the most for its exponent: the check computes with them all
_SAMPLE = 200  # numbers of 16 digits or more that are tested for being doubles
_DIGITS_TO_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_SIXTEEN_DIGITS = re.compile(r"(?<![\w.])(?=[0-9.]{16})[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]{1,3})?(?![\w.])")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060"))

Kind = type[float] | type[Decimal]


def content_lines(text: str, first: int = 1) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, each with its number."""
    return ((n, stripped) for n, line in enumerate(text.split("\n"), first) if (stripped := line.strip()))


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def has_long_numbers(text: str) -> bool:
    """Whether some number is more than a double, printed. CSDP, for one, prints doubles with 19 digits."""
    runs = text.encode().translate(_DIGITS_TO_ZEROS, b".")
    if b"0" * LONG_DIGITS in runs:
        return True
    sample = islice(_SIXTEEN_DIGITS.finditer(text), _SAMPLE if b"0" * 16 in runs else 0)
    return not all(_is_double(match[0]) for match in sample)


def _is_double(word: str) -> bool:
    value, double = Decimal(word), float(word)
    return value in (Decimal(repr(double)), Decimal(f"{double:.{len(value.as_tuple().digits) - 1}e}"))


def number(word: str, line: int | None, kind: Kind = float) -> Any:
    """NaN and infinities are let through: a failed solve writes them, and the check then fails."""
    text = word.replace("D", "e").replace("d", "e")
    try:
        if not word.isascii() or "_" in word:
            raise ValueError
        double = float(text)
    except ValueError:
        raise InputError(number_fault(word), line=line) from None
    if kind is float:
        return double
    if len(text) > MOST_DIGITS or abs(float(text.lower().partition("e")[2] or 0)) > MOST_DIGITS:
        raise InputError(
            f"{quote(word)} has more digits, or a larger exponent, than {MOST_DIGITS:,}", line=line
        )
    return Decimal(text)


def integer(word: str, line: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19):
        raise InputError(f"expected a count or an index, found {quote(word)}", line=line)
    return int(word)


def fraction(word: str) -> Fraction:
    from gmpy2 import mpq

    if not re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", word):
        raise InputError(f'expected a fraction such as "1/3", found {quote(word)}')
    return as_fraction(mpq(word, 10))


def numbers(text: str, line: int, kind: Kind = float) -> Numbers:
    """All words of a text that starts on `line`."""
    if kind is not float:
        return _word_by_word(text, line, kind)
    parts, start = [np.zeros(0)], 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        piece = text[start:end]
        try:
            if not piece.isascii() or "_" in piece:
                raise ValueError
            parts.append(np.fromiter(map(float, piece.split()), float))
        except ValueError:
            parts.append(_word_by_word(piece, line, kind))
        start, line = end, line + piece.count("\n")
    return np.concatenate(parts)


def _word_by_word(text: str, line: int, kind: Kind) -> Numbers:
    words = ((word, n) for n, content in content_lines(text, line) for word in content.split())
    return np.array([number(word, n, kind) for word, n in words], dtype=kind)


def require_count(what: str, found: int, expected: int, line: int | None) -> None:
    if found != expected:
        raise InputError(f"{what}: the file has {found:,}, but the model has {expected:,}", line=line)


def positions(what: str, known: Sequence[str], names: Sequence[str], lines: Sequence[int] = ()) -> Indices:
    """Where each name stands among the model's: as it is, with underscores for blanks, or as it looks."""
    if list(names) == list(known):
        return np.arange(len(names))
    index = {name: k for spelling in (without_blanks(known), known) for k, name in enumerate(spelling)}
    places = [index.get(name) for name in names]
    if None in places or len(set(places)) < len(places):
        ours, theirs = [*map(_look, known)], [*map(_look, names)]
        if ours == theirs:
            return np.arange(len(names))
        counts = Counter(ours)
        alike = {look: k for k, look in enumerate(ours) if counts[look] == 1}
        places = [alike.get(look) if k is None else k for k, look in zip(places, theirs, strict=True)]
    found: dict[int, None] = {}
    for n, (name, place) in enumerate(zip(names, places, strict=True)):
        if place is None or place in found:
            fault = "is not in the model" if place is None else "is given twice"
            raise InputError(f"{what} {quote(name)} {fault}", line=lines[n] if lines else None)
        found[place] = None
    return np.array(list(found), dtype=np.int64)


def _look(name: str) -> str:
    """Reading a file makes special blanks plain, such as the no-break space, and drops invisible marks."""
    return "_".join(unicodedata.normalize("NFC", name).translate(_INVISIBLE).split())


def scattered(values: Sequence[Any] | Numbers, where: Indices, length: int, kind: Kind = float) -> Numbers:
    result = np.full(length, kind(0), dtype=kind)
    result[where] = values
    return result
