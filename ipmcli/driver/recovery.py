"""What the default method tries, one thing after the other, until one gives a proof.

`FORMS` lists the forms of the problem, and each form is run from the `STARTS`. A run ends when it stalls
(`stall.py`). Whether a row is tried depends on what has been seen by then.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from ipmcli.driver.stall import StallWatch
from ipmcli.driver.termination import Termination
from ipmcli.methods.iterate import Iterate
from ipmcli.methods.primal_dual import CentralPath
from ipmcli.transform.chain import Chain, Poll
from ipmcli.transform.ray_problems import Elastic, Recession

NEAR_MISS = 1e-5  # after an error this small, an optimum exists, and only rounding is in the way
NEARLY_SOLVED = 1e-6  # a fresh start rarely ends with a smaller error than this one
SMALL_MODEL = 50_000  # nonzeros; so cheap that even a near miss is worth another form
CHEAP_ITERATION = 2e6  # nanoseconds for a factorisation; so cheap that a fresh start is always worth it
NO_RAY_LEFT = 1e-13  # a ray problem solved this well has given what it can


@dataclass
class Search:
    """What the rows of `FORMS` go by."""

    termination: Termination
    presolve: bool
    poll: Poll

    @cached_property
    def first(self) -> Chain:
        return Chain(self.termination.problem, self.presolve, self.poll)

    @property
    def near_miss(self) -> bool:
        return self.termination.best_error <= NEAR_MISS

    def worth_more(self) -> bool:
        return not self.near_miss or self.termination.problem.A.nnz <= SMALL_MODEL

    def may_have_ray(self) -> bool:
        return not (self.near_miss and self.first.has_blocks)

    def rebalanced(self) -> Iterator[Chain]:
        """Balances the cones around the best point, again for as long as that gives a much better one."""
        termination, problem, error = self.termination, self.termination.problem, math.inf
        while (len(problem.row_cones) or problem.quadratic_rows) and termination.best_error < error / 10:
            error = termination.best_error
            chain = Chain(problem, self.presolve, self.poll, guess=termination.best_x())
            if chain.rebalanced:
                yield chain

    def rays(self, ray_problem: type[Elastic | Recession]) -> Iterator[Chain]:
        if self.may_have_ray():
            yield Chain(self.termination.problem, self.presolve, self.poll, ray_problem=ray_problem)

    def unreduced(self) -> Iterator[Chain]:
        if self.first.presolved:
            yield Chain(self.termination.problem, False, self.poll)


FORMS: tuple[tuple[str, Callable[[Search], Iterator[Chain]]], ...] = (
    ("rebalanced", Search.rebalanced),
    ("elastic", lambda search: search.rays(Elastic)),
    ("recession", lambda search: search.rays(Recession)),
    ("unreduced", Search.unreduced),
)


def forms(search: Search) -> Iterator[tuple[str, Chain]]:
    yield "", search.first
    if search.worth_more():
        for phase, chains in FORMS:
            for chain in chains(search):
                yield phase, chain


@dataclass(frozen=True)
class Start:
    embedded: bool
    warm: bool  # from the last good point of the first run
    when: Callable[[float, float], bool]  # of the least error so far, and the cost of an iteration


STARTS = (
    Start(embedded=False, warm=False, when=lambda error, cost: True),
    Start(embedded=True, warm=True, when=lambda error, cost: error > NEARLY_SOLVED),
    Start(
        embedded=True, warm=False, when=lambda error, cost: error > NEARLY_SOLVED or cost < CHEAP_ITERATION
    ),
)


def runs(chain: Chain, tol: float, poll: Poll) -> Iterator[Iterate]:
    """The iterates of all runs on one form."""
    path, error, last_good = CentralPath(chain.form, tol, poll), math.inf, None
    for start in STARTS:
        if not start.when(error, path.newton.cost) or (start.warm and last_good is None):
            continue
        watch = StallWatch(tol, start.embedded, remember=not start.embedded and not path.has_blocks)
        with suppress(FloatingPointError):
            for iterate in path.follow(start.embedded, last_good if start.warm else None):
                yield iterate
                if chain.seeks_ray and iterate.error <= NO_RAY_LEFT:
                    return
                if watch.stalled(iterate):
                    break
        error, last_good = min(error, watch.best_error), watch.last_good
