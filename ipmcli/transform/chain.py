"""The order of the transformations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ipmcli.cones.form import Point
from ipmcli.model.status import Status
from ipmcli.system.memory import require_memory
from ipmcli.transform.align_faces import AlignedFaces, find_faces
from ipmcli.transform.basic_cones import BasicCones, needs_rewriting
from ipmcli.transform.column_cones import RowCones
from ipmcli.transform.dualise import Dual, dual_is_smaller, has_blocks
from ipmcli.transform.lowering import Lowering
from ipmcli.transform.presolve import presolve
from ipmcli.transform.quadratic_rows import Epigraph, QuadraticRows
from ipmcli.transform.rebalance import Rebalanced
from ipmcli.transform.split_blocks import BlockGraph, SplitBlocks
from ipmcli.transform.step import Claim, Step
from readers.problem import Problem, Vector

BYTES_PER_LINE = 240  # the vectors, and for blocks the matrices, that a solve keeps for each row and column


Poll = Callable[[], None]  # called between steps; raises to give up


class Chain:
    """Leads from a convex problem to `form`.

    `reduce` asks for presolve, which models with blocks skip. Cones are balanced around a `guess` at x. With
    a `ray_problem` as the last step, optima mean rays.
    """

    def __init__(
        self,
        problem: Problem,
        reduce: bool,
        poll: Poll = lambda: None,
        guess: Vector | None = None,
        ray_problem: Callable[[Problem], Step] | None = None,
    ) -> None:
        require_memory(BYTES_PER_LINE * float(sum(problem.A.shape)), "solving this model")
        self.steps: list[Step] = []
        self.problem, self.seeks_ray, self.poll = problem, ray_problem is not None, poll
        self.dualised = self.presolved = self.rebalanced = False
        self.has_blocks = has_blocks(problem)
        if problem.maximize:
            self._take(_Minimise(problem))
        if self.has_blocks and problem.Q is not None and guess is None and dual_is_smaller(problem):
            self._take(Epigraph(self.problem))
        needs_centring = bool(self.problem.quadratic_rows)
        if needs_centring:
            self._take(QuadraticRows(self.problem, poll))
        if guess is not None:
            self._take(balance := Rebalanced(self.problem, guess))
            self.rebalanced = balance.changed
        if self.problem.Q is None and dual_is_smaller(self.problem):
            self._take(Dual(self.problem))
            self.dualised = True
        if len(self.problem.column_cones):
            self._take(RowCones(self.problem))
        if self.has_blocks:
            self._simplify_blocks()
        elif reduce:
            before = self.problem
            self._take(_Presolve(before))
            self.presolved = self.problem is not before
        if len(self.problem.row_cones) and needs_rewriting(self.problem.row_cones):
            self._take(BasicCones(self.problem))
        if ray_problem:
            self._take(ray_problem(self.problem))
        self.lowering = Lowering(self.problem, -problem.sense if self.dualised else problem.sense)
        self.form = replace(self.lowering.form, needs_centring=needs_centring)

    def _take(self, step: Step) -> None:
        self.steps.append(step)
        self.problem = step.problem
        self.poll()

    def _simplify_blocks(self) -> None:
        graph = BlockGraph(self.problem)
        count, labels = graph.components()
        if count > len(graph.orders) or 1 in graph.orders:
            self._take(SplitBlocks(self.problem, graph, labels))
        if faces := find_faces(self.problem):
            self._take(AlignedFaces(self.problem, faces))

    def undo(self, status: Status, point: Point) -> Claim:
        """What the point claims about the original problem, if it has this status in the form."""
        claim = self.lowering.undo(status, point)
        for step in reversed(self.steps):
            claim = step.undo(claim)
        return claim


class _Minimise:
    def __init__(self, problem: Problem) -> None:
        Q = None if problem.Q is None else -problem.Q
        self.problem = replace(problem, c=-problem.c, Q=Q, constant=-problem.constant, maximize=False)

    def undo(self, claim: Claim) -> Claim:
        return Claim(claim.status, claim.x, -claim.y)


class _Presolve:
    def __init__(self, problem: Problem) -> None:
        self.shape, self.presolved = problem.A.shape, presolve(problem)
        self.problem = self.presolved.problem

    def undo(self, claim: Claim) -> Claim:
        x, y = np.zeros(self.shape[1]), np.zeros(self.shape[0])
        if claim.status == Status.PRIMAL_INFEASIBLE:
            y = self.presolved.restore_infeasibility(claim.y)
        elif claim.status == Status.DUAL_INFEASIBLE:
            x = self.presolved.restore_unboundedness(claim.x)
        else:
            x, y = self.presolved.restore(claim.x, claim.y)
        return Claim(claim.status, x, y)
