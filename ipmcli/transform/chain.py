"""The order of the transformations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ipmcli.form import Point
from ipmcli.linalg.memory import require_memory
from ipmcli.status import Status
from ipmcli.transform.align_faces import AlignedFaces, find_faces
from ipmcli.transform.basic_cones import BasicCones, needs_rewriting
from ipmcli.transform.column_cones import RowCones
from ipmcli.transform.dualise import Dual, dual_is_smaller
from ipmcli.transform.lowering import Lowering
from ipmcli.transform.presolve import presolve
from ipmcli.transform.quadratic_rows import QuadraticRows
from ipmcli.transform.split_blocks import BlockGraph, SplitBlocks
from ipmcli.transform.step import Claim, Step
from readers.problem import ConeKind, Problem

BYTES_PER_LINE = 240  # the vectors, and for blocks the matrices, that a solve keeps for each row and column


class Chain:
    """Leads from a convex problem to `form`. With a `ray_problem` as its last step, optima mean rays."""

    def __init__(
        self, problem: Problem, reduce: bool, ray_problem: Callable[[Problem], Step] | None = None
    ) -> None:
        require_memory(BYTES_PER_LINE * float(sum(problem.A.shape)), "solving this model")
        self.steps: list[Step] = []
        self.problem, self.seeks_ray = problem, ray_problem is not None
        self.dualised = self.presolved = False
        if problem.maximize:
            self._take(_Minimise(problem))
        if problem.quadratic_rows:
            self._take(QuadraticRows(self.problem))
        if (len(problem.row_cones) or len(problem.column_cones)) and dual_is_smaller(self.problem):
            self._take(Dual(self.problem))
            self.dualised = True
        if len(self.problem.column_cones):
            self._take(RowCones(self.problem))
        if ConeKind.SEMIDEFINITE in self.problem.row_cones.kind:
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
        self.form = replace(self.lowering.form, needs_centring=bool(problem.quadratic_rows))

    def _take(self, step: Step) -> None:
        self.steps.append(step)
        self.problem = step.problem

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
