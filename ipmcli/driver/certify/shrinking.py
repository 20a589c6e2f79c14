"""Models whose answers lie a little inside the cones of a given one, on its primal or its dual side."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ipmcli.check.bounds.rationals import rationals
from ipmcli.model.structure.cones import DIVISOR, HEADS, joined
from ipmcli.model.structure.indexing import activity
from ipmcli.model.structure.triangles import off_diagonal
from readers.exact.decimals import in_rationals
from readers.problem import ConeKind, Cones, Problem, Vector, runs
from readers.sources import GivenNumbers

MOST = 100.0  # a margin, relative to the terms of its limit, is at most this many times the relative cost


def axis(cones: Cones, length: int) -> Vector:
    """A direction that points into each cone, and into its dual."""
    heads = np.where(cones.kind == ConeKind.SEMIDEFINITE, cones.size, HEADS[cones.kind])
    heads[cones.is_power] = [len(weights) for weights in cones.weights]
    e = np.zeros(length)
    e[runs(cones.start, heads)] = 1.0
    e[cones.start[DIVISOR[cones.kind] >= 0] + 2] = -1.0
    return e * ~off_diagonal(cones, length)


class Shrinking:
    """Margins run over the columns, then the rows. Linear limits have them only if `linear`."""

    def __init__(self, p: Problem, linear: bool) -> None:
        n, self.problem = len(p.c), p
        self.lower, self.upper = np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)
        self.cones = joined(p.column_cones, p.row_cones, n)
        self.conic, e = self.cones.mask(len(self.lower)), axis(self.cones, len(self.lower))
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        chosen = ~self.conic & linear & (self.lower < self.upper) & (has_lower | has_upper)
        chosen[[n + i for i in p.quadratic_rows]] = True
        self.primal, self.dual = e + chosen, e + chosen * (1.0 * has_lower - has_upper)  # margins of 1

    def priced(self, x: Vector, y: Vector, z: Vector, size: float, costs: Vector) -> tuple[Vector, Vector]:
        """Primal and dual margins that cost about `costs` times `size`, at the prices of a near optimum."""
        p, lower, upper, owner = self.problem, self.lower, self.upper, np.arange(len(self.lower))
        owner[self.conic] = np.repeat(self.cones.start, self.cones.size)

        def margins(direction: Vector, partner: Vector, terms: Vector, cost: float) -> Vector:
            """Each cone or limit gets an equal share of the cost, unless its margin would be large."""
            prices = np.abs(np.bincount(owner, direction * partner, len(owner)))
            tops = np.zeros(len(owner))
            np.maximum.at(tops, owner, terms * np.abs(direction))
            most = MOST * cost * (1e-3 + tops)
            count = max(1, int((prices * most * len(owner) > cost * size).sum()))
            return direction * np.minimum(cost * size / count / np.maximum(prices, 1e-300), most)[owner]

        A, limits = abs(p.A), np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        slack, terms = np.append(x, activity(p, x)) - limits, np.abs(p.c) + A.T @ np.abs(y)
        return (
            margins(self.primal, np.append(z, y), np.append(np.abs(x), A @ np.abs(x)), costs[0]),
            margins(self.dual, slack, np.append(terms, np.abs(y)), costs[1]),
        )

    def by(
        self, primal: Vector, dual: Vector, x: Vector, exactly: bool = False
    ) -> tuple[Problem, Vector, Vector]:
        """The shrunk model, and what to add to its x and its y. Quadratic rows have their slopes at x.

        Margins that doubles would lose are added `exactly`, to the model's decimals.
        """
        p, n, conic, dual = self.problem, len(x), self.conic, self.problem.sense * dual
        inward = np.where(conic, primal, np.minimum(primal, (self.upper - self.lower) / 4))
        dx, dy = inward[:n] * conic[:n], dual[n:]  # a cone of columns keeps its apex at zero
        moved, c = np.append(dx, p.A @ dx), -dual[:n] - p.A.T @ dy + (0.0 if p.Q is None else p.Q @ dx)
        for i, Q in p.quadratic_rows.items():
            c -= dy[i] * (Q @ x)
        up, down = inward - moved, -inward - moved
        changes = {"c": c, "lower": up[:n], "upper": down[:n], "row_lower": up[n:], "row_upper": down[n:]}
        if not exactly:
            sums: dict[str, Any] = {name: getattr(p, name) + change for name, change in changes.items()}
            return replace(p, **sums, source=None), dx, dy
        exact = dict(vars(in_rationals(p)))
        for name, change in changes.items():
            exact[name] = np.where(np.isinf(getattr(p, name)), exact[name], exact[name] + rationals(change))
        return replace(p, source=GivenNumbers(rounded={}, exact=exact)), dx, dy


def homogeneous(p: Problem) -> Problem:
    """With every finite limit at zero. Its points are the model's rays, and its dual points stay."""
    names = "lower", "upper", "row_lower", "row_upper"
    limits: dict[str, Any] = {name: np.where(np.isfinite(u := getattr(p, name)), 0.0, u) for name in names}
    return replace(p, **limits, constant=0.0, source=None)
