"""Solves a model once more, on the face to which its dual seems to be confined."""

from __future__ import annotations

import numpy as np

from ipmcli.driver.faces.trail import feasible_iterates
from ipmcli.driver.incumbent import Incumbent
from ipmcli.driver.search import Search
from ipmcli.model.bounds import Bases
from ipmcli.model.status import Status
from ipmcli.transform.faces.dual_face import Lifted, OnFace, guess_bases
from ipmcli.transform.step import Answer
from readers.problem import Vector, matrix_order

MARGIN_SHARE, SOLVE_SHARE = 0.4, 0.2  # of the tolerance. The rest is for the rounding of a huge x.
SMALL_ORDER = 100
ROUNDS = 2  # the first may move so far that its margin no longer fits


class _FaceIncumbent(Incumbent):
    def __init__(self, lifted: Lifted, tol: float) -> None:
        super().__init__(lifted.problem, tol)
        self.lifted = lifted

    def locate(self, answer: Answer) -> Vector:
        return self.lifted.whole(answer.x)


def run_on_dual_face(search: Search) -> None:
    """After a run that has come near to the optimum. A failure changes nothing."""
    incumbent, near, tol = search.incumbent, search.incumbent.best, search.tol
    checker, half_way = incumbent.judge.checker, search.path and search.path.half_way
    if not (near and half_way) or not (bases := guessed_bases(search)):
        return
    face, size = OnFace(incumbent.problem, bases), max(checker.unit, abs(incumbent.report.objective or 0.0))
    for _ in range(ROUNDS):
        try:
            lifted = Lifted(face, near, MARGIN_SHARE * tol * size)
        except np.linalg.LinAlgError:
            return
        inner = Search(found := _FaceIncumbent(lifted, SOLVE_SHARE * tol), search.presolve, search.budget)
        inner.trail = []
        with search.budget.phase("face"):
            inner.run_once(lifted.start)
        # Beside so large an x, the dual equations must hold to their last digits.
        if not (found.is_proved and (answer := next(feasible_iterates(inner, found.tol), None))):
            return
        search.on_face, near = (face, inner), lifted.undo(answer)
        if checker.point(near.x, near.y).passes(tol):  # else it would be a poor start for other attempts
            # So large an x cannot itself show that the primal has an interior.
            incumbent.offer_witness(search.chain.witness(half_way))
            incumbent.offer_on_face(near)
            incumbent.has_dual_interior |= found.has_dual_interior
            return


def guessed_bases(search: Search) -> Bases:
    """From an iterate at which the dual's face stands clear of that of the optimum."""
    p, half_way = search.incumbent.problem, search.path and search.path.half_way
    if not (half_way and OnFace.suits(p)):
        return {}
    solved = max(search.chain.form.layout.semidefinite.max(initial=0), SMALL_ORDER)
    if matrix_order(p.row_cones.size.max()) > 2 * solved:  # on cliques, beside which the whole costs much
        return {}
    return guess_bases(p, search.chain.undo(Status.OPTIMAL, half_way).y)
