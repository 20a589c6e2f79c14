"""What a `Problem` keeps, in `source`, so that its exact numbers can be found when they are wanted.

Pickles name these classes.
"""

from __future__ import annotations

import os
import zlib
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from readers import limits
from readers.errors import InputError
from readers.text import PathLike, read_utf8


@dataclass(frozen=True)
class LongFile:
    """Where to find a text that is too long to keep, and how to know it again."""

    path: str
    length: int
    checksum: int

    def text(self) -> bytes:
        cause = "it has changed"
        try:
            text = read_utf8(self.path)
            if (len(text), zlib.crc32(text)) == (self.length, self.checksum):
                return text
        except InputError as error:
            cause = error.cause
        raise InputError(f"this long file must be read again for its exact numbers, but: {cause}", self.path)


@dataclass(frozen=True, eq=False)
class GivenNumbers:
    """The fields of a problem from arrays that hold more than their doubles tell, by name."""

    exact: dict[str, Any]  # with Fractions among the doubles, and weights that need not sum to 1
    rounded: dict[str, Any]  # copies of what the problem got, by which later changes show

    @classmethod
    def of(cls, problem: object, exact: dict[str, Any]) -> GivenNumbers:
        return cls(exact, {name: deepcopy(getattr(problem, name)) for name in exact})


def keep(text: bytes, path: PathLike) -> bytes | LongFile:
    """A pipe cannot be read twice, so its text is kept at any length."""
    if len(text) <= limits.MAX_KEPT_BYTES or os.fsdecode(path) == "-" or not os.path.isfile(path):
        return text
    return LongFile(os.path.realpath(os.fsdecode(path)), len(text), zlib.crc32(text))
