"""Narrows a proof of infeasibility to an irreducible conflict, and an improving ray to a few variables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.analysis.inquiry import STOPS, Inquiry
from ipmcli.check import Checker
from ipmcli.linalg.entries import entry_columns
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.limit_index import LimitIndex
from ipmcli.model.tools.translation import Translation
from ipmcli.transform.scaling.equilibration import equilibrate
from ipmcli.vertex.conflict import extreme_rays, start_from_ray
from ipmcli.vertex.form import BoundedForm
from ipmcli.vertex.simplex import Simplex
from readers.problem import Indices, Problem, Vector

MOST_TRIALS = 60  # for an unbounded model, whose few variables need not be the fewest
CLEAR = 1e-11  # of the largest multiplier. A conflict with none below it is preferred to a smaller one


def deletions(
    kept: Indices, enough: Callable[[Indices], Indices | None], most_trials: int
) -> Iterator[Indices]:
    """Chinneck's deletion filter, which tries to drop half at once, then a quarter, and so on.

    `enough` returns those of some items that suffice, or None. Each smaller set that does is yielded.
    """
    needed, size = kept[:0], len(kept)
    for _ in range(most_trials):
        if not len(waiting := kept[~np.isin(kept, needed)]):
            return
        size = max(1, min(size, len(waiting) // 2))
        if (fewer := enough(kept[~np.isin(kept, waiting[:size])])) is not None:
            kept, size = fewer, 2 * size
            yield kept
        elif size == 1:
            needed = np.append(needed, waiting[0])
        else:
            size //= 2


class Conflict:
    """`kept` holds those of the user's limits that are known to be enough, numbered by `limits`."""

    def __init__(self, model: Translation, inquiry: Inquiry) -> None:
        self.problem, self.inquiry, self.limits = model.problem, inquiry, LimitIndex(model.problem)
        every = self.limits.all()
        self.hidden = every[np.isin(every // 2, model.hidden)]
        self.group = np.repeat(np.arange(len(self.limits.head)) if model.groups is None else model.groups, 2)
        self.kept, self.undecided = np.setdiff1d(every, self.hidden), False

    def narrow(self, proof: Solution) -> bool:
        """Whether what it leaves in `kept` is irreducible."""
        values = self.limits.values
        for k in np.flatnonzero(values[::2] > values[1::2]):
            self.kept = np.array([2 * k, 2 * k + 1])
            return True
        with suppress(*STOPS):
            self._keep(self._support(proof, self.kept, np.arange(len(values) // 2), self.problem.sense))
            # Hidden limits beyond those of an extreme ray may make one of its members spare.
            linear = replace(self.problem, Q=None).is_linear
            if linear and self._extreme_ray(proof) and len(self._with_hidden(self.kept)) == len(self.kept):
                return True
            for fewer in deletions(self.kept, self._still_infeasible, len(values) ** 2):
                self._keep(fewer)
            return not self.undecided
        return False

    def model(self) -> Problem:
        return self.limits.model(self._with_hidden(self.kept))[0]

    def _keep(self, limits: Indices) -> None:
        self.kept, self.inquiry.counts["limits"] = limits, len(limits)

    def _with_hidden(self, limits: Indices) -> Indices:
        return np.union1d(limits, self.hidden[np.isin(self.group[self.hidden], self.group[limits])])

    def _behind(self, limits: Indices, used: Indices) -> Indices:
        """Those of the user's limits that are used, or that bring hidden ones which are."""
        groups = self.group[np.intersect1d(used, self.hidden)]
        return limits[np.isin(limits, used) | np.isin(self.group[limits], groups)]

    def _extreme_ray(self, proof: Solution) -> bool:
        assert proof.y is not None
        simplex = self._simplex(replace(self.problem, Q=None))
        every = np.setdiff1d(self.limits.all(), self.hidden)
        found: list[tuple[bool, int, int, Indices]] = []
        with suppress(FloatingPointError):
            for z in extreme_rays(simplex, proof.y, self.inquiry.solve):
                model, places = self.limits.model(limits := self.limits.pointed_to(z))
                y = (z / simplex.form.unit)[places[len(model.c) :]]
                if Checker(model).rays.infeasibility(y).ray is None:
                    continue
                if _spread(z) < CLEAR:  # some members may be rounding, which only exact arithmetic can tell
                    if (exact := self._exact_signs(model, z[places])) is None:
                        continue
                    z[places] *= exact != 0
                    limits = self.limits.pointed_to(np.bincount(places, exact, len(z)).astype(float))
                found.append((_spread(z) < CLEAR, len(limits), len(found), limits))
                self._keep(self._behind(every, min(found)[-1]))
        return bool(found)

    def _simplex(self, problem: Problem) -> Simplex:
        form = BoundedForm(problem, *equilibrate(problem, entry_columns(problem.A)))
        return Simplex(form, self.inquiry.poll, self.inquiry.pivoted)

    def _exact_signs(self, model: Problem, z: Vector) -> Vector | None:
        """The signs of an extreme ray in rational arithmetic, from one in floating point."""
        from ipmcli.vertex.exact import ExactSimplex  # these load the library of big numbers
        from readers.exact.decimals import decimals

        method = ExactSimplex(simplex := self._simplex(model), decimals(model))
        with suppress(FloatingPointError):
            if method.solve(start_from_ray(simplex, z))[0] == Status.PRIMAL_INFEASIBLE:
                return 1.0 * (method.z > 0) - (method.z < 0)
        return None

    def _still_infeasible(self, limits: Indices) -> Indices | None:
        model, places = self.limits.model(self._with_hidden(limits))
        solution = self.inquiry.solve(model)
        self.undecided |= len(limits) == len(self.kept) - 1 and not solution.status.proved
        return (
            self._support(solution, limits, places) if solution.status == Status.PRIMAL_INFEASIBLE else None
        )

    def _support(self, proof: Solution, limits: Indices, places: Indices, sense: float = 1.0) -> Indices:
        """Those of the limits that a proof uses. Its columns and rows are at these places."""
        if proof.reductions is not None or proof.y is None or proof.z is None:
            return limits
        duals = np.bincount(places, sense * np.append(proof.z, proof.y), len(self.limits.head))
        return self._behind(limits, self.limits.pointed_to(duals.astype(float)))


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
    with suppress(*STOPS):
        for fewer in deletions(
            moving[np.argsort(abs(ray[moving]), kind="stable")], still_unbounded, MOST_TRIALS
        ):
            inquiry.counts["variables"] = len(fewer)
    ray = ray * ~hidden
    order = np.argsort(-np.abs(ray), kind="stable")[: np.count_nonzero(ray)]
    return {model.problem.column_name(j): float(ray[j]) for j in order.tolist()}


def _spread(z: Vector) -> float:
    return float(np.abs(z[z != 0]).min() / np.abs(z).max())


def _recession(p: Problem) -> Problem:
    """The directions that meet no limit and no curvature."""
    A = sparse.vstack([p.A, *(Q for Q in (p.Q, *p.quadratic_rows.values()) if Q is not None)], format="csr")
    row_lower, row_upper, lower, upper = (
        np.where(np.isfinite(limit), 0.0, limit) for limit in (p.row_lower, p.row_upper, p.lower, p.upper)
    )
    row_lower, row_upper = (np.pad(limit, (0, A.shape[0] - len(limit))) for limit in (row_lower, row_upper))
    linear = Problem(p.sense * p.c, A.tocsc(), row_lower, row_upper, lower, upper)
    return replace(linear, row_cones=p.row_cones, column_cones=p.column_cones)
