"""Narrows a proof of infeasibility to an irreducible conflict."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ipmcli.analysis.deletion_filter import deletion_filter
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

CLEAR = 1e-11  # of the largest multiplier. A conflict with none below it is preferred to a smaller one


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
            for fewer in deletion_filter(self.kept, self._still_infeasible, len(values) ** 2):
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


def _spread(z: Vector) -> float:
    return float(np.abs(z[z != 0]).min() / np.abs(z).max())
