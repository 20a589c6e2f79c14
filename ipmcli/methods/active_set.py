"""The primal-dual active-set method of Hintermüller, Ito and Kunisch, for a QP that has changed a little.

It guesses the active limits from the last point, solves the equations that they give, and repeats. From a
good guess that takes a step or two, but nothing makes it converge: it gives up early, and proves nothing.
Each step is a correction with a regularised matrix, so further steps refine, and redundant rows do no harm.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from ipmcli.arithmetic.types import Ints
from ipmcli.cones.base import Vector
from ipmcli.linalg import Analysis, Factor, Matrix, Refiner
from ipmcli.linalg.ldl.analysis import fronts
from ipmcli.methods._active_set import Sides
from ipmcli.newton import Poll
from ipmcli.newton.sparse.system import PIVOT_LIFT, PIVOT_MARGIN, ZERO_SHIFT

MOST_GUESSES = 12  # factorisations; about as many as a solve from scratch takes
MOST_REFINEMENTS = 8  # steps with one guess
ROUNDING = 1e-15  # a residual, over its terms, that no step can improve
STUCK = 1e-12  # one that is worth a check though it has stopped falling
FULL_WORK = 200  # for each entry of K: the cube of the order up to which a full LU beats the sparse factor

Correction = Callable[[Vector], Vector]  # from a residual to a step


class ActiveSet:
    """For an equilibrated K = [Q Aᵀ; A 0] with n variables. See `Sides` for the points w.

    The entries are those of the lower triangle, and begin with the whole diagonal.
    """

    def __init__(self, n: int, size: int, rows: Ints, columns: Ints) -> None:
        self.rows, self.columns, self.sign = rows, columns, np.where(np.arange(size) < n, 1.0, -1.0)
        places = np.arange(len(rows), dtype=float)
        mirrored = np.append(rows, columns[size:]), np.append(columns, rows[size:])
        i, j, self.whole = Matrix.from_entries(
            size, size, *mirrored, np.append(places, places[size:])
        ).entries()
        self.source = self.whole.astype(np.intp)
        self.sides = Sides(n, j.searchsorted(np.arange(size + 1)).astype(np.intc), i, self.whole)
        self.guesses, self._has_converged = 0, False  # of the last solve
        self._correct: Correction | None = None  # for the present sides and values
        self._sparse: tuple[Factor, Refiner, Vector] | None = None

    def load(self, values: Vector) -> None:
        self.values, self._correct = values, None
        self.whole[:] = values[self.source]

    def solve(
        self, c: Vector, lower: Vector, upper: Vector, w: Vector, most_guesses: int, poll: Poll
    ) -> bool:
        """Moves w to what looks like an optimum, if it can."""
        residual, before, refinements, self.guesses = np.empty(len(w)), math.inf, 0, 0
        stay, self._has_converged = self._has_converged, False
        while refinements < MOST_REFINEMENTS:
            error, stay = self.sides.choose(c, lower, upper, w, residual, stay), False
            if self.sides.moved or not self._correct:
                self._correct, self.guesses, refinements = None, self.guesses + 1, 0
                if self.guesses > min(most_guesses, MOST_GUESSES) or error == math.inf:
                    return False
                poll()
                is_full = 0 < self.sides.loose**3 <= FULL_WORK * len(self.rows)
                self._correct = self._factor_full() if is_full else self._factor_sparse(poll)
            elif refinements and (error <= ROUNDING or before / 2 < error <= STUCK):
                self._has_converged = True
                return True
            w += self._correct(residual)
            before, refinements = error, refinements + 1
        return False

    def _factor_full(self) -> Correction:
        """Leaves the pinned nodes out, which pays where they are most."""
        nodes, block = self.sides.gather(ZERO_SHIFT)
        lu, pivots, _ = lapack.dgetrf(block)

        def correct(residual: Vector) -> Vector:
            residual[nodes] = lapack.dgetrs(lu, pivots, residual[nodes])[0]
            return residual

        return correct

    def _factor_sparse(self, poll: Poll) -> Correction:
        """Keeps the pinned nodes, so that one analysis serves every guess."""
        size = len(self.sign)
        if not self._sparse:
            off_diagonal, entries = (self.rows[size:], self.columns[size:]), np.zeros(len(self.rows))
            first = fronts(self.sign, self.sign > 0, *off_diagonal)
            factor = Factor(Analysis(size, self.rows, self.columns, first, poll=poll), self.sign)
            self._sparse = factor, Refiner(factor, entries[:size], *off_diagonal, entries[size:]), entries
        factor, refiner, entries = self._sparse
        self.sides.reduce(self.rows, self.columns, self.values, entries)
        factor.factor(entries, np.full(size, ZERO_SHIFT), PIVOT_MARGIN, PIVOT_LIFT, poll)
        return refiner.solve
