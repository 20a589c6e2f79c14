"""Narrows an improving ray to a few variables."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.analysis.deletion_filter import deletion_filter
from ipmcli.analysis.inquiry import STOPS, Inquiry
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.tools.translation import Translation
from readers.problem import Indices, Problem

MOST_TRIALS = 60  # solves; the few variables need not be the fewest


def direction(model: Translation, proof: Solution, inquiry: Inquiry) -> dict[str, float]:
    """The rates of a few variables that improve the objective for ever, the fastest first."""
    assert proof.x is not None
    p, ray, every = _recession(model.problem), proof.x, np.arange(len(proof.x))
    hidden = np.isin(every, model.hidden)
    always = p.column_cones.mask(len(ray)) | hidden

    def still_unbounded(columns: Indices) -> Indices | None:
        nonlocal ray
        moves = always | np.isin(every, columns)
        found = inquiry.solve(
            replace(p, lower=np.where(moves, p.lower, 0), upper=np.where(moves, p.upper, 0))
        )
        if found.status != Status.DUAL_INFEASIBLE or found.x is None:
            return None
        ray = found.x
        return columns[ray[columns] != 0]

    moving = np.flatnonzero(ray * ~always)
    slowest_first = moving[np.argsort(abs(ray[moving]), kind="stable")]
    with suppress(*STOPS):
        for fewer in deletion_filter(slowest_first, still_unbounded, MOST_TRIALS):
            inquiry.counts["variables"] = len(fewer)
    ray = ray * ~hidden
    order = np.argsort(-np.abs(ray), kind="stable")[: np.count_nonzero(ray)]
    return {model.problem.column_name(j): float(ray[j]) for j in order.tolist()}


def _recession(p: Problem) -> Problem:
    """The directions that meet no limit and no curvature."""
    A = sparse.vstack([p.A, *(Q for Q in (p.Q, *p.quadratic_rows.values()) if Q is not None)], format="csr")
    row_lower, row_upper, lower, upper = (
        np.where(np.isfinite(limit), 0.0, limit) for limit in (p.row_lower, p.row_upper, p.lower, p.upper)
    )
    row_lower, row_upper = (np.pad(limit, (0, A.shape[0] - len(limit))) for limit in (row_lower, row_upper))
    linear = Problem(p.sense * p.c, A.tocsc(), row_lower, row_upper, lower, upper)
    return replace(linear, row_cones=p.row_cones, column_cones=p.column_cones)
