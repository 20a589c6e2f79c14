"""A second way to factor the sparse Newton system, for solves that its LDLᵀ cannot make accurate.

Free variables and equalities both put zeros on the diagonal. Where they meet, a fixed pivot order must
regularise. In double-double it needs next to no regularisation, and loses next to nothing to cancellation.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.linalg import PreciseFactor
from ipmcli.newton.base import Accuracy, NewtonSystem

if TYPE_CHECKING:
    from ipmcli.newton.sparse.system import SparseSystem

SHIFT = 1e-17  # keeps dependent rows and columns from giving a pivot of exactly zero
REFINEMENTS = 4  # with so accurate a factor, more would only chase rounding
ROUNDING = 4e-16  # of its terms, what a residual in doubles cannot show
SLOWDOWN = 10.0  # of double-double beside doubles


class PreciseSystem(NewtonSystem):
    """The matrix of a `SparseSystem`, factored in double-double."""

    def __init__(self, system: SparseSystem) -> None:
        self.system, self.cost = system, SLOWDOWN * system.cost
        self.ldl = PreciseFactor(system.analysis, system.sign)
        self.shift = np.where(system.definite, 0.0, SHIFT)
        size, (i, j) = len(system.sign), system.off_diagonal
        nodes = np.arange(size, dtype=np.intc)
        pattern = np.concatenate([nodes, i, j]), np.concatenate([nodes, j, i])
        self.matrix, self.sizes = (
            sparse.coo_array((np.zeros(len(pattern[0])), pattern), shape=(size, size)) for _ in range(2)
        )

    def plainer(self) -> NewtonSystem:
        return self.system

    def factor(self) -> None:
        system, size = self.system, len(self.system.sign)
        system.assemble()
        self.ldl.factor(system.values, self.shift, system.poll)
        np.concatenate([system.diagonal, system.values[size:], system.values[size:]], out=self.matrix.data)
        np.abs(self.matrix.data, out=self.sizes.data)

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        right, allowed = self.system.load(rx, rz, g), self.system.allowed(accuracy)
        solution, residual = np.zeros(len(right)), right
        for _ in range(REFINEMENTS):
            solution += self.ldl.solve(residual)
            residual = right - self.matrix @ solution
            self.excess = float(np.max(abs(residual) / (allowed + ROUNDING * (self.sizes @ abs(solution)))))
            if self.excess <= 1:
                break
        return self.system.unload(rz, g, solution)
