"""Rewrites every row cone with four basic ones: second-order, exponential, 3-d power, semidefinite."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.model.cones import joined, selected
from ipmcli.transform.step import Claim, with_free_columns
from readers.problem import ConeKind, Cones, Problem, Vector

_BASIC_KIND = {
    ConeKind.ROTATED: ConeKind.SECOND_ORDER,
    ConeKind.DUAL_EXPONENTIAL: ConeKind.EXPONENTIAL,
    ConeKind.DUAL_POWER: ConeKind.POWER,
}
BASIC_KINDS = np.array([_BASIC_KIND.get(kind, kind) for kind in ConeKind])
HALF_ROOT = math.sqrt(0.5)
NEGLIGIBLE_WEIGHT = 1e-15  # keeps an exponent from rounding to 0 or 1


def needs_rewriting(cones: Cones) -> bool:
    special = np.isin(cones.kind, list(_BASIC_KIND))
    return bool(special.any() or _general_powers(cones).any() or (cones.size == 1).any())


def _general_powers(cones: Cones) -> np.ndarray:
    is_power = cones.is_power
    general = is_power & (cones.size != 3)
    general[is_power] |= np.array([len(weights) != 2 for weights in cones.weights], dtype=bool)
    return general


class BasicCones:
    """The new rows are T times the old ones, plus helper columns; the old duals are Tᵀ times the new."""

    def __init__(self, problem: Problem) -> None:
        cones, (height, self.width) = problem.row_cones, problem.A.shape
        general, single = _general_powers(cones), cones.size == 1
        powers = np.flatnonzero(cones.is_power)
        towers, upper = Towers(height), np.array(problem.row_upper)
        free = np.zeros(height, dtype=bool)
        for k, weights in zip(powers, cones.weights, strict=True):
            if general[k] and not single[k]:
                members = range(cones.start[k], cones.start[k] + cones.size[k])
                towers.add(members, weights)
                free[members] = True  # the tower constrains copies of these rows

        added = len(towers.sources)
        selection = sparse.csr_array(
            (np.ones(added), (np.arange(added), towers.sources)), shape=(added, height + towers.helpers)
        )
        T = _to_primal_cones(cones, powers, height)
        self.towers, self.inverse, self.copied = towers, _to_primal_cones(cones, powers, height, True), free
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

    def forward(self, claim: Claim) -> Claim:
        y, p, height = self.inverse.T @ claim.y, self.problem, len(claim.y)
        if not self.towers.sources:
            return Claim(claim.status, claim.x, y)
        values = (p.A[:, : self.width] @ claim.x - p.row_lower)[height:]
        helpers, duals = self.towers.complete(values, y)
        return Claim(claim.status, np.append(claim.x, helpers), np.append(y * ~self.copied, duals))

    def undo(self, claim: Claim) -> Claim:
        return Claim(claim.status, claim.x[: self.width], self.T.T @ claim.y)


def _to_primal_cones(
    cones: Cones, powers: np.ndarray, height: int, inverse: bool = False
) -> sparse.csr_array:
    """The map that takes rotated cones to second-order ones, and dual cones to their primal ones."""
    diagonal = np.ones(height)
    r, e = cones.start[cones.kind == ConeKind.ROTATED], cones.start[cones.kind == ConeKind.DUAL_EXPONENTIAL]
    diagonal[r], diagonal[r + 1] = HALF_ROOT, -HALF_ROOT  # (u₁ + u₂, u₁ - u₂)/√2
    diagonal[e + 1], diagonal[e + 2] = (-1.0, 0.0) if inverse else (0.0, 1.0)  # (u₁, -u₃, u₃ - u₂)
    for k, weights in zip(powers, cones.weights, strict=True):
        if cones.kind[k] == ConeKind.DUAL_POWER:
            diagonal[cones.start[k] : cones.start[k] + len(weights)] = weights if inverse else 1 / weights
    values = np.repeat([HALF_ROOT, -1.0], [2 * len(r), 2 * len(e)])
    pairs = np.concatenate([r, r + 1, e + 1, e + 2]), np.concatenate([r + 1, r, e + 2, e + 1])
    return sparse.csr_array(
        sparse.diags_array(diagonal) + sparse.coo_array((values, pairs), shape=(height, height))
    )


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
        kinds, starts, sizes = (
            np.array(part, dtype=np.int64) for part in (self.kinds, self.starts, self.sizes)
        )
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
