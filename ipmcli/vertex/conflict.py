"""Rays of an infeasible LP whose limits form an irreducible conflict.

Those are the extreme rays of the cone of all rays (Gleeson and Ryan): without any one limit, the normals of
the others are independent. The ray that gains most for its weighted 1-norm is one, and tends to be sparse.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ipmcli.linalg.entries import entry_columns
from ipmcli.model.status import Status
from ipmcli.vertex.crossover import cross_over, start_from_rows, vertex
from ipmcli.vertex.form import BoundedForm
from ipmcli.vertex.simplex import Simplex
from readers.problem import Problem, Vector

REWEIGHTINGS = 1  # each favours the limits that the last ray used most, and costs another LP
SOFTNESS = 0.1  # of the mean multiplier, which is added to each before its reciprocal becomes its weight


def extreme_rays(simplex: Simplex, y: Vector) -> Iterator[Vector]:
    """Candidates, from the rows of any ray y. Each has the multipliers of all variables of the form."""
    form = simplex.form
    yield from _single_row(form)
    z = form.scaled(np.zeros(form.n), y)[1] - form.cost
    used = np.append(form.sizes.transposed_times(np.abs(y))[: form.n], y) != 0
    lows, highs = (np.flatnonzero(used & np.isfinite(limit)) for limit in (form.lower, form.upper))
    members, signs = np.append(lows, highs), np.repeat([1.0, -1.0], [len(lows), len(highs)])
    normals = sparse.hstack([sparse.eye_array(form.n), form.M[:, : form.n].T], format="csr")
    normals = normals[np.flatnonzero(used[: form.n])].tocsc()[:, members] * signs
    gains = np.append(form.lower[lows], -form.upper[highs])
    sizes, weights = np.maximum(signs * z[members], 0.0), np.ones(len(members))
    for _ in range(REWEIGHTINGS + 1):
        sizes *= len(sizes) / (weights @ sizes)
        sizes = _best_ray(simplex, normals, gains * (len(sizes) / abs(gains @ sizes)), weights, sizes)
        yield np.bincount(members, signs * sizes, len(z)).astype(float)
        weights = 1 / (sizes / sizes[sizes > 0].mean() + SOFTNESS)


def _single_row(form: BoundedForm) -> Iterator[Vector]:
    """The shortest row that cannot be met within the bounds of its columns."""
    M, columns = form.M, entry_columns(form.M)
    for sign in (1.0, -1.0):
        greatest = M.data * sign * np.where(M.data * sign > 0, form.upper[columns], form.lower[columns])
        if len(short := np.flatnonzero(np.bincount(M.indices, greatest, form.m) < 0)):
            row = short[np.bincount(M.indices, minlength=form.m)[short].argmin()]
            yield form.columns.transposed_times(-sign * (np.arange(form.m) == row))


def _best_ray(
    outer: Simplex, normals: sparse.sparray, gains: Vector, weights: Vector, start: Vector
) -> Vector:
    A = sparse.vstack([normals, weights[None]], format="csr").tocsc()
    (height, width), b = A.shape, np.append(np.zeros(normals.shape[0]), len(start))
    problem = Problem(-gains, A, b, b, np.zeros(width), np.full(width, np.inf))
    simplex = Simplex(BoundedForm(problem, np.ones(height), np.ones(width)), outer.poll, outer.progress)
    cross_over(simplex, np.append(start, b), np.zeros(width + height))
    if simplex.optimise() != Status.OPTIMAL or not (sizes := np.maximum(vertex(simplex)[0], 0.0)) @ gains > 0:
        raise FloatingPointError("the infeasibility is lost in rounding")
    return sizes


def start_from_ray(simplex: Simplex, z: Vector) -> Status:
    """A basis in which one row of the tableau is this extreme ray. Returns the status that it shows."""
    start_from_rows(simplex)
    simplex.x[z != 0] = np.where(z > 0, simplex.lower, simplex.upper)[z != 0]
    simplex.factor(np.flatnonzero(z == 0), 1e-7)
    simplex.refresh()
    if (blocked := (z != 0) & simplex.infeasible()).sum() != 1:
        return simplex.optimise()
    simplex.unblocked = int(blocked.argmax())
    return Status.PRIMAL_INFEASIBLE
