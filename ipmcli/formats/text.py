"""Columns of numbers and names to lines of text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

LINES_AT_ONCE = 1 << 16  # bounds the memory that a large table takes as text


def lines(pattern: str, *columns: NDArray[Any] | Sequence[Any]) -> Iterator[str]:
    """`pattern % row` for each row of the columns. %r and %s give floats digits that round-trip."""
    for start in range(0, len(columns[0]), LINES_AT_ONCE):
        parts = [column[start : start + LINES_AT_ONCE] for column in columns]
        rows = zip(*(part.tolist() if isinstance(part, np.ndarray) else part for part in parts), strict=True)
        yield pattern * len(parts[0]) % tuple(chain.from_iterable(rows))


def one_line(text: str) -> str:
    return " ".join(text.split())
