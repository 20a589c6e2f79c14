"""Restates a model for MPS, where a cone is a list of columns and each column is in one cone at most."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ipmcli.formats.models.stacking import beside, filled
from ipmcli.model.structure.indexing import column_names, row_names, unused
from readers.errors import InputError
from readers.exact.values import moved
from readers.mps.cones import CONE_TYPES
from readers.problem import ConeKind, Cones, Indices, Problem

_NAMES = {kind: name for name, (kind, _) in CONE_TYPES.items()}


class ConeSection(NamedTuple):
    kind: str
    parameter: Any
    members: Indices


def cones_on_columns(problem: Problem, notes: list[str]) -> tuple[Problem, list[ConeSection]]:
    """The model without cones and with every name given, and the sections that restore its cones.

    A conic row that is just a column gives way to that column. Any other becomes the equation
    (Ax)ᵢ - s = lowerᵢ, with a new column s in the cone.
    """
    for cones in (problem.row_cones, problem.column_cones):
        if ((cones.kind == ConeKind.SEMIDEFINITE) & (cones.size > 1)).any():
            raise InputError("MPS cannot hold semidefinite matrices; CBF can")
    height, width = problem.A.shape
    rows, columns = row_names(problem), column_names(problem)
    row_cones, in_cone = _nonlinear(problem.row_cones), _nonlinear(problem.column_cones).mask(width)
    holder = _plain_columns(problem, row_cones.members(), in_cone)
    kept = np.flatnonzero(holder < 0)
    slack_rows = np.flatnonzero((holder < 0) & row_cones.mask(height))
    count = len(slack_rows)
    holder[slack_rows] = width + np.arange(count)
    if count:
        notes.append(f"MPS has cones only on columns: the last {count} are new, and equal the conic rows")

    slacks = sparse.csc_array((np.ones(count), (slack_rows, np.arange(count))), shape=(height, count))
    row_upper, taken = problem.row_upper.copy(), set(columns)
    row_upper[slack_rows] = problem.row_lower[slack_rows]
    restated = replace(
        problem,
        c=np.pad(problem.c, (0, count)),
        A=moved(lambda M: M.tocsr()[kept].tocsc(), beside(problem.A, filled(slacks, -1))),
        row_lower=problem.row_lower[kept],
        row_upper=row_upper[kept],
        lower=np.pad(np.where(in_cone, -np.inf, problem.lower), (0, count), constant_values=-np.inf),
        upper=np.pad(problem.upper, (0, count), constant_values=np.inf),
        row_cones=Cones(),
        column_cones=Cones(),
        quadratic_rows={int(np.searchsorted(kept, i)): Qi for i, Qi in problem.quadratic_rows.items()},
        row_names=[rows[i] for i in kept],
        column_names=columns + [unused(f"s_{rows[i]}", taken) for i in slack_rows],
    )
    sections = [*_sections(_nonlinear(problem.column_cones), np.arange(width)), *_sections(row_cones, holder)]
    return restated, sections


def _nonlinear(cones: Cones) -> Cones:
    """Without the cones that only say u ≥ 0, as their limits do already."""
    linear = (cones.size == 1) & np.isin(cones.kind, [ConeKind.SECOND_ORDER, ConeKind.SEMIDEFINITE])
    return Cones(cones.kind[~linear], cones.start[~linear], cones.size[~linear], cones.weights)


def _plain_columns(problem: Problem, rows: Indices, in_cone: np.ndarray) -> Indices:
    """For each row, the column that can stand for it in its cone, or -1."""
    A, holder = moved(sparse.csr_array, problem.A), np.full(len(problem.row_lower), -1)
    rows = rows[(np.diff(A.indptr)[rows] == 1) & (problem.row_lower[rows] == 0)]
    rows = rows[(A.data[A.indptr[rows]] == 1) & ~in_cone[A.indices[A.indptr[rows]]]]
    columns, first = np.unique(A.indices[A.indptr[rows]], return_index=True)
    holder[rows[first]] = columns
    return holder


def _sections(cones: Cones, holder: Indices) -> Iterator[ConeSection]:
    all_weights = iter(cones.weights)
    for kind, start, size in zip(cones.kind.tolist(), cones.start, cones.size, strict=True):
        parameter = 0
        if kind in (ConeKind.POWER, ConeKind.DUAL_POWER):
            weights = next(all_weights)
            if len(weights) != 2:
                raise InputError(f"MPS cannot hold a power cone with {len(weights)} weights; CBF can")
            parameter = weights[0]
        yield ConeSection(_NAMES[kind], parameter, holder[start : start + size])
