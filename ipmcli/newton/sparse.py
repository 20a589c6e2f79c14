"""The Newton system as one sparse quasi-definite matrix.

Normal equations need no code of their own: they are the order that eliminates the variables first, and
the dual normal equations the order that eliminates the rows first. Dense columns simply wait.
"""

from __future__ import annotations

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.nonsymmetric import Nonsymmetric
from ipmcli.cones.second_order import LargeSecondOrder, SmallSecondOrder
from ipmcli.cones.semidefinite import Semidefinite
from ipmcli.form import ConicForm, Point
from ipmcli.linalg import Analysis, Factor, Refiner
from ipmcli.linalg.ordering import Ints, Mask
from ipmcli.newton.base import Accuracy, NewtonSystem, Poll
from ipmcli.newton.rows import ExpandedRows, FactoredRows, LinearRows, Rows, SchurRows
from ipmcli.tune import T


class SparseSystem(NewtonSystem):
    def __init__(self, form: ConicForm, cones: Product, poll: Poll) -> None:
        self.n, self.m, self.poll = len(form.q), len(form.b), poll
        entries = form.A.entries()
        i, j, values = form.P.entries() if form.P else (part[:0] for part in entries)
        hessian = i[i > j], j[i > j], values[i > j]
        linear = LinearRows(form, entries, cones)
        self.parts: list[Rows] = [linear]
        for cone, rows in cones.parts:
            first = self.n + sum(len(part.sign) for part in self.parts)
            if isinstance(cone, SmallSecondOrder | Nonsymmetric):
                self.parts.append(FactoredRows(self.n, entries, cone, rows, first))
            elif isinstance(cone, LargeSecondOrder):
                self.parts.append(ExpandedRows(self.n, entries, cone, rows, first))
            elif isinstance(cone, Semidefinite):
                self.parts.append(SchurRows(self.n, entries, cone, rows, hessian))
                hessian = i[:0], j[:0], values[:0]

        self.sign = np.concatenate([np.ones(self.n), *(part.sign for part in self.parts)])
        size = len(self.sign)
        self.curvature = np.zeros(size)
        self.curvature[i[i == j]] = values[i == j]
        nodes = np.arange(size, dtype=np.intc)
        pieces = [(nodes, nodes, self.curvature), *(part.entries for part in self.parts), hessian]
        row, column, self.values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        ends = np.cumsum([len(piece[0]) for piece in pieces]).tolist()
        self.diagonal, *self.views = (self.values[a:b] for a, b in zip([0, *ends], ends, strict=False))

        definite = self.curvature > 0  # nodes whose diagonal is never zero
        definite[linear.bounded] = definite[self.n + form.layout.equalities :] = True
        self.definite = definite
        analysis = Analysis(size, row, column, _fronts(self.sign, definite | bool(T.get("ne", 0)), row[size:], column[size:]))
        self.ldl = Factor(analysis, self.sign)
        self.refiner = Refiner(self.ldl, self.diagonal, row[size:], column[size:], self.values[size:])
        self.refiner.patience = T.get("pat", 2)
        self.cost = analysis.cost
        self.solves_per_factor = analysis.cost / (2 * analysis.entries + 15 * size + 3 * len(row) + 3e4)
        self.pressure = np.zeros(size)
        self.nl = linear.nodes.stop
        self.most = np.where(definite, T.get("hd", 1e-11), T.get("hi", 1e-8))
        self.most[self.nl :] = 0
        self.least = np.where(definite, 0, np.where(self.sign > 0, T.get("lof", 1e-16), T.get("loe", 1e-16)))
        if T.get("v"):
            print("size", size, "nnz", len(row), "panels", len(analysis.first), "storage", analysis.offset[-1], "rel", len(analysis.relative), self.solves_per_factor)

    def factor(self) -> None:
        self.diagonal[:] = self.curvature
        for part, values in zip(self.parts, self.views, strict=False):
            part.update(self.diagonal, values)
        self._decompose()

    def _decompose(self) -> None:
        if T.get("glob", 0):
            self.pressure[: self.n] = self.pressure[: self.n].max(initial=0)
            self.pressure[self.n : self.nl] = self.pressure[self.n : self.nl].max(initial=0)
        shift = np.maximum(np.minimum(T.get("th", 1e-2) / self.pressure, self.most), self.least)
        self.pressure *= T.get("decay", 0.3)
        self.ldl.factor(self.values, shift, T.get("floor", 1e-15), T.get("lift", 1e-10), self.poll)

    def solve(self, rx: Vector, rz: Vector, g: Vector, accuracy: Accuracy) -> Point:
        right, allowed = np.empty(len(self.sign)), np.empty(len(self.sign))
        right[: self.n], allowed[: self.n] = rx, accuracy.dual
        for part in self.parts:
            part.load(rz, g, right, allowed, accuracy)
        solution = self.refiner.solve(right, allowed, self.pressure)
        self.excess = self.refiner.excess
        ds, dz = np.empty(self.m), np.empty(self.m)
        for part in self.parts:
            part.unload(rz, g, solution, ds, dz)
        return Point(solution[: self.n], ds, dz)


def _fronts(sign: Vector, definite: Mask, row: Ints, column: Ints) -> list[Mask]:
    """The sets of nodes that are safe to eliminate first, variables or rows, the more promising first."""
    size = len(sign)
    degree = np.bincount(row, minlength=size) + np.bincount(column, minlength=size)
    usable = definite.copy()
    alike = sign[row] == sign[column]
    usable[row[alike]] = False
    usable[column[alike & (degree[row] <= degree[column] * 8)]] = False
    fronts = []
    for side in (sign > 0, sign < 0):
        front = usable & side
        if front.any():
            typical = degree[front].mean()
            fronts.append(front & (degree <= max(T.get("dense", 40), T.get("dmul", 10) * typical)))
    fronts.sort(key=lambda front: -front.sum())
    mode = T.get("front", 0)
    if mode == 2:
        return fronts[:1]
    if mode == 3:
        return fronts[-1:]
    if mode == 1:
        return []
    return [*fronts, np.zeros(size, dtype=bool)]
