"""The forms of a problem that the default method tries, one after the other, until one gives a proof."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ipmcli.driver.termination import Judge
from ipmcli.transform.chain import Chain, Poll
from ipmcli.transform.ray_problems import Elastic, Recession

FAR_FROM_SOLVED = 1e-5
SMALL_MODEL = 50_000  # nonzeros; so cheap that even a near miss is worth another try


def attempts(judge: Judge, presolve: bool, poll: Poll) -> Iterator[tuple[str, Chain]]:
    """Each attempt's phase and chain. What follows the first depends on what the judge has seen by then."""
    problem = judge.problem
    first = Chain(problem, presolve, poll)
    yield "", first
    if judge.best_error <= FAR_FROM_SOLVED and problem.A.nnz > SMALL_MODEL:
        return
    error = math.inf  # rebalance again for as long as that gives a much better point
    while (len(problem.row_cones) or problem.quadratic_rows) and judge.best_error < error / 10:
        error, chain = judge.best_error, Chain(problem, presolve, poll, guess=judge.best_x())
        if chain.rebalanced:
            yield "rebalanced", chain
    if judge.best_error > FAR_FROM_SOLVED or not first.has_blocks:
        yield "elastic", Chain(problem, presolve, poll, ray_problem=Elastic)
        yield "recession", Chain(problem, presolve, poll, ray_problem=Recession)
    if first.presolved:
        yield "unreduced", Chain(problem, False, poll)
