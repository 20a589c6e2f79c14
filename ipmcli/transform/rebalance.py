"""Rebalances second-order cones around a point that is known to be near the solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.transform.step import Claim
from readers.problem import ConeKind, Problem, Vector, runs

LEAST_FACTOR, MOST_FACTOR = 5.0, 1e8


class Rebalanced:
    """A cone says ab ≥ ‖tail‖², where a and b are u₁ ± u₂, or √2·u₁ and √2·u₂ if it is rotated.

    An epigraph t·1 ≥ ‖x‖² with a large t has a ≫ b, which puts every point close to the boundary, in the
    eyes of rounding. The map (a, b) → (a/γ, γb) keeps the cone, and γ = a/‖tail‖ evens the two out.
    """

    def __init__(self, problem: Problem, x: Vector) -> None:
        cones, height = problem.row_cones, len(problem.row_lower)
        which = np.isin(cones.kind, (ConeKind.SECOND_ORDER, ConeKind.ROTATED)) & (cones.size > 2)
        i, tails, rotated = cones.start[which], cones.size[which] - 2, cones.kind[which] == ConeKind.ROTATED
        offset = np.where(cones.mask(height), problem.row_lower, 0.0)
        u = problem.A @ x - offset
        a = np.where(rotated, np.sqrt(2) * u[i], u[i] + u[i + 1])
        b = np.where(rotated, np.sqrt(2) * u[i + 1], u[i] - u[i + 1])
        owner = np.repeat(np.arange(len(i)), tails)
        tail = np.sqrt(np.bincount(owner, u[runs(i + 2, tails)] ** 2, len(i)))
        larger = np.maximum(a, b)
        factor = np.minimum(larger / np.sqrt(np.maximum(np.maximum(tail**2, a * b), 1e-300)), MOST_FACTOR)
        gamma = np.where(factor >= LEAST_FACTOR, factor, 1.0) ** np.where(a >= b, 1, -1)
        self.changed = bool((gamma != 1).any())

        diagonal, mixed = np.ones(height), np.where(rotated, 0.0, (1 / gamma - gamma) / 2)
        diagonal[i] = np.where(rotated, 1 / gamma, (1 / gamma + gamma) / 2)
        diagonal[i + 1] = np.where(rotated, gamma, diagonal[i])
        beside = sparse.coo_array((mixed, (i, i + 1)), shape=(height, height))
        self.T = sparse.csc_array(sparse.diags_array(diagonal) + beside + beside.T)
        lower = np.where(cones.mask(height), self.T @ offset, problem.row_lower)
        self.problem = replace(problem, A=(self.T @ problem.A).sorted_indices(), row_lower=lower)

    def undo(self, claim: Claim) -> Claim:
        return Claim(claim.status, claim.x, self.T @ claim.y)  # T is symmetric
