"""Rays of an infeasible LP whose limits form an irreducible conflict.

Those are the extreme rays of the cone of all rays (Gleeson and Ryan): without any one limit, the normals of
the others are independent. The ray that gains most for its weighted 1-norm is one, and tends to be sparse.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ipmcli.linalg.entries import entry_columns
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.vertex.crossover import cross_over, start_from_rows, vertex
from ipmcli.vertex.form import BoundedForm
from ipmcli.vertex.simplex import Simplex
from readers.problem import Indices, Problem, Vector

REWEIGHTINGS = 1  # each favours the limits that the last ray used most, and costs another LP
SOFTNESS = 0.1  # of the mean multiplier, which is added to each before its reciprocal becomes its weight
FEW_LIMITS = 500  # among so few, pivots alone find the best ray quickly
MOST_PIVOTS = 2000  # towards the best ray. From a poor start, a large model can take a hundred thousand

Solve = Callable[[Problem], Solution]


def extreme_rays(simplex: Simplex, y: Vector, solve: Solve | None = None) -> Iterator[Vector]:
    """Candidates, from the rows of any ray y. Each has the multipliers of all variables of the form.

    `solve` is an interior-point method. Without it, the rays of a large model are extreme but not the best.
    """
    form = simplex.form
    yield from _single_row(form)
    z = form.scaled(np.zeros(form.n), y)[1] - form.cost
    used = np.append(form.sizes.transposed_times(np.abs(y))[: form.n], y) != 0
    lows, highs = (np.flatnonzero(used & np.isfinite(limit)) for limit in (form.lower, form.upper))
    members, signs = np.append(lows, highs), np.repeat([1.0, -1.0], [len(lows), len(highs)])
    columns = np.flatnonzero(used[: form.n])
    normals = sparse.hstack([sparse.eye_array(form.n), form.M[:, : form.n].T], format="csr")
    normals = (normals[columns].tocsc()[:, members] * signs).tocsc()
    gains = np.append(form.lower[lows], -form.upper[highs])
    rays = _Rays(normals, gains, members, signs, np.searchsorted(columns, members[members < form.n]), form.n)
    sizes, weights = np.maximum(signs * z[members], 0.0), np.ones(len(members))
    for _ in range(REWEIGHTINGS + 1):
        near = rays.near_best(weights, sizes, solve) if solve and len(members) > FEW_LIMITS else None
        sizes = rays.best(simplex, weights, *(near or (sizes, None)))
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


class _OutOfPivots(Exception):
    """The search for the best ray has had its pivots."""


@dataclass(frozen=True)
class _Rays:
    """The limits are normalsᵀx ≥ gains. A ray has sizes ≥ 0 with normals·sizes = 0 and gains·sizes > 0."""

    normals: sparse.csc_array
    gains: Vector
    members: Indices  # the variable of the form that each limit is on. Lower limits come first
    signs: Vector  # 1 for a lower limit, -1 for an upper one
    bounded: Indices  # for the limits on columns, the place of that column in x
    n: int  # variables below this are columns

    def near_best(self, weights: Vector, start: Vector, solve: Solve) -> tuple[Vector, Vector] | None:
        """A nearly best ray, and the point that breaks the limits least for their weights.

        They come from the dual LP: maximise λ with normalsᵀu - λ·gains ≥ -weights, where the point is u/λ.
        Stated in u - λ·(a bound), with one row for each equation, it has the model's own pattern and one more
        column. That can factor many times faster than the LP in the rays, whose matrix is the transpose.
        """
        members, signs, width = self.members, self.signs, self.normals.shape[0]
        limits, on_column = signs * self.gains, members < self.n
        _, first, variable = np.unique(members, return_index=True, return_inverse=True)
        # Each limit gets a place among the bounds and rows. The two sides of an equation share theirs.
        leader = np.where(limits == limits[first[variable]], first[variable], np.arange(len(members)))
        is_bound = on_column & (leader == first[variable])
        rows, place = np.unique(leader[~is_bound]), np.zeros(len(members), dtype=np.int64)
        place[on_column] = self.bounded
        place[~is_bound] = width + 1 + np.searchsorted(rows, leader[~is_bound])
        sides, shift = np.full((2, width + 1 + len(rows)), [[-np.inf], [np.inf]]), np.zeros(width)
        sides[(signs < 0).astype(int), place], shift[place[is_bound]] = -signs * weights, limits[is_bound]

        A, scale = (self.normals[:, rows] * signs[rows]).T, weights @ start / abs(self.gains @ start)
        A = sparse.hstack([A, scale * (A @ shift - limits[rows])[:, None]], format="csc")
        A.eliminate_zeros()
        c = np.append(np.zeros(width), -weights.sum())
        found = solve(Problem(c, A.sorted_indices(), *sides[:, width + 1 :], *sides[:, : width + 1]))
        if found.objective is None or found.x is None or found.y is None or found.z is None:
            return None
        sizes = np.maximum(signs * np.append(found.z, found.y)[place], 0.0)
        if not (found.x[-1] > 0 and self.gains @ sizes > 0):
            return None
        return sizes, found.x[:-1] / (scale * found.x[-1]) + shift

    def best(self, outer: Simplex, weights: Vector, start: Vector, point: Vector | None) -> Vector:
        """An extreme ray: the one that gains most for its weighted size, if a few pivots lead to it."""
        start = start * (len(start) / (weights @ start))
        scale = len(start) / abs(self.gains @ start)
        A = sparse.vstack([self.normals, weights[None]], format="csr").tocsc()
        (height, width), b = A.shape, np.append(np.zeros(self.normals.shape[0]), len(start))
        problem = Problem(-scale * self.gains, A, b, b, np.zeros(width), np.full(width, np.inf))
        simplex = Simplex(BoundedForm(problem, np.ones(height), np.ones(width)), outer.poll, outer.progress)
        z = np.zeros(width + height)
        if point is not None:
            worst = ((self.gains - self.normals.T @ point) / weights).max()
            z = simplex.form.scaled(start, -scale * np.append(point, worst))[1]
        cross_over(simplex, np.append(start, b), z)
        most = simplex.tableau.pivots + MOST_PIVOTS

        def progress(pivots: int, left: int) -> None:
            outer.progress(pivots, left)
            if pivots > most and self.gains @ simplex.x[:width] > 0:
                raise _OutOfPivots

        try:
            simplex.progress = progress
            status = simplex.optimise()
        except (
            _OutOfPivots
        ):  # any vertex that gains will do, and without costs the first feasible one is optimal
            simplex.progress, simplex.cost[:] = outer.progress, 0.0
            status = simplex.optimise()
        if status != Status.OPTIMAL or not (sizes := np.maximum(vertex(simplex)[0], 0.0)) @ self.gains > 0:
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
