"""Solves a model with large, sparse blocks on their cliques alone. Only the final dual is formed in full."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ipmcli.check import Checker
from ipmcli.check.points.patterns import check_on_patterns
from ipmcli.driver.doubts import could_hide_infeasibility
from ipmcli.driver.termination import Checked, Termination, solution_of
from ipmcli.model.solution import Errors, Solution
from ipmcli.model.status import Status
from ipmcli.system.memory import require_memory
from ipmcli.transform.chordal.decomposition import Decomposed, plan_decomposition
from ipmcli.transform.step import Claim
from readers.problem import Problem, Vector

LEAST_ROWS = 100_000  # about order 450; below it, the ordinary steps and check cost little
MOST_ROWS = 3_000_000  # about order 2,500
MARGIN = 2.0  # by which the cliques are solved more accurately, since their errors add up
BYTES_FOR_A_RAY = 200  # in each row: rays are checked on the whole matrices
STOPPED = "the solve was interrupted during the last check; run it again to the end"
NO_RAY = "the cliques have a ray, but no exact one was found for the whole matrices; try --no-presolve"


class LargeBlocks:
    def __init__(self, problem: Problem) -> None:
        worth_a_look = problem.row_cones.size.max(initial=0) >= LEAST_ROWS and not problem.quadratic_rows
        self.original, self.plans = problem, plan_decomposition(problem) if worth_a_look else {}
        if self.plans:
            require_memory(8.0 * problem.A.shape[0], "the dual matrix")
            self.step = Decomposed(problem, self.plans)

    @property
    def could_be_formed(self) -> bool:
        """Whether the whole blocks are worth a try, if the cliques give no proof."""
        return self.original.A.shape[0] <= MOST_ROWS

    def lift(self, inner: Solution, tol: float) -> Solution:
        """The cliques' answer in the original problem, with the status that the check there gives it."""
        try:
            return self._lift(inner, tol)
        except KeyboardInterrupt:  # the point is still owed; a ray that was not checked is not
            point = inner.x if inner.objective is not None else None
            stopped = Solution(Status.INTERRUPTED, point, inner.y, None, None, None, Errors(), reason=STOPPED)
            return replace(stopped, y=None) if point is None else self._lift(stopped, tol)

    def _lift(self, inner: Solution, tol: float) -> Solution:
        problem, step, (height, width) = self.original, self.step, self.step.problem.A.shape
        x, y = (np.zeros(size) if u is None else u for u, size in ((inner.x, width), (inner.y, height)))
        if inner.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
            require_memory(BYTES_FOR_A_RAY * float(problem.A.shape[0]), "checking a ray")
            if proof := Termination(problem, tol).prove(self._undo(inner.status, x, y)):
                return proof
            return Solution(Status.NUMERICAL_ERROR, None, None, None, None, None, Errors(), reason=NO_RAY)
        if inner.x is None:
            return inner
        trees = {k: [(c.nodes, c.parent) for c in plan.cliques] for k, plan in self.plans.items()}
        point = x[: len(problem.c)], y[step.owners]
        report = check_on_patterns(problem, trees, step.source[step.owners], *point, tol)
        status, reason = inner.status, inner.reason
        if report.passes(tol) and (status == Status.OPTIMAL or self._may_promote(inner)):
            status, reason = Status.OPTIMAL, ""
        elif status == Status.OPTIMAL:
            status = Status.INACCURATE
            reason = f"the cliques' errors add up to {report.worst:.1e}; raise --tol"
        claim = self._undo(Status.OPTIMAL, x, y)
        return replace(
            solution_of(status, Checked(claim, claim.x, report, None)), reason=reason, warnings=inner.warnings
        )

    def _may_promote(self, inner: Solution) -> bool:
        """Whether an answer that missed the cliques' tighter tolerance may yet be called optimal."""
        if inner.status == Status.INTERRUPTED:
            return False
        return not (inner.violation and could_hide_infeasibility(inner, Checker(self.step.problem)))

    def _undo(self, status: Status, x: Vector, y: Vector) -> Claim:
        sense = self.original.sense
        claim = self.step.undo(Claim(status, x, sense * y))
        if sense < 0:
            np.negative(claim.y, out=claim.y)
        return claim
