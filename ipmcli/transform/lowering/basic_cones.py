"""Each kind of cone as the solver takes it: its map onto a basic kind, and that one's place in a layout.

The basic kinds are the second-order, exponential, 3-d power and semidefinite cones.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.cones.product import SMALL_SECOND_ORDER, ConeLayout
from ipmcli.cones.triangles import matrix_orders
from ipmcli.model.structure.cones import joined, selected
from ipmcli.transform.lowering.dualise import doubling
from ipmcli.transform.step import Answer, with_free_columns
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, runs

_BASIC = {
    ConeKind.ROTATED: ConeKind.SECOND_ORDER,
    ConeKind.DUAL_EXPONENTIAL: ConeKind.EXPONENTIAL,
    ConeKind.DUAL_POWER: ConeKind.POWER,
}
BASIC_KINDS = np.array([_BASIC.get(kind, kind) for kind in ConeKind])
# Either takes (u₁, u₂) to a pair whose squares differ by 2u₁u₂. The first is its own inverse.
ROTATION, DYADIC_ROTATION = math.sqrt(0.5) * np.array([[1, 1], [1, -1]]), np.array([[1, 0.5], [1, -0.5]])
NEGLIGIBLE_WEIGHT = 1e-15  # keeps an exponent from rounding to 0 or 1


def basic_map(cones: Cones, rotation: Vector, inverse: bool = False) -> tuple[np.ndarray, ...]:
    """The (i, j, values) of the map onto the basic kinds, in the rows it changes. Rationals stay exact."""
    swap = [[-1, -1], [-1, 0]] if inverse else [[0, -1], [-1, 1]]  # to (u₁, -u₃, u₃ - u₂)
    parts = []
    for kind, place, block in (ConeKind.ROTATED, 0, rotation), (ConeKind.DUAL_EXPONENTIAL, 1, swap):
        k = cones.start[cones.kind == kind] + place
        parts += [(k + i, k + j, np.full(len(k), value)) for (i, j), value in np.ndenumerate(block)]
    for power, weights in zip(np.flatnonzero(cones.is_power), cones.weights, strict=True):
        if cones.kind[power] == ConeKind.DUAL_POWER:
            k = cones.start[power] + np.arange(len(weights))
            parts.append((k, k, weights if inverse else 1 / weights))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def arrange(cones: Cones, equalities: int, nonnegative: int) -> tuple[Indices, Vector, ConeLayout]:
    """The conic rows in the layout's order, and the factor that puts each into svec form."""
    if not len(cones):
        return cones.start, np.zeros(0), ConeLayout(equalities, nonnegative)
    kind, size = cones.kind, cones.size
    exponents = np.zeros(len(cones))
    exponents[kind == ConeKind.POWER] = [weights[0] for weights in cones.weights]
    second_order, semidefinite = kind == ConeKind.SECOND_ORDER, kind == ConeKind.SEMIDEFINITE
    rank = second_order * (1 + (size > SMALL_SECOND_ORDER)) + 3 * semidefinite
    order = np.argsort(rank, kind="stable")
    sizes, orders = size[order][second_order[order]], matrix_orders(size[semidefinite])
    layout = ConeLayout(equalities, nonnegative, exponents[rank == 0], sizes, orders)
    members = runs(cones.start[order], size[order])
    return members, np.sqrt(doubling(cones, members.max() + 1))[members], layout


def cones_of(layout: ConeLayout) -> Cones:
    """The inverse of `arrange`."""
    small, sizes = np.where(layout.exponents > 0, ConeKind.POWER, ConeKind.EXPONENTIAL), layout.sizes()
    counts = len(layout.second_order), len(layout.semidefinite)
    kinds = np.append(small, np.repeat([ConeKind.SECOND_ORDER, ConeKind.SEMIDEFINITE], counts))
    weights = [np.array([alpha, 1 - alpha]) for alpha in layout.exponents if alpha]
    return Cones(kinds, layout.starts()[:-1], sizes, weights)


def needs_rewriting(cones: Cones) -> bool:
    return bool(((BASIC_KINDS[cones.kind] != cones.kind) | _general_powers(cones) | (cones.size == 1)).any())


def _general_powers(cones: Cones) -> np.ndarray:
    general = cones.is_power & (cones.size != 3)
    general[cones.is_power] |= np.array([len(weights) != 2 for weights in cones.weights], dtype=bool)
    return general


