"""The low end of the slack's spectrum, from sparse Cholesky factors of S + δI."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from ipmcli.arithmetic.types import Poll, Vector
from ipmcli.linalg import Analysis, Factor
from ipmcli.methods.low_rank.trust_region import Lagrangian

LEAST_SHIFT = 1e-12  # clear of the rounding in a slack whose rows have a norm near 1
WITHIN = 3.0  # the factor to which a shift is found
PER_ENTRY = 2.0  # rough nanoseconds in a solve
SWEEPS = 4  # of inverse iteration


class Slack:
    def __init__(self, analysis: Analysis) -> None:
        self.order, self.cost, self.entries = len(analysis.order), analysis.cost, analysis.entries
        self.factor = Factor(analysis, np.ones(self.order))

    def is_definite(self, point: Lagrangian, shift: float, poll: Poll | None = None) -> bool:
        self.factor.factor(point.slack, np.full(self.order, shift), 0.0, 1.0, poll)
        return not self.factor.repaired

    def shift(self, point: Lagrangian, low: float, poll: Poll | None = None) -> float:
        """About the least δ above `low` that makes S definite. The factor is left at that δ."""
        ratio = 10.0
        while not self.is_definite(point, high := ratio * low, poll):
            if not (low := high) < 1e100:
                raise FloatingPointError("the slack is not finite")
            ratio *= 10
        holds = True
        while high > WITHIN * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if (holds := self.is_definite(point, middle, poll)) else (middle, high)
        if not holds:
            self.is_definite(point, high, poll)
        return high

    def least_vectors(
        self, point: Lagrangian, guess: Vector, spend: Callable[[float], None]
    ) -> tuple[Vector, Vector]:
        """Rising Ritz values of S and their vectors, by inverse iteration with the factor at hand.

        S nearly vanishes on the main columns of V, so those are kept out.
        """
        basis, sizes, _ = linalg.svd(point.V, full_matrices=False, check_finite=False)
        basis, W = basis[:, sizes > 1e-2 * sizes[0]], guess
        for _ in range(SWEEPS):
            spend(PER_ENTRY * self.entries * W.shape[1])
            W = np.column_stack([self.factor.solve(w) for w in np.ascontiguousarray(W.T)])
            W = linalg.qr(W - basis @ (basis.T @ W), mode="economic", check_finite=False)[0]
        W = np.ascontiguousarray(W)
        values, mixes = linalg.eigh(W.T @ point.times(W), check_finite=False)
        return values, W @ mixes
