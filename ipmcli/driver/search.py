"""Makes the attempts that `recovery.py` asks for, and takes their promising iterates to the check."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from ipmcli.cones.form import Point
from ipmcli.driver.budget import Budget
from ipmcli.driver.faces.interior import Interiors
from ipmcli.driver.incumbent import Incumbent
from ipmcli.driver.rays import RayWatch
from ipmcli.driver.recovery import (
    CHEAP,
    MODERATE,
    Attempt,
    Phase,
    RunReport,
    Stop,
    first_attempt,
    next_attempt,
)
from ipmcli.driver.stall import CONVERGED, StallWatch
from ipmcli.methods.iterate import Iterate
from ipmcli.methods.primal_dual import CentralPath
from ipmcli.model.options import Options
from ipmcli.model.precise import DOUBLE_TOLERANCE
from ipmcli.model.status import Status
from ipmcli.model.structure.matrix_form import has_matrix_form
from ipmcli.newton.base import RUINOUS_EXCESS
from ipmcli.newton.policy import long_cost
from ipmcli.transform.chain import Chain
from ipmcli.transform.lowering.far_limits import without_far_limits
from ipmcli.transform.step import Answer
from readers.problem import ConeKind, Vector

if TYPE_CHECKING:
    from ipmcli.transform.faces.dual_face import OnFace

NEAR = 30.0  # an iterate is checked once its estimated errors are within this factor of the tolerance
LATE = 1e-2  # an error below which an iterate is kept for `--certify`


class Settled(Exception):
    """Presolve has found a proof, so there is no form to solve."""


class Search:
    chain: Chain  # these two are for the model of the latest attempt,
    interiors: Interiors
    rays: RayWatch  # and this one for its run

    def __init__(self, incumbent: Incumbent, presolve: bool, budget: Budget) -> None:
        self.incumbent, self.presolve, self.budget = incumbent, presolve, budget
        self.needs_digits = incumbent.tol < DOUBLE_TOLERANCE
        self.tol = Options.tol if self.needs_digits else incumbent.tol  # of the runs in doubles
        self.breakdown = ""  # why the last run that could take no further step could not
        self.long_cost = math.inf
        self.trimmed = without_far_limits(incumbent.problem)
        self.path: CentralPath | None = None
        self.trail: list[tuple[float, Point]] | None = None  # if wanted, late iterates with their gaps
        self.on_face: tuple[OnFace, Search] | None = None  # a search on the dual's face, if one succeeded
        self._built_for: tuple[object, ...] = ()

    def chain_for(self, attempt: Attempt) -> Chain:
        """The last one, with its Newton system, if that is for the same model."""
        incumbent, has_noise = self.incumbent, self.incumbent.conflict is not None
        if self._built_for != (attempt.origin, attempt.trimmed, has_noise):
            self.path, self._built_for = None, (attempt.origin, attempt.trimmed, has_noise)
            self.trail = self.trail and []
            problem, unit = (
                (attempt.trimmed and self.trimmed) or incumbent.problem,
                incumbent.judge.checker.unit,
            )
            self.chain = Chain(
                problem, self.presolve, self.budget.poll, attempt.origin, unit, has_noise, self._end_with
            )
            self.interiors = Interiors(incumbent, self.chain, self.tol, self.budget)
            if incumbent.conflict and not has_noise:  # the ray that presolve found shows only rounding
                return self.chain_for(attempt)
        return self.chain

    def _end_with(self, ray: Answer) -> None:
        if self.incumbent.offer(ray):
            raise Settled

    @property
    def is_done(self) -> bool:
        """A proof in doubt is worth more work only where long floats would be cheap."""
        return self.incumbent.is_settled or (self.incumbent.is_proved and self.long_cost > CHEAP)

    def run(self, start: Answer | None, cross_over: Callable[[], object] | None) -> None:
        phase = Phase.WARM if start else Phase.FIRST
        attempt: Attempt | None = Attempt(phase, guess=start, trimmed=self.trimmed is not None)
        reports: list[RunReport] = []
        while attempt and not self.is_done:
            stop, centred = Stop.STALL, None
            try:
                if attempt.phase is Phase.CROSSOVER and cross_over:
                    cross_over()
                elif attempt.phase is Phase.REDUCED:
                    self._reduce()
                elif attempt.phase is Phase.LONG:
                    from ipmcli.driver.long_run import run_long  # loads the library of big numbers

                    self.path = self.interiors.test = None  # they hold a factor
                    run_long(self.incumbent, self.budget, self.long_cost <= CHEAP)
                else:
                    attempt = self._prepared(attempt)
                    stop, centred = self._follow_path(attempt)
                    if not reports and stop in (Stop.INEXACT, Stop.ROUNDING):
                        self._try_dual_face()
            except Settled:
                return
            except (FloatingPointError, MemoryError) as error:
                if isinstance(error, MemoryError) and self.incumbent.best is None:
                    raise
                self.breakdown = str(error) or "out of memory" * isinstance(error, MemoryError)
            best = self.incumbent
            reports.append(RunReport(attempt, stop, best.best, best.report.worst, centred, self.long_cost))
            attempt = next_attempt(reports, cross_over is not None, self.needs_digits)

    def run_once(self, start: Answer | None) -> None:
        with suppress(Settled, FloatingPointError):
            self._follow_path(self._prepared(Attempt(Phase.WARM if start else Phase.FIRST, guess=start)))

    def _try_dual_face(self) -> None:
        """Poor directions often come of a dual without an interior. Small models have surer remedies."""
        incumbent, is_dear = self.incumbent, self.long_cost > CHEAP
        has_blocks = ConeKind.SEMIDEFINITE in incumbent.problem.row_cones.kind
        is_in_doubt = not incumbent.is_proved or (self.budget.is_thorough and not incumbent.has_dual_interior)
        if is_dear and has_blocks and is_in_doubt and not self.needs_digits:
            from ipmcli.driver.faces.guessed import run_on_dual_face

            run_on_dual_face(self)

    def _reduce(self) -> None:
        if has_matrix_form(self.incumbent.problem):
            from ipmcli.driver.faces.exact import run_on_faces  # loads the library of big numbers

            run_on_faces(self.incumbent, self.budget)

    def _prepared(self, attempt: Attempt) -> Attempt:
        """Builds its path. What a first attempt should be depends on the form."""
        chain = self.chain_for(attempt)
        path = self.path = self.path or self.interiors.new_path()
        (path.newton.sharpen if attempt.phase is Phase.SHARPENED else path.newton.restart)()
        if self.long_cost == math.inf and self.budget.is_thorough:
            self.long_cost = long_cost(self.chain.form, path.newton.cost, sum(self.incumbent.problem.A.shape))
        return first_attempt(attempt, chain.form.layout, self.long_cost)

    def _follow_path(self, attempt: Attempt) -> tuple[Stop, Point | None]:
        path, start, conflict = self.path, attempt.start, self.incumbent.conflict
        assert path is not None
        if attempt.guess and not start:
            start = path.near(self.chain.forward(attempt.guess))
        watch = StallWatch(self.tol, attempt)
        self.interiors.has_run_cold |= not (start or attempt.embedded)
        try:
            self.examine(path.follow(attempt.embedded, start), attempt, watch)
        except FloatingPointError as error:
            self.breakdown = str(error)
            is_ruined = len(self.chain.form.layout.semidefinite) and not path.newton.excess <= RUINOUS_EXCESS
            if is_ruined and path.newton.can_sharpen:  # the factor of a nearly singular Schur complement
                return Stop.INEXACT, path.point
        if self.incumbent.conflict and not conflict:
            return Stop.CONFLICT, None
        return self._diagnose(attempt, path, watch)

    def _diagnose(self, attempt: Attempt, path: CentralPath, watch: StallWatch) -> tuple[Stop, Point | None]:
        """Why the run has ended, and the iterate from which another may go on."""
        breaks_limits = watch.converged and not (self.incumbent.report.errors.primal or 0.0) <= CONVERGED
        if attempt.trimmed and (self.rays.saw_descent or breaks_limits):
            return Stop.BEYOND, None
        if path.newton.is_outgrown:
            return Stop.INEXACT, path.point
        if watch.converged:  # a large model with matrices has no other remedy than a better system
            is_inexact = path.newton.falls_short or (not path.can_resume and self.long_cost > MODERATE)
            if is_inexact and path.newton.can_sharpen and watch.to_sharpen:
                return Stop.INEXACT, watch.to_sharpen
            return Stop.ROUNDING, None
        if path.can_resume:
            return Stop.STALL, watch.last_good
        is_jammed = watch.jammed_infeasible and attempt.phase is Phase.FIRST
        return (Stop.JAM, path.further_out()) if is_jammed else (Stop.STALL, None)

    def examine(self, iterates: Iterable[Iterate], attempt: Attempt, watch: StallWatch | None = None) -> None:
        """Until they end, stall or give an answer. Even at a limit, the best of the rest is then checked."""
        chain, incumbent, tol = self.chain, self.incumbent, self.tol
        conflict, self.rays = incumbent.conflict, RayWatch(incumbent, chain)
        nearest: tuple[float, Point | None] = math.inf, None
        lowest, sought, optimum = nearest, False, None
        try:
            for it in iterates:
                locate = partial(self._locate, chain, it.point)
                self.budget.count(str(attempt.phase) or it.phase, it, chain.dualised, locate)
                self.interiors.note(it)
                if self.trail is not None and it.error <= LATE:
                    self.trail.append((it.complementarity, it.point))
                if it.gap <= tol and it.error <= NEAR * NEAR * tol and it.effect <= NEAR * tol:
                    incumbent.offer(chain.undo(Status.OPTIMAL, it.point))
                    optimum = it.point if it.error <= tol else optimum
                    if incumbent.report.worst <= tol and not sought:
                        sought = True
                        self.interiors.seek(self.path, it, lambda: self.is_done)
                elif it.error < nearest[0]:
                    nearest = it.error, it.point
                if it.primal_error <= tol and incumbent.problem.sense * it.objective < lowest[0]:
                    lowest = incumbent.problem.sense * it.objective, it.point
                if not self.is_done:
                    self.rays.examine(it)
                if self.is_done or (incumbent.report.worst <= tol and (self.needs_digits or not watch)):
                    if watch:
                        watch.converged = True
                    return
                if watch and (
                    (incumbent.conflict and not conflict) or (attempt.trimmed and self.rays.saw_descent)
                ):
                    return
                self.budget.check()
                if watch and self.path and watch.stalled(it, self.path.newton.falls_short):
                    return
                del it  # its residuals are as large as the point
        finally:  # rounding inflates the estimated errors of a far optimum, so the lowest is checked too
            if nearest[1] and not self.is_done:
                incumbent.offer(chain.undo(Status.OPTIMAL, nearest[1]))
            if lowest[1] and not self.is_done and incumbent.may_be_beaten(lowest[0]):
                incumbent.offer(chain.undo(Status.OPTIMAL, lowest[1]))
            if optimum and incumbent.report.worst > tol and (on_face := chain.undo_on_faces(optimum)):
                incumbent.offer_on_face(on_face)

    def _locate(self, chain: Chain, point: Point) -> Vector:
        return self.incumbent.locate(chain.undo(Status.OPTIMAL, point))
