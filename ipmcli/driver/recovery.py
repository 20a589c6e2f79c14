"""What the default method tries, one stage after the other, until one gives a proof.

`STAGES`, at the end, is the whole policy. Each stage makes one or more runs, and a run ends when it stalls
(`stall.py`). Whether a stage is tried depends on what has been seen by then.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from ipmcli.check.checker import ABSOLUTE
from ipmcli.cones.form import Point
from ipmcli.driver import doubts
from ipmcli.driver.budget import Budget
from ipmcli.driver.stall import StallWatch
from ipmcli.driver.termination import Termination
from ipmcli.methods.iterate import Iterate
from ipmcli.methods.primal_dual import CentralPath
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.transform.chain import PLAIN, Chain, Variant
from ipmcli.transform.ray_problems import Elastic, Recession
from ipmcli.transform.scaling.recentre import far_origin
from ipmcli.transform.step import Claim
from ipmcli.transform.trimming import Reached, Trimming

NEAR_MISS = 1e-5  # after an error this small, an optimum exists, and only rounding is in the way
WARM_ERROR = 1e-2  # a cold start is about this far by the end of a trial, so a warm one must be too
NEAR_VERTEX = 1e-4  # from an error this small, the simplex method needs few pivots
SMALL_MODEL = 50_000  # nonzeros; so cheap that even a near miss is worth another start from nothing
SMALL_FACTOR = 3e7  # nanoseconds; the same limit, for a model with few nonzeros and much dense work
WORTH_REPEATING = 0.1  # a stage is repeated while it brings the error down to this share
MOST_TRIMMINGS = 3  # each puts back the numbers that the one before needed


class Search:
    """One problem's runs. An LP's may end in `crossover`, and do so sooner if the caller `wants_vertex`."""

    def __init__(
        self,
        termination: Termination,
        presolve: bool,
        budget: Budget,
        start: Claim | None = None,
        crossover: Callable[[], Solution | None] | None = None,
        wants_vertex: bool = False,
    ) -> None:
        self.termination, self.problem, self.presolve = termination, termination.problem, presolve
        self.budget, self.poll, self.start = budget, budget.poll, start
        self.crossover, self.wants_vertex = crossover, wants_vertex
        self.phase = ""
        self.breakdown = ""  # why the last run that broke down did
        self.optimum: float | None = None  # of the first form, as estimated by a run that converged
        self.inexact = False  # whether the last run ended with inaccurate directions
        self.converged = False  # whether a run has, in the terms of its own form
        self.has_interior = False  # whether a run on the first form has shown one
        self.cost = 0.0  # of one factorisation in the last run
        self._path: tuple[Chain, CentralPath] | None = None

    def proof(self) -> Solution | None:
        """Failing that, an answer that passed the check but is in doubt."""
        termination = self.termination
        for stage in STAGES:
            # With an answer in hand, a large model is worth only the one run that could overturn it.
            spared = termination.provisional and not self.worth_restarting and stage.phase != "recession"
            if not spared and stage.when(self):
                self.phase = stage.phase
                try:
                    proof = stage.run(self)
                except Reached:  # by a run that went on from a trimmed model's best point
                    proof = self._end_run(termination.provisional)
                if proof:
                    termination.provisional = None
                    return self._doubted(proof)
        return termination.provisional and self._doubted(termination.provisional)

    def _doubted(self, proof: Solution) -> Solution:
        """A violation that only large values excuse may be an infeasibility, which a nearer origin shows."""
        small = (proof.violation or 0.0) <= ABSOLUTE * self.termination.tol
        if small or proof.status != Status.OPTIMAL or self.phase == "recentred":
            return proof
        self.termination.provisional = proof = doubts.with_violation(proof)
        return self.recentred() or proof

    # What the stages go by

    @property
    def near_miss(self) -> bool:
        return self.termination.best_error <= NEAR_MISS

    @property
    def worth_restarting(self) -> bool:
        return not self.near_miss or (self.problem.A.nnz <= SMALL_MODEL and self.cost <= SMALL_FACTOR)

    @property
    def stuck_near_a_vertex(self) -> bool:
        """Whether rounding has stopped a large LP, which has no cheap way to a more accurate system."""
        large = self.crossover is not None and self.problem.A.nnz > SMALL_MODEL
        return large and self.inexact and self.termination.best_error <= NEAR_VERTEX

    @property
    def best_variant(self) -> Variant:
        best = self.termination.best
        return best.chain.variant if best and best.chain else PLAIN

    # Runs

    @cached_property
    def first(self) -> Chain:
        return self.chain(PLAIN)

    def chain(self, variant: Variant) -> Chain:
        return Chain(self.problem, self.presolve, self.poll, variant)

    def run(
        self, chain: Chain, embedded: bool = False, start: Point | None = None, guess: Claim | None = None
    ) -> Solution | None:
        """From an interior `start`, from near a `guess` at the answer, or else from nothing."""
        if self._path is None or self._path[0] is not chain:
            self._path = None  # a factor is much of the memory
            self._path = chain, CentralPath(chain.form, self.termination.tol, self.poll)
        path, earlier = self._path[1], self.termination.provisional
        path.newton.insist = self.converged
        self.watch = StallWatch(
            self.termination.tol, embedded, path.newton.can_sharpen or not path.has_blocks, self._trial()
        )
        try:
            for iterate in path.follow(embedded, path.near(chain.forward(guess)) if guess else start):
                self.budget.count(
                    self.phase or iterate.phase, self.termination, chain, iterate, iterate.step is None
                )
                if proof := self.termination.consider(chain, iterate):
                    if proof := self._vetted(proof, iterate):
                        return proof
                    break
                self.budget.check()
                if chain.variant.trimming and iterate.step:
                    chain.variant.trimming.watch(self.problem, chain.undo(Status.OPTIMAL, iterate.point))
                if self.watch.stalled(iterate, path.newton.falls_short):
                    break
                del iterate  # its residuals are as large as the point
        except FloatingPointError as error:
            self.breakdown = str(error)
        if chain is self.first and self.optimum is None:
            self.optimum = self.watch.optimum
        self.inexact, self.cost = path.newton.falls_short, path.newton.cost
        self.converged |= self.watch.converged and not chain.seeks_ray
        self.has_interior |= chain is self.first and path.shows_interior(chain.dualised)
        return self._end_run(earlier)

    def _end_run(self, earlier: Solution | None) -> Solution | None:
        """Checks the run's best iterate, and vets a doubtful answer other than the `earlier` one."""
        termination = self.termination
        proof = termination.end_run()
        if (doubtful := termination.provisional) and doubtful is not earlier:
            termination.provisional = self._vetted(doubtful, None) or termination.provisional
        return proof and self._vetted(proof, None)

    def _trial(self) -> float:
        """The error that a run from a guess must soon reach, unless a long one costs little."""
        if self.phase == "refined" and not self.worth_restarting:
            return self.termination.best_error
        return WARM_ERROR if self.phase == "warm" else math.inf

    def _vetted(self, proof: Solution, last: Iterate | None) -> Solution | None:
        """Without an interior, a point within the tolerance does not show that any point is feasible."""
        if proof.status != Status.OPTIMAL or not proof.violation:
            return proof
        assert self._path is not None
        (chain, path), termination = self._path, self.termination
        has_interior = self.has_interior or path.is_linear or path.shows_interior(chain.dualised, last)
        relaxed = True in chain.reduced_sides  # the dual's face leaves out members, which the run never saw
        if has_interior and not relaxed:
            return proof
        if doubts.could_hide_infeasibility(proof, termination.checker):
            termination.provisional = doubts.withdrawn(proof)
            return None
        breaks_a_cone = termination.best is not None and termination.best.report.breaks_a_cone
        return doubts.without_interior(proof) if breaks_a_cone or not has_interior else proof

    def persist(self, chain: Chain, guess: Claim | None = None) -> Solution | None:
        """A run, which goes on in the embedding if it stalls far from an optimum."""
        proof = self.run(chain, guess=guess)
        if proof or self.watch.converged:
            return proof
        return self.run(chain, True, self.watch.last_good)

    # Stages

    def enlarged(self) -> Solution | None:
        assert self._path is not None
        return self.run(self.first, start=self._path[1].further_out())

    def recentred(self) -> Solution | None:
        """All stages again, with the origin at the best point, if that is far away."""
        outer = self.termination
        if outer.origin or not outer.best or (origin := far_origin(self.problem, outer.best.x)) is None:
            return None
        inner, self._path = outer.around(origin), None
        try:
            with self.budget.phase("recentred"):
                return Search(inner, self.presolve, self.budget).proof()
        finally:
            if inner.best:
                outer.prove(replace(inner.best.claim, x=inner.best.x))

    def trimmed(self) -> Solution | None:
        """An iterate that reaches one of the numbers left out ends its run, and the number is put back."""
        trimming = Trimming.find(self.problem)
        for _ in range(MOST_TRIMMINGS):
            if not trimming:
                break
            try:
                return self.persist(self.chain(Variant(trimming=trimming)))
            except Reached as reached:
                trimming = reached.rest
                if proof := self._end_run(self.termination.provisional):
                    return proof
        return None

    def other_faces(self) -> Solution | None:
        """The other side's faces alone, and then none, if a reduced problem has shown what the optimum is."""
        chain = self.chain(Variant(sides=(not self.first.reduced_sides[0],)))
        if chain.reduced_sides and (proof := self.persist(chain)):
            return proof
        if self.optimum is None:
            return None
        self.termination.optimum = self.optimum
        return self.persist(self.chain(Variant(sides=())))

    def balanced(self) -> Solution | None:
        chain = self.chain(replace(self.best_variant, balance_blocks=True, guess=None))
        return self.persist(chain) if chain.rescaled else None

    def around_best(self, recentre: bool) -> Solution | None:
        """With cones balanced at the best point: recentred, it goes on from there; else it starts afresh."""
        termination, error = self.termination, math.inf
        while termination.best and termination.best_error < WORTH_REPEATING * error:
            error, guess = termination.best_error, termination.best.claim
            chain = self.chain(replace(self.best_variant, guess=guess, recentre=recentre))
            attempt = self.persist if self.worth_restarting else self.run
            if proof := (recentre or chain.rescaled) and attempt(chain, guess=guess if recentre else None):
                return proof
        return None


