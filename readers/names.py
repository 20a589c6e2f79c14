"""Names for the rows and columns of formats that give none, and names that only look alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import overload
from unicodedata import normalize

import numpy as np

from readers.problem import Indices, triangle_sizes


@dataclass(frozen=True, eq=False)
class IndexNames(Sequence[str]):
    """Numbered scalars, then the lower triangles of matrices. A negative order is a diagonal.

    They are made on demand: there may be millions.
    """

    first: int  # what the format counts from
    scalars: int = 0
    scalar_pattern: str = ""  # takes the scalar's number
    orders: tuple[int, ...] = ()
    entry_pattern: str = ""  # takes the matrix's number, then the larger and the smaller index

    @cached_property
    def _starts(self) -> Indices:
        orders = np.array(self.orders, dtype=np.int64)
        return np.cumsum(np.r_[self.scalars, np.where(orders < 0, -orders, triangle_sizes(orders))])

    def __len__(self) -> int:
        return int(self._starts[-1])

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        index = range(len(self))[index]
        if index < self.scalars:
            return self.scalar_pattern.format(index + self.first)
        matrix = int(self._starts.searchsorted(index, side="right")) - 1
        i = j = index - int(self._starts[matrix])
        if self.orders[matrix] > 0:
            i = (isqrt(8 * j + 1) - 1) // 2
            j -= i * (i + 1) // 2
        return self.entry_pattern.format(matrix + self.first, i + self.first, j + self.first)


def twins(names: list[str]) -> dict[int, int]:
    """The place of each name that is an earlier one in another Unicode normal form, and that one's place."""
    if "".join(names).isascii():
        return {}
    first: dict[str, int] = {}
    return {k: j for k, name in enumerate(names) if (j := first.setdefault(normalize("NFC", name), k)) != k}
