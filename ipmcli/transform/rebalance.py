"""Rebalances cones around a point that is known to be near the solution.

An epigraph such as t ≥ x² or t ≥ exp(x) with a large t has members of very different sizes, which no common
factor evens out. Each cone has linear maps onto itself that do. The functions below give their entries, for
the cones that start at the rows i and have the values u.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.transform.step import Claim
from readers.problem import ConeKind, Indices, Problem, Vector, runs

LEAST_FACTOR, MOST_FACTOR = 5.0, 1e30
MOST_BOOST = 1e8  # a second-order cone's map mixes its members, and so costs digits

Entries = list[tuple[Indices, Indices, Vector]]  # rows, columns, and the values that replace the identity's


class Rebalanced:
    def __init__(self, problem: Problem, x: Vector) -> None:
        cones, height = problem.row_cones, len(problem.row_lower)
        offset = np.where(cones.mask(height), problem.row_lower, 0.0)
        u, entries = problem.A @ x - offset, []
        for kind in (ConeKind.SECOND_ORDER, ConeKind.ROTATED):
            which = (cones.kind == kind) & (cones.size > 2)
            entries += _second_order(u, cones.start[which], cones.size[which], kind == ConeKind.ROTATED)
        entries += _exponential(u, cones.start[cones.kind == ConeKind.EXPONENTIAL])
        powers = np.flatnonzero(np.isin(cones.kind, (ConeKind.POWER, ConeKind.DUAL_POWER)))
        plain = (cones.size[powers] == 3) & np.array([len(w) == 2 for w in cones.weights], dtype=bool)
        entries += _power(u, cones.start[powers[plain]], np.array([w[0] for w in cones.weights])[plain])

        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        diagonal, on = np.ones(height), rows == columns
        diagonal[rows[on]] = values[on]
        self.changed = bool((diagonal != 1).any())
        beside = sparse.coo_array((values[~on], (rows[~on], columns[~on])), shape=(height, height))
        self.T = sparse.csc_array(sparse.diags_array(diagonal) + beside)
        lower = np.where(cones.mask(height), self.T @ offset, problem.row_lower)
        self.problem = replace(problem, A=(self.T @ problem.A).sorted_indices(), row_lower=lower)

    def undo(self, claim: Claim) -> Claim:
        return Claim(claim.status, claim.x, self.T.T @ claim.y)


def _worthwhile(gamma: Vector, most: float = MOST_FACTOR) -> Vector:
    far = (gamma >= LEAST_FACTOR) | ((gamma > 0) & (gamma <= 1 / LEAST_FACTOR))
    return np.where(far, np.clip(gamma, 1 / most, most), 1.0)


def _second_order(u: Vector, i: Indices, sizes: Indices, rotated: bool) -> Entries:
    """The cone says ab ≥ ‖tail‖², for a, b = u₁ ± u₂ (or √2·u₁, √2·u₂). Map (a, b) to (a/γ, γb)."""
    a, b = (np.sqrt(2) * u[i], np.sqrt(2) * u[i + 1]) if rotated else (u[i] + u[i + 1], u[i] - u[i + 1])
    squares = np.bincount(np.repeat(np.arange(len(i)), sizes - 2), u[runs(i + 2, sizes - 2)] ** 2, len(i))
    ratio = np.maximum(np.maximum(a, b) / np.sqrt(np.maximum(squares, a * b)), 1.0)
    gamma = _worthwhile(np.where(a >= b, ratio, 1 / ratio), MOST_BOOST)
    if rotated:
        return [(i, i, 1 / gamma), (i + 1, i + 1, gamma)]
    own, mixed = (1 / gamma + gamma) / 2, (1 / gamma - gamma) / 2
    return [(i, i, own), (i + 1, i + 1, own), (i, i + 1, mixed), (i + 1, i, mixed)]


def _exponential(u: Vector, i: Indices) -> Entries:
    """(u₁/γ, u₂, u₃ - u₂·log γ)"""
    gamma = _worthwhile(u[i] / u[i + 1])
    return [(i, i, 1 / gamma), (i + 2, i + 1, -np.log(gamma))]


def _power(u: Vector, i: Indices, alpha: Vector) -> Entries:
    """(u₁/γ^(1-α), u₂·γ^α, u₃)"""
    gamma = _worthwhile(u[i] / u[i + 1])
    return [(i, i, gamma ** (alpha - 1)), (i + 1, i + 1, gamma**alpha)]
