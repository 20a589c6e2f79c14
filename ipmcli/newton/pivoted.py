"""A second way to factor the sparse Newton system, for solves that its LDLᵀ cannot make accurate.

Free variables and equalities both put zeros on the diagonal. Where they meet, a fixed pivot order must
regularise; pivoting need not, but is several times slower and may fill in more.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import sparse

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.newton.base import Accuracy, NewtonSystem
from ipmcli.newton.sparse import SparseSystem

SHIFTS = 1e-17, 1e-12, 1e-7  # keep dependent rows and columns from giving a pivot of exactly zero
THRESHOLD = 1e-3  # a diagonal pivot must have this share of its column's largest entry
REFINEMENTS = 4
ROUNDING = 4e-16
SLOWDOWN = 10.0


class PivotedSystem(NewtonSystem):
    """The matrix of a `SparseSystem`, under LU with threshold pivoting."""

    def __init__(self, system: SparseSystem) -> None:
        self.system, self.cost = system, SLOWDOWN * system.cost

    def factor(self) -> None:
        from scipy.sparse.linalg import splu  # slow to import, and rarely needed

        system, size = self.system, len(self.system.sign)
        system.assemble()
        triangle = sparse.csc_array((system.values[size:], system.off_diagonal), shape=(size, size))
        self.matrix = triangle + triangle.T + sparse.diags_array(system.diagonal)
        self.sizes = abs(self.matrix)
        for shift in SHIFTS:
            shifted = sparse.csc_array(self.matrix + sparse.diags_array(shift * system.sign))
            with suppress(RuntimeError):
                self.lu = splu(shifted, "MMD_AT_PLUS_A", THRESHOLD, options={"SymmetricMode": True})
                return
        raise FloatingPointError("the Newton system is singular")

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        right, allowed = self.system.load(rx, rz, g, accuracy)
        solution, residual = np.zeros(len(right)), right
        for _ in range(REFINEMENTS):
            solution += self.lu.solve(residual)
            residual = right - self.matrix @ solution
            self.excess = float(np.max(abs(residual) / (allowed + ROUNDING * (self.sizes @ abs(solution)))))
            if self.excess <= 1:
                break
        return self.system.unload(rz, g, solution)