@dataclass(frozen=True)
class Stage:
    phase: str
    when: Callable[[Search], object]
    run: Callable[[Search], Solution | None]


def _may_have_ray(s: Search) -> bool:
    return s.worth_restarting and not (s.near_miss and s.first.has_blocks)


def _cross_over(s: Search) -> Solution | None:
    return s.crossover() if s.crossover else None


STAGES = (
    # From the caller's start, for as long as that goes well.
    Stage("warm", lambda s: s.start, lambda s: s.run(s.first, guess=s.start)),
    # The problem itself, with separate primal and dual steps: the fastest way to an optimum.
    Stage("", lambda s: True, lambda s: s.run(s.first)),
    # The homogeneous embedding converges to an optimum or to a ray. It goes on from the last good point.
    Stage(
        "embedded",
        lambda s: s.watch.last_good and not (s.converged or s.first.has_blocks or s.stuck_near_a_vertex),
        lambda s: s.run(s.first, True, s.watch.last_good),
    ),
    # Blocks jam, still infeasible, when their solution is larger than the start.
    Stage("enlarged", lambda s: s.first.has_blocks and s.watch.jammed_infeasible, Search.enlarged),
    # Their embedding does better from its own start.
    Stage(
        "embedded", lambda s: s.first.has_blocks and not s.converged, lambda s: s.run(s.first, embedded=True)
    ),
    # If a vertex is wanted anyway, the simplex method may as well find the last digits. On a large LP that
    # is also cheaper than any other start.
    Stage("crossover", lambda s: (s.wants_vertex and s.converged) or s.stuck_near_a_vertex, _cross_over),
    # From an origin near the best point, if all values are large beside their differences.
    Stage("recentred", lambda s: s.worth_restarting, Search.recentred),
    # Near the end, it goes on from there with a more accurate Newton system.
    Stage(
        "sharpened",
        lambda s: s.converged and s.inexact and s.watch.to_sharpen and not s.watch.embedded,
        lambda s: s.run(s.first, start=s.watch.to_sharpen),
    ),
    # Without far limits and huge penalties.
    Stage("trimmed", lambda s: s.worth_restarting or s.converged, Search.trimmed),
    # With the rows of each block scaled, if their units differ much.
    Stage("balanced", lambda s: s.first.has_blocks and s.worth_restarting, Search.balanced),
    # Only the last digits are missing: go on from the best point, with the origin moved there.
    Stage("refined", lambda s: s.converged, lambda s: s.around_best(recentre=True)),
    # Undoing a facial reduction may take larger numbers than there are.
    Stage("unreduced", lambda s: s.first.reduced_sides, Search.other_faces),
    Stage(
        "embedded", lambda s: not (s.converged or s.first.has_blocks), lambda s: s.run(s.first, embedded=True)
    ),
    # With the members of each cone brought to one size, as t ≥ x² needs for a large t.
    Stage(
        "rebalanced",
        lambda s: s.worth_restarting and len(s.first.problem.row_cones),
        lambda s: s.around_best(recentre=False),
    ),
    Stage("embedded", lambda s: s.converged and s.worth_restarting, lambda s: s.run(s.first, embedded=True)),
    # Bounded problems whose optima are rays: least violation, and steepest recession.
    Stage("elastic", _may_have_ray, lambda s: s.persist(s.chain(Variant(ray_problem=Elastic)))),
    Stage(
        "recession",
        lambda s: _may_have_ray(s) or (s.termination.provisional and not s.first.has_blocks),
        lambda s: s.persist(s.chain(Variant(ray_problem=Recession))),
    ),
    # Presolve's undo can magnify errors, and the cliques of a block make it degenerate.
    Stage(
        "unreduced",
        lambda s: s.worth_restarting and (s.first.presolved or s.first.decomposed),
        lambda s: s.persist(Chain(s.problem, False, s.poll)),
    ),
    # An LP's last resort.
    Stage("crossover", lambda s: True, _cross_over),
)
