"""Folding: columns that nothing tells apart become one, and so do such rows.

In an equitable partition, the members of a class have the same cost and limits, and the same entries in each
other class. Averaging over the classes then keeps a point feasible and, by convexity, does not raise its
objective. So some optimum is constant on them, as the whole central path is. Any symmetry gives such classes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.types import Ints
from ipmcli.transform.presolve._folding import equitable_colours
from ipmcli.transform.presolve.stage import Indexed, narrowed
from readers.problem import Problem, Vector

MOST_CLASSES = 0.9  # as a share of the lines
CANCELLED = 1e-15  # of its terms, a sum of entries that is only rounding


@dataclass(frozen=True, eq=False)
class Folding:
    """Each column has the value of its class, and the rows of a class share its dual evenly."""

    row_class: Ints
    column_class: Ints

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        mean = np.bincount(self.column_class, x) / np.bincount(self.column_class)
        return mean, np.bincount(self.row_class, y).astype(np.float64, copy=False)

    def restore(self, x: Vector, y: Vector, ray: bool) -> tuple[Vector, Vector]:
        return x[self.column_class], (y / np.bincount(self.row_class))[self.row_class]


def fold(model: Indexed) -> tuple[Problem, Folding] | None:
    p, (m, n) = model.problem, model.problem.A.shape
    if p.has_cones:
        return None
    Q = None if p.Q is None else narrowed(p.Q)
    colours = equitable_colours(p, model.rows, model.columns, Q, int(MOST_CLASSES * (m + n)))
    if colours is None:
        return None
    column_class = colours[:n]
    row_class = colours[n:] - colours[n : n + 1]
    rows, columns = _first_members(row_class), _first_members(column_class)
    sizes = np.bincount(column_class)
    if Q is not None:
        Q = sparse.csc_array(_summed(Q.T[columns], column_class, len(columns)) * sizes[:, None])
        Q = sparse.csc_array((Q + Q.T) / 2)  # which differ by rounding
        Q.sort_indices()
    folded = Problem(
        p.c[columns] * sizes,
        _summed(model.rows[rows], column_class, len(columns)),
        p.row_lower[rows],
        p.row_upper[rows],
        p.lower[columns],
        p.upper[columns],
        Q=Q if Q is not None and Q.nnz else None,
        constant=p.constant,
        maximize=p.maximize,
    )
    return folded, Folding(row_class, column_class)


def _first_members(classes: Ints) -> Ints:
    """The classes are numbered in the order of these."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(classes), prepend=-1)).astype(np.intc)


def _summed(rows: sparse.csr_array, classes: Ints, count: int) -> sparse.csc_array:
    """Each row's entries added up by class. An imaginary part adds up their sizes alongside."""
    entries = rows.data + 1j * np.abs(rows.data), classes[rows.indices], rows.indptr
    M = sparse.csr_array(entries, shape=(rows.shape[0], count)).tocsc()
    M.sum_duplicates()
    M.data = np.where(np.abs(M.data.real) < CANCELLED * M.data.imag, 0.0, M.data.real)
    M.eliminate_zeros()
    return M