class BasicCones:
    """The new rows are T times the old ones, plus helper columns; the old duals are Tᵀ times the new."""

    def __init__(self, problem: Problem) -> None:
        cones, (height, self.width) = problem.row_cones, problem.A.shape
        general, single = _general_powers(cones), cones.size == 1
        towers, upper = Towers(height), np.array(problem.row_upper)
        free = np.zeros(height, dtype=bool)
        for k, weights in zip(np.flatnonzero(cones.is_power), cones.weights, strict=True):
            if general[k] and not single[k]:
                members = range(cones.start[k], cones.start[k] + cones.size[k])
                towers.add(members, weights)
                free[members] = True  # the tower constrains copies of these rows

        added = len(towers.sources)
        selection = sparse.csr_array(
            (np.ones(added), (np.arange(added), towers.sources)), shape=(added, height + towers.helpers)
        )
        T, self.inverse = _to_basic(cones, height), _to_basic(cones, height, inverse=True)
        self.towers, self.copied = towers, free
        self.T = sparse.vstack([T, selection[:, :height] @ T], format="csr")
        helpers = sparse.vstack([sparse.csr_array((height, towers.helpers)), selection[:, height:]])
        A = sparse.hstack([self.T @ problem.A, helpers], format="csc")
        A.eliminate_zeros()
        A.sort_indices()
        lower = self.T @ np.where(cones.mask(height), problem.row_lower, 0.0)
        lower[:height] = np.where(cones.mask(height), lower[:height], problem.row_lower)
        lower[:height][free] = -np.inf

        kept = selected(cones, ~(general | single))
        new_cones = joined(replace(kept, kind=BASIC_KINDS[kept.kind]), towers.cones(), 0)
        self.problem = replace(
            with_free_columns(problem, towers.helpers),
            A=A,
            row_lower=lower,
            row_upper=np.append(upper, np.full(added, np.inf)),
            row_cones=new_cones,
        )

    def forward(self, answer: Answer) -> Answer:
        y, p, height = self.inverse.T @ answer.y, self.problem, len(answer.y)
        if not self.towers.sources:
            return Answer(answer.status, answer.x, y)
        values = (p.A[:, : self.width] @ answer.x - p.row_lower)[height:]
        helpers, duals = self.towers.complete(values, y)
        return Answer(answer.status, np.append(answer.x, helpers), np.append(y * ~self.copied, duals))

    def undo(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x[: self.width], self.T.T @ answer.y)


def _to_basic(cones: Cones, height: int, inverse: bool = False) -> sparse.csr_array:
    (i, j, values), unchanged = basic_map(cones, ROTATION, inverse), np.ones(height)
    unchanged[i] = 0.0
    return sparse.csr_array(sparse.diags_array(unchanged) + sparse.coo_array((values, (i, j)), (height,) * 2))


class Towers:
    """Π uᵢ^βᵢ ≥ ‖w‖ as a binary tree of 3-d power cones over one second-order cone.

    Each new row copies a source: an old row, or from `height` on, a helper column.
    """

    def __init__(self, height: int) -> None:
        self.height, self.helpers = height, 0
        self.sources: list[int] = []
        self.kinds: list[int] = []
        self.starts: list[int] = []
        self.sizes: list[int] = []
        self.weights: list[Vector] = []

    def add(self, members: range, weights: Vector) -> None:
        level, rest = list(zip(members, weights.tolist(), strict=False)), list(members[len(weights) :])
        while len(level) > 1:
            (u, a), (v, b) = level[:2]
            direct = len(level) == 2 and len(rest) == 1
            mean = rest[0] if direct else self._helper()
            alpha = a / (a + b)
            self._cone(ConeKind.POWER, [u, v, mean])
            self.weights.append(np.array([alpha, 1 - alpha]))
            if direct:
                return
            del level[:2]
            level.append((mean, a + b))
        self._cone(ConeKind.SECOND_ORDER, [level[0][0], *(rest or [self._helper()])])

    def cones(self) -> Cones:
        """On the new rows, with their weights as doubles."""
        alphas = np.clip([float(pair[0]) for pair in self.weights], NEGLIGIBLE_WEIGHT, 1 - NEGLIGIBLE_WEIGHT)
        kinds, starts, sizes = np.array([self.kinds, self.starts, self.sizes], dtype=np.int64)
        return Cones(kinds, starts, sizes, list(np.column_stack([alphas, 1 - alphas])))

    def complete(self, values: Vector, old_duals: Vector) -> tuple[Vector, Vector]:
        """The helpers and the new rows' duals, from the values of the new rows without their helpers.

        A mean's dual is the mean of its members' in the dual cone, and leaves its helper no reduced cost.
        """
        sources, weights = np.array(self.sources), iter(self.cones().weights)
        u, y = np.zeros(self.height + self.helpers), np.append(old_duals, np.zeros(self.helpers))
        u[sources], produced = values, []
        for kind, start in zip(self.kinds, self.starts, strict=True):
            members = sources[start - self.height :][:3]
            alpha = next(weights) if kind == ConeKind.POWER else None
            if alpha is not None and members[2] >= self.height:
                u[members[2]] = np.prod(np.maximum(u[members[:2]], 0.0) ** alpha)
                y[members[2]] = np.prod((np.maximum(y[members[:2]], 0.0) / alpha) ** alpha)
                produced.append(start - self.height + 2)
        duals = y[sources]
        duals[produced] *= -1
        return u[self.height :], duals

    def _helper(self) -> int:
        self.helpers += 1
        return self.height + self.helpers - 1

    def _cone(self, kind: ConeKind, sources: list[int]) -> None:
        self.kinds.append(kind)
        self.starts.append(self.height + len(self.sources))
        self.sizes.append(len(sources))
        self.sources += sources
