"""Conjugate gradients in place of a nearly dense factor, for as long as they cost less.

Eliminating a front of nodes, with diagonal D and entries B, leaves the Schur complement C - B·D⁻¹·Bᵀ. Its
fill comes from the front's columns, and most of those are light beside the others in their rows. The
preconditioner is the factor of the heavy ones, in an order of its own. The light ones add to its diagonal.
"""

from __future__ import annotations

import numpy as np

from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.linalg import Analysis, Factor, Matrix
from ipmcli.linalg.krylov import conjugate_gradients
from ipmcli.linalg.ldl._substitution import Substitution
from ipmcli.newton.base import Accuracy, NewtonSystem, Offer
from ipmcli.newton.sparse.system import PIVOT_LIFT, PIVOT_MARGIN, SparseSystem

PER_ENTRY, PER_NODE, PER_STEP = 2.0, 5.0, 4e4  # nanoseconds in one step
LEAST_STEPS = 250  # that the whole factor must cost, for an iteration's solves to take fewer
SHARE = 0.35  # of the whole factor's cost, the most that one solve may take
MOST_GROWTH = 2.0  # of a step's cost by the thin factor. More fill never saved as many steps
LADDER = 1.6  # between one threshold for a heavy column and the next


def suits_thinning(system: SparseSystem) -> bool:
    return len(system.parts) == 1 and bool(system.fronts) and system.cost > LEAST_STEPS * _step_cost(system)


def _step_cost(system: SparseSystem) -> float:
    return PER_ENTRY * len(system.values) + PER_NODE * len(system.sign) + PER_STEP


class ThinnedSystem(NewtonSystem):
    """Hands over to the `whole` system for good, once a solve or an iteration has been too dear."""

    def __init__(self, whole: SparseSystem) -> None:
        self.whole, self.cost, self.solves_per_factor = whole, whole.cost, whole.solves_per_factor
        self.is_thin, self.threshold, self.spent = True, 1.0, 0.0  # on the solves of the latest factor
        in_front, (i, j), size = whole.fronts[0], whole.off_diagonal, len(whole.sign)
        self.front, self.rest = np.flatnonzero(in_front), np.flatnonzero(~in_front)
        place = np.where(in_front, np.cumsum(in_front), np.cumsum(~in_front)) - 1
        i, j, values = place[np.where(in_front[i], j, i)], np.where(in_front[i], i, j), whole.values[size:]
        j, inner, shape = place[j], ~in_front[j], (len(self.rest), len(self.front))
        self.inner = i[inner], j[inner], values[inner]
        self.C = Matrix.from_entries(shape[0], shape[0], *self.inner)  # one triangle
        self.B = Matrix.from_entries(*shape, i[~inner], j[~inner], values[~inner])
        self.squares = Matrix.from_entries(*shape, i[~inner], j[~inner], values[~inner] ** 2)

    def sharper(self) -> Offer | None:
        return self.whole.sharper()

    def twin(self) -> NewtonSystem:
        return self.whole.twin()

    def factor(self) -> None:
        """Takes the lowest threshold whose factor is thin."""
        whole = self.whole
        self.is_thin &= self.spent < whole.cost
        if not self.is_thin:
            return whole.factor()
        shift = whole.prepare()
        diagonal = whole.diagonal + whole.sign * shift
        self.inverse, self.diagonal = 1 / diagonal[self.front], diagonal[self.rest]
        # A column's weight is the sum of its shares in the diagonal of the Schur complement.
        sizes = self.squares.times(abs(self.inverse), abs(self.diagonal))
        weight = abs(self.inverse) * self.squares.transposed_times(1 / sizes)
        self.threshold /= LADDER
        while True:
            heavy = weight > self.threshold
            analysis, values = self._analyse(heavy)
            if PER_ENTRY * analysis.entries <= MOST_GROWTH * _step_cost(whole) or not heavy.any():
                break
            self.threshold *= LADDER
        nodes = np.concatenate([self.rest, self.front[heavy]])
        lumped = self.squares.times(self.inverse * ~heavy, self.diagonal, -1.0)
        values = np.concatenate([lumped, diagonal[self.front[heavy]], values])
        ldl = Factor(analysis, whole.sign[nodes])
        ldl.factor(values, np.zeros(len(nodes)), PIVOT_MARGIN, PIVOT_LIFT, whole.poll)
        self.substitution, self.padded = Substitution(ldl), np.zeros(len(nodes))
        self.step_cost, self.spent = _step_cost(whole) + PER_ENTRY * analysis.entries, 0.0
        return None

    def _analyse(self, heavy: np.ndarray) -> tuple[Analysis, Vector]:
        """Of the rest and the heavy columns, in that order; and their entries off the diagonal."""
        i, j, values = self.B.entries()
        count, kept = len(self.rest), heavy[j]
        nodes = np.arange(count + np.count_nonzero(heavy))
        outer = i[kept], count - 1 + np.cumsum(heavy)[j[kept]]
        rows, columns = (np.concatenate([nodes, self.inner[k], outer[k]], dtype=np.intc) for k in range(2))
        analysis = Analysis(len(nodes), rows, columns, [nodes >= count], True, self.whole.poll, uses=0)
        return analysis, np.concatenate([self.inner[2], values[kept]])

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        whole = self.whole
        if self.is_thin:
            right, allowed = whole.load(rx, rz, g), whole.allowed(accuracy)
            solution = self._iterate(right, allowed[self.rest])
            if solution is not None:
                np.maximum(whole.pressure, abs(solution) / allowed, out=whole.pressure)
                return whole.unload(rz, g, solution)
            self.is_thin = False
            del self.substitution
            whole.factor()
        d = whole.solve(rx, rz, g, accuracy)
        self.excess = whole.excess
        return d

    def _iterate(self, right: Vector, allowed: Vector) -> Vector | None:
        """The first, plain step meets the equations that have the front's sign, and all later ones keep them.

        On that subspace the Schur complement is definite.
        """
        x, own = np.empty(len(right)), self.inverse * right[self.front]
        reduced = self.B.times(own, right[self.rest], -1.0)
        y = self._precondition(reduced)
        solved, steps = conjugate_gradients(
            self._times, self._precondition, reduced, y, allowed, int(SHARE * self.cost / self.step_cost)
        )
        self.spent += steps * self.step_cost
        x[self.rest], x[self.front] = y, own - self.inverse * self.B.transposed_times(y)
        return x if solved else None

    def _times(self, y: Vector) -> Vector:
        self.whole.poll()
        direct = self.C.transposed_times(y, self.C.times(y, self.diagonal * y))
        return self.B.times(self.inverse * self.B.transposed_times(y), direct, -1.0)

    def _precondition(self, residual: Vector) -> Vector:
        self.padded[: len(residual)] = residual
        return self.substitution.solved(self.padded)[: len(residual)]
