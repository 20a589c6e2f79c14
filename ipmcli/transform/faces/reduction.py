"""Cuts cones down to the faces that hold all feasible points, or all feasible duals.

Without an interior, nearly feasible points can be far from every feasible one, and so can the optimum that
the iterates approach. On the face there may be an interior again. The way back adds enough of each of the
sieve's steps to put the other side into its whole cones. If no amount will do, the steps join the proof.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ipmcli.model.status import Status
from ipmcli.model.structure.cones import dual_cones, joined
from ipmcli.model.structure.faces import Faces
from ipmcli.model.structure.restriction import Restricted, in_old_order
from ipmcli.transform.faces.sieve import Constraints, Sieve
from ipmcli.transform.step import Answer, reduced_costs
from readers.problem import Mask, Problem, Vector

LEAST_MULTIPLE, MOST_MULTIPLE = 1e-30, 1e250  # of a step
LEEWAY = 1e-12  # of their heads, by which the cones that were solved for may be missed


class FacialReduction:
    """Reduces the primal side, which is undone in the duals, or the `dual` side, which is undone in x."""

    def __init__(self, problem: Problem, sieve: Sieve, dual: bool) -> None:
        assert sieve.steps is not None
        self.old, self.dual, self.steps, self.fixed = problem, dual, sieve.steps, sieve.zero_variables
        zeros = (sieve.zero_variables, sieve.zero_rows) if dual else (sieve.zero_rows, sieve.zero_variables)
        self.restricted = Restricted(problem, *zeros, dual)
        self.problem = self.restricted.problem
        self.proves = Status.DUAL_INFEASIBLE if dual else Status.PRIMAL_INFEASIBLE

    def forward(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x[self.restricted.columns], answer.y[self.restricted.rows])

    def on_face(self, answer: Answer) -> Answer:
        """The answer in the old order, where it holds on the face alone."""
        x, y = in_old_order(answer.x, self.restricted.columns), in_old_order(answer.y, self.restricted.rows)
        (y if self.dual else x)[self.fixed] = 0.0
        return Answer(answer.status, x, y)

    def undo(self, answer: Answer) -> Answer:
        answer, p = self.on_face(answer), self.old
        if answer.status not in (Status.OPTIMAL, self.proves):
            return answer
        if self.dual:
            lower, upper = np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)
            if not answer.weight:
                lower, upper = (np.where(np.isfinite(limit), 0.0, limit) for limit in (lower, upper))
            faces = Faces(joined(p.column_cones, p.row_cones, len(p.c)), len(lower))
            w = self._lifted(np.append(answer.x, p.A @ answer.x), faces, lower, upper)
            return Answer(answer.status, w[: len(p.c)], answer.y)
        z = reduced_costs(p, answer) if answer.weight else -p.A.T @ answer.y
        w, zeros = p.sense * np.append(answer.y, z), np.zeros(sum(p.A.shape))
        faces = Faces(dual_cones(joined(p.row_cones, p.column_cones, len(answer.y))), len(w), doubled=True)
        return Answer(
            answer.status, answer.x, p.sense * self._lifted(w, faces, zeros, zeros)[: len(answer.y)]
        )

    def _lifted(self, w: Vector, faces: Faces, lower: Vector, upper: Vector) -> Vector:
        """Adds the steps, last first, each until the members that it exposed meet their limits and cones."""
        M, other = self.old.A if self.dual else -self.old.A.T, Faces(dual_cones(faces.cones), len(w))
        in_cones, steps, ignored = faces.owner >= 0, [], np.zeros(len(w), dtype=bool)
        offset = np.where(in_cones, lower, 0.0)
        for k in range(self.steps.shape[0]):
            step = self.steps[[k]].toarray()[0]
            step = np.append(step, M @ step)
            exposed = (np.abs(step) > LEEWAY * np.abs(step).max(initial=0.0)) & ~ignored
            steps.append((np.flatnonzero(step), step[step != 0], exposed, ignored))
            ignored = other.closure(ignored | exposed)[0]
        for where, values, exposed, ignored in reversed(steps):
            step = np.zeros(len(w))
            step[where] = values
            needs = ((np.where(in_cones | (step > 0), lower, upper) - w) / step)[exposed]
            whole = faces.per_cone(exposed) & (faces.is_block | ~faces.per_cone(ignored))
            least = max(2 * needs.max(initial=0.0), LEAST_MULTIPLE)
            w = w + _least_multiple(faces, whole, (w - offset) * ~ignored, step * ~ignored, least) * step
        return w


def facial_reductions(problem: Problem) -> Iterator[FacialReduction]:
    """For the primal side (False) and the dual (True) in turn. A side that is infeasible is reduced alone."""

    def sieve(problem: Problem, dual: bool) -> Sieve | None:
        if not problem.has_cones:
            return None
        found = Sieve(Constraints.dual(problem) if dual else Constraints.primal(problem))
        return None if found.steps is None else found

    sieves = [(found, dual) for dual in (False, True) if (found := sieve(problem, dual))]
    infeasible = [each for each in sieves if each[0].contradicts()]
    if not sieves:
        return
    yield (first := FacialReduction(problem, *(infeasible or sieves)[0]))
    if not (infeasible or first.dual) and (second := sieve(first.problem, True)):
        yield FacialReduction(first.problem, second, True)


def _least_multiple(faces: Faces, cones: Mask, u: Vector, step: Vector, least: float) -> float:
    """A t ≥ `least`, within a small factor of the least one, that puts u + t·step into the chosen cones."""

    def suffices(t: float) -> bool:
        return bool(faces.inside(u + t * step, -LEEWAY, cones)[cones].all())

    low, high = least, MOST_MULTIPLE
    if not cones.any() or not suffices(high):
        return least
    while high > 2 * low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return 2 * high
