"""A second way to factor the sparse Newton system, for the solves that its LDLᵀ cannot make exact.

The default method corrects an inexact direction at its next step, and so can regularise. The theorems here
are about exact projections, and Phase I and the embedding have many zeros on the diagonal.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ipmcli.cones.base import Vector
from ipmcli.form import Point
from ipmcli.newton import Accuracy, NewtonSystem
from ipmcli.newton.sparse import SparseSystem

SHIFT = 1e-17  # keeps dependent rows and columns from giving a pivot of exactly zero
THRESHOLD = 1e-3  # a diagonal pivot must have this share of its column's largest entry
REFINEMENTS = 4
ROUNDING = 4e-16


class PivotedSystem(NewtonSystem):
    """The matrix of a `SparseSystem` with a linear objective, under LU with threshold pivoting."""

    solves_per_factor = 10.0

    def __init__(self, system: SparseSystem, n: int, m: int) -> None:
        self.parts, self.n, self.m = system.parts, n, m
        self.sign = np.concatenate([np.ones(n), *(part.sign for part in self.parts)])
        self.rows, self.columns = (np.concatenate([part.entries[k] for part in self.parts]) for k in (0, 1))

    def factor(self) -> None:
        size = len(self.sign)
        diagonal, values = np.zeros(size), [part.entries[2].copy() for part in self.parts]
        for part, own in zip(self.parts, values, strict=True):
            part.update(diagonal, own)
        triangle = sparse.csc_array((np.concatenate(values), (self.rows, self.columns)), shape=(size, size))
        self.matrix = triangle + triangle.T + sparse.diags_array(diagonal)
        self.sizes = abs(self.matrix)
        shifted = sparse.csc_array(self.matrix + sparse.diags_array(SHIFT * self.sign))
        try:
            self.lu = splu(shifted, "MMD_AT_PLUS_A", THRESHOLD, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise FloatingPointError(str(error)) from None

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        right, allowed = np.empty(len(self.sign)), np.empty(len(self.sign))
        right[: self.n], allowed[: self.n] = rx, accuracy.dual
        for part in self.parts:
            part.load(rz, g, right, allowed, accuracy)
        solution, residual = np.zeros(len(right)), right
        for _ in range(REFINEMENTS):
            solution += self.lu.solve(residual)
            residual = right - self.matrix @ solution
            self.excess = float(np.max(abs(residual) / (allowed + ROUNDING * (self.sizes @ abs(solution)))))
            if self.excess <= 1:
                break
        ds, dz = np.empty(self.m), np.empty(self.m)
        for part in self.parts:
            part.unload(rz, g, solution, ds, dz)
        return Point(solution[: self.n], ds, dz)
