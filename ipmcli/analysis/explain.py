"""Says why a model is infeasible or unbounded, and how to mend it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ipmcli.analysis.conflict import Conflict
from ipmcli.analysis.direction import direction
from ipmcli.analysis.inquiry import STOPS, Inquiry
from ipmcli.analysis.repair import Repair, without_objective
from ipmcli.model.conflict import Explanation
from ipmcli.model.options import Options
from ipmcli.model.solution import Iteration, Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.cones import selected
from ipmcli.model.structure.indexing import column_names, row_names
from ipmcli.model.tools.translation import Translation, translated
from ipmcli.model.views.patterns import matching
from ipmcli.system.threads import blas_threads
from readers.problem import Mask, Problem

REDUCIBLE = "the conflict is proved, but some of its members may not be needed"
BLOCKED = "there is no repair: the limits that may not move conflict among themselves"


def explain(
    problem: Problem | Any,
    *,
    tol: float = Options.tol,
    time_limit: float | None = None,
    threads: int | None = None,
    relax: bool = False,
    repair: bool = False,
    keep: str | Iterable[str] = (),
    callback: Callable[[Iteration], object] | None = None,
) -> Explanation:
    """Solve a `Problem` or a modelling tool's model, and say why it is infeasible or unbounded.

    `repair` also finds the least change of limits that makes it feasible. `keep`, which implies that, has
    patterns for the names whose limits may not move. The model itself is never changed.
    After the solve, a time limit, Ctrl-C or a lack of memory leaves a true conflict, but not `irreducible`.
    """
    options = Options(tol=tol, time_limit=time_limit, threads=threads, relax=relax)
    patterns = [keep] if isinstance(keep, str) else list(keep)
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise TypeError("keep must hold names, or patterns for them, as strings")
    model, inquiry = translated(problem, relax), Inquiry(tol, time_limit, callback)
    proof = inquiry.attempt(model.problem, threads=threads, relax=relax)
    result = Explanation(proof.status, warnings=(*proof.warnings, *filter(None, [proof.reason])))
    with blas_threads(options.threads), np.errstate(all="ignore"):
        if repair or patterns:  # first, because a conflict that is cut short is still one
            result, search = _with_repair(result, model, patterns, inquiry)
            if search.blocked and result.status == Status.PRIMAL_INFEASIBLE:
                with suppress(*STOPS):
                    rigid = replace(model, problem=_without_movable(model, search))
                    if (found := inquiry.solve(rigid.problem, relax=True)).status == proof.status:
                        model, proof = rigid, found
        if result.status == Status.DUAL_INFEASIBLE:
            inquiry.begin("direction")
            return replace(result, direction=direction(model, proof, inquiry))
        if result.status == Status.PRIMAL_INFEASIBLE:
            inquiry.begin("conflict")
            return _with_conflict(result, model, proof, inquiry)
    return result


def _with_conflict(result: Explanation, model: Translation, proof: Solution, inquiry: Inquiry) -> Explanation:
    search = Conflict(model, inquiry)
    irreducible, members = search.narrow(proof), []
    for member in search.limits.members(search.kept, model.constants):
        if member.kind == "row" and member.name in model.wording:
            name, text = model.wording[member.name]
            member = replace(member, name=name, text=text)
        members.append(member)
    warnings = result.warnings + (REDUCIBLE,) * (not irreducible)
    return replace(
        result, conflict=tuple(members), irreducible=irreducible, model=search.model(), warnings=warnings
    )


def _with_repair(
    result: Explanation, model: Translation, patterns: list[str], inquiry: Inquiry
) -> tuple[Explanation, Repair]:
    inquiry.begin("repair")
    kept: Mask = np.zeros(sum(model.problem.A.shape), dtype=bool)
    warnings = list(result.warnings)
    names = [*column_names(model.problem), *row_names(model.problem)]
    for pattern in patterns:
        matched = matching(names, [pattern, pattern + "[*"])  # x covers x[1] too
        kept[matched] = True
        if not matched:
            warnings.append(f"no name matches {pattern!r}, so it keeps nothing; it must cover a whole name")
    search = Repair(model, kept, inquiry)
    if (moves := search.find(result.status)) is not None:
        result = replace(result, repair=search.changes(moves), mended=search.mended(moves))
    return replace(result, warnings=(*warnings, *search.warnings, *[BLOCKED] * search.blocked)), search


def _without_movable(model: Translation, search: Repair) -> Problem:
    """The limits that may not move, in their own places. A cone goes if any of its members may."""
    limits, n = search.limits, search.limits.n
    gone = np.isin(limits.head, limits.head[search.movable // 2])
    if model.groups is not None:  # hidden limits go with the last of their owners
        owners = np.setdiff1d(limits.all() // 2, model.hidden)
        gone |= ~np.isin(model.groups, model.groups[owners[~gone[owners]]])
    free = np.flatnonzero(np.repeat(gone, 2))
    p = search.mended(dict(zip(free.tolist(), np.where(free % 2, np.inf, -np.inf).tolist(), strict=True)))
    return replace(
        without_objective(p),
        row_cones=selected(p.row_cones, ~gone[n + p.row_cones.start]),
        quadratic_rows={i: Q for i, Q in p.quadratic_rows.items() if not gone[n + i]},
    )
