"""The order of the transformations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ipmcli.cones.form import Point
from ipmcli.model.status import Status
from ipmcli.system.memory import require_memory
from ipmcli.transform.faces.reduction import FacialReduction, facial_reductions
from ipmcli.transform.lowering.basic_cones import BasicCones, needs_rewriting
from ipmcli.transform.lowering.column_cones import RowCones
from ipmcli.transform.lowering.conic_form import Lowering
from ipmcli.transform.lowering.dualise import Dual, dual_is_smaller, has_blocks
from ipmcli.transform.lowering.hermitian import doubled_cones
from ipmcli.transform.lowering.minimise import Minimise
from ipmcli.transform.lowering.quadratic_rows import Epigraph, QuadraticRows
from ipmcli.transform.lowering.ties import Untied, find_ties, has_tying_columns
from ipmcli.transform.presolve import presolve
from ipmcli.transform.scaling.recentre import Recentred
from ipmcli.transform.step import Answer, Transformation
from readers.problem import ConeKind, Problem, Vector

BYTES_PER_LINE = 240  # the vectors, and for blocks the matrices, that a solve keeps for each row and column

Poll = Callable[[], None]  # called between steps; raises to give up


class Chain:
    """Leads from a convex problem to `form`. `reduce` asks for presolve and chordal decomposition.

    With an `origin`, the variables are measured from there. An objective is accurate relative
    to its own size or to `floor`. If the model `has_noise`, tiny limits are rounding, and are not scaled up.
    `on_ray` hears of a ray that presolve comes across, and may raise to give up.
    """

    def __init__(
        self,
        problem: Problem,
        reduce: bool,
        poll: Poll = lambda: None,
        origin: Answer | None = None,
        floor: float = 1.0,
        has_noise: bool = False,
        on_ray: Callable[[Answer], None] = lambda ray: None,
    ) -> None:
        require_memory(BYTES_PER_LINE * float(sum(problem.A.shape)), "solving this model")
        self.steps: list[Transformation] = []
        self.problem, self.poll, self.origin, self.dualised = _uncrossed(problem), poll, origin, False
        for reduction in facial_reductions(self.problem):
            self._take(reduction)
        if problem.maximize:
            self._take(Minimise(self.problem))
        began_with_blocks = has_blocks(problem)
        if (
            began_with_blocks
            and problem.Q is not None
            and origin is None
            and dual_is_smaller(problem, hermitian=True)
        ):
            self._take(Epigraph(self.problem))
        needs_centring = bool(self.problem.quadratic_rows)
        if needs_centring:
            self._take(QuadraticRows(self.problem, poll))
        if began_with_blocks and self.problem.Q is None:
            self._untie()
        if self.problem.Q is None and dual_is_smaller(self.problem, hermitian=True):
            self._dualise()
        if len(self.problem.column_cones):
            self._take(RowCones(self.problem))
        has_linear_rows = self.problem.row_cones.size.sum() < self.problem.A.shape[0]
        # Before presolve, whose undo would go on from duals that the way back from here has rounded.
        if reduce and (has_linear_rows or not began_with_blocks):
            self._presolve(on_ray)
        if has_blocks(self.problem):
            self._simplify_blocks(reduce)
        if len(self.problem.row_cones) and needs_rewriting(self.problem.row_cones):
            self._take(BasicCones(self.problem))
        cones = self.problem.row_cones
        doubled = (
            doubled_cones(self.problem)[cones.kind == ConeKind.SEMIDEFINITE] if began_with_blocks else None
        )
        if self.origin:
            self._take(Recentred(self.problem, self.origin))
        self.lowering = Lowering(
            self.problem, -problem.sense if self.dualised else problem.sense, float(has_noise)
        )
        self.form = replace(self.lowering.form, floor=floor, needs_centring=needs_centring, doubled=doubled)

    def _take(self, step: Transformation) -> None:
        self.steps.append(step)
        self.problem, self.origin = step.problem, self.origin and step.forward(self.origin)
        self.poll()

    def _dualise(self) -> None:
        self._take(Dual(self.problem))
        self.dualised = not self.dualised

    def _untie(self) -> None:
        if has_tying_columns(self.problem):
            self._dualise()
        if ties := find_ties(self.problem):
            self._take(Untied(self.problem, ties))

    def _presolve(self, on_ray: Callable[[Answer], None]) -> None:
        def on_conflict(y: Vector) -> None:
            ray = Answer(Status.PRIMAL_INFEASIBLE, np.zeros(len(self.problem.c)), y)
            for step in reversed(self.steps):
                ray = step.undo(ray)
            on_ray(ray)

        self._take(presolve(self.problem, self.poll, on_conflict))

    def _simplify_blocks(self, decompose: bool) -> None:
        from ipmcli.transform.chordal.decomposition import Decomposed, plan_decomposition
        from ipmcli.transform.chordal.split_blocks import BlockGraph, SplitBlocks
        from ipmcli.transform.faces.alignment import AlignedFaces, find_faces

        graph = BlockGraph(self.problem)
        count, labels = graph.components()
        if count > len(graph.orders) or 1 in graph.orders:
            self._take(SplitBlocks(self.problem, graph, labels))
        if faces := find_faces(self.problem):
            self._take(AlignedFaces(self.problem, faces))
        if decompose and (plans := plan_decomposition(self.problem)):
            self._take(Decomposed(self.problem, plans))

    def forward(self, answer: Answer) -> Point:
        """An answer to the original problem, or a guess at one, as a point of the form."""
        for step in self.steps:
            answer = step.forward(answer)
        return self.lowering.forward(answer)

    def undo(self, status: Status, point: Point) -> Answer:
        """What the point claims about the original problem, if it has this status in the form."""
        return self._undo(self.steps, status, point)

    def witness(self, point: Point) -> Answer:
        """With the steps that confine the primal to a face, if there are any."""
        answer, first = self.undo(Status.OPTIMAL, point), self.steps[0] if self.steps else None
        if isinstance(first, FacialReduction) and not first.dual:
            return replace(answer, steps=first.steps * first.old.sense)
        return answer

    def undo_to_face(self, status: Status, point: Point) -> Answer | None:
        """A ray with the facial reduction that it needs, if the chain began with one."""
        if not (self.steps and isinstance(first := self.steps[0], FacialReduction)):
            return None
        answer = self._undo(self.steps[1:], status, point)
        if answer.status != first.proves:
            return None
        return replace(first.on_face(answer), steps=first.steps * (1.0 if first.dual else first.old.sense))

    def undo_on_faces(self, point: Point) -> Answer | None:
        """A pair that is optimal on the faces, not lifted into the whole cones. None without any faces."""
        reductions = [step for step in self.steps if isinstance(step, FacialReduction)]
        if not reductions:
            return None
        answer = self._undo(self.steps[len(reductions) :], Status.OPTIMAL, point)
        for reduction in reversed(reductions):
            answer = reduction.on_face(answer)
        return answer

    def _undo(self, steps: list[Transformation], status: Status, point: Point) -> Answer:
        answer = self.lowering.undo(status, point)
        for step in reversed(steps):
            answer = step.undo(answer)
        return answer


def _uncrossed(p: Problem) -> Problem:
    """Limits that still cross do so only by rounding."""
    if not ((p.lower > p.upper).any() or (p.row_lower > p.row_upper).any()):
        return p
    return replace(p, upper=np.maximum(p.lower, p.upper), row_upper=np.maximum(p.row_lower, p.row_upper))
