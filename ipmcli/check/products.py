"""The quadratic terms of a system of equations."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from readers.problem import Indices, Problem, Vector


@dataclass(frozen=True, eq=False)
class Products:
    """Terms value·w[first]·w[second], each in one equation."""

    equation: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    first: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    second: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    value: Vector = field(default_factory=lambda: np.zeros(0))

    def __add__(self, other: Products) -> Products:
        return Products(*map(np.append, vars(self).values(), vars(other).values()))

    def jacobian(self, w: Vector, height: int) -> sparse.csc_array:
        values = np.append(self.value * w[self.second], self.value * w[self.first])
        where = np.tile(self.equation, 2), np.append(self.first, self.second)
        return sparse.csc_array((values, where), shape=(height, len(w)))

    def hessian(self, multipliers: Vector, length: int) -> sparse.csc_array:
        """Of the equations, times the multipliers."""
        where = np.append(self.first, self.second), np.append(self.second, self.first)
        values = np.tile(self.value * multipliers[self.equation], 2)
        return sparse.csc_array((values, where), shape=(length, length))

    def add_to(self, f: DoubleDouble, w: DoubleDouble) -> None:
        count = len(self.value)
        ends, pick = np.arange(count + 1), (count, len(w.high))
        scaled = DoubleDouble.zeros(count).add_product(
            sparse.csr_array((self.value, self.first, ends), shape=pick), w
        )
        for part, factor in ((w.high, scaled), (w.low, scaled.high)):
            spread = sparse.csc_array((part[self.second], self.equation, ends), shape=(len(f.high), count))
            f.add_product(spread, factor)


def quadratic_row_terms(problem: Problem) -> Products:
    """The terms of xᵀQᵢx, for all rows i."""
    parts = [(np.full(Q.nnz, i), Q.row, Q.col, Q.data) for i, Q in problem.quadratic_rows.items()]
    return Products(*map(np.concatenate, zip(vars(Products()).values(), *parts, strict=True)))
