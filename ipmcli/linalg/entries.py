"""Index arithmetic on the entries of sparse matrices."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Ints, Vector

Entries = tuple[Ints, Ints, Vector]  # rows, columns and values


def entry_columns(matrix: sparse.csc_array) -> Ints:
    """The column of each stored entry."""
    return np.repeat(np.arange(matrix.shape[1], dtype=np.intc), matrix.indptr[1:] - matrix.indptr[:-1])


def in_rows(entries: Entries, rows: slice) -> Entries:
    """The entries in a range of rows, which are renumbered from 0."""
    i, j, values = entries
    inside = (i >= rows.start) & (i < rows.stop)
    return i[inside] - rows.start, j[inside], values[inside]
