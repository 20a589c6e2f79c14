"""Index arithmetic on the entries of sparse matrices."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Ints


def entry_columns(matrix: sparse.csc_array) -> Ints:
    """The column of each stored entry."""
    return np.repeat(np.arange(matrix.shape[1], dtype=np.intc), matrix.indptr[1:] - matrix.indptr[:-1])
