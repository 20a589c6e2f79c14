"""Adds to a verdict the bounds that an answer proves, without any solving."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from decimal import MAX_PREC, Context, Decimal, localcontext

from ipmcli.check.bounds.bracket import Bracket, own_points
from ipmcli.check.verdict import Proof, Verdict
from ipmcli.model.bounds import Bounds
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from readers.problem import Problem

_RAYS = {
    Proof.INFEASIBLE: Status.PRIMAL_INFEASIBLE,
    Proof.UNBOUNDED: Status.DUAL_INFEASIBLE,
    Proof.DUAL_INFEASIBLE: Status.DUAL_INFEASIBLE,
}


def with_bounds(problem: Problem, answer: SolutionFile, verdict: Verdict, tol: float) -> Verdict:
    """The answer fails if it states bounds that its points do not prove."""
    bracket, stated = Bracket(problem), answer.bounds or Bounds(None, None)
    bracket.offer(stated.certificate)
    if not bracket.ray:
        ray = _RAYS.get(verdict.proved) or (answer.status if answer.status in _RAYS.values() else None)
        own = own_points(answer, ray)
        if not ray:
            own = replace(own, x=own.x if bracket.x is None else None, y=own.y if bracket.y is None else None)
        bracket.offer(own)
    digits = max(len(each.as_tuple().digits) if each else 0 for each in (stated.lower, stated.upper))
    bounds = bracket.bounds(min(tol, 10.0 ** max(5.5 - digits, -300)))
    flaws = tuple(_unproved(stated, bounds, tol))
    scope = ("the bounds are those of the continuous relaxation",) * bool(len(problem.integers))
    return replace(
        verdict, bounds=bounds, passed=verdict.passed and not flaws, notes=verdict.notes + scope + flaws
    )


def _unproved(stated: Bounds, proved: Bounds, tol: float) -> Iterator[str]:
    """Another machine may correct the points a little differently, and so prove other last digits."""
    if stated.infeasibility not in (None, proved.infeasibility):
        yield f"the answer is said to be certified {stated.infeasibility}, which is not proved"
    for side, sign in (("lower", 1), ("upper", -1)):
        claim, bound = getattr(stated, side), getattr(proved, side)
        if claim is None:
            continue
        with localcontext(Context(MAX_PREC, traps=[])):
            holds = bound is not None and sign * claim <= sign * bound + Decimal(tol) * max(1, abs(bound))
        if not holds:
            yield f"the {side} bound is given as {claim:g}, which is not proved"
