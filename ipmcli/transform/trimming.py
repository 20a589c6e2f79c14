"""Leaves out the huge numbers that a model states and does not use.

A bound of 1e9 that stands for "no limit" pulls the iterates to the middle of a flat face, where rounding
outweighs the gap. A penalty of 1e9 that is never paid does the same to the duals. Without them the answer is
the same, which the check on the original data confirms. Those that turn out to matter are put back.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ipmcli.transform.step import Claim
from readers.problem import Problem, Vector

GAP = 500.0  # numbers are huge from the first one that is this many times all below it


@dataclass(frozen=True, eq=False)
class Trimming:
    """What to leave out: masks over the lower and upper limits of (x, Ax), and over the costs."""

    lower: np.ndarray
    upper: np.ndarray
    penalties: np.ndarray

    def __len__(self) -> int:
        return int(self.lower.sum() + self.upper.sum() + self.penalties.sum())

    @classmethod
    def find(cls, p: Problem) -> Trimming:
        lower, upper = _limits(p)
        linear = ~np.append(p.column_cones.mask(len(p.c)), p.row_cones.mask(len(p.row_lower)))
        sizes = np.abs(np.append(lower, upper))
        far = _huge(sizes, np.append(lower < 0, upper > 0) & np.tile(linear, 2))
        cost, diagonal = p.sense * p.c, np.zeros(len(p.c)) if p.Q is None else p.Q.diagonal()
        resting = (np.where(cost > 0, p.lower, p.upper) == 0) & linear[: len(cost)] & (diagonal == 0)
        return cls(far[: len(lower)], far[len(lower) :], _huge(np.abs(cost), resting))

    def watch(self, p: Problem, claim: Claim) -> None:
        """Raises Reached if this iterate needs some of the numbers."""
        values, (lower, upper) = np.append(claim.x, p.A @ claim.x), _limits(p)
        masks = (self.lower, self.upper, self.penalties)
        shares = (values / lower, values / upper, p.A.T @ claim.y / p.c)
        rest = Trimming(*(mask & ~(share > 1) for mask, share in zip(masks, shares, strict=True)))
        if len(rest) < len(self):
            raise Reached(rest)


class Reached(Exception):
    def __init__(self, rest: Trimming) -> None:
        self.rest = rest


class Trimmed:
    def __init__(self, problem: Problem, trimming: Trimming) -> None:
        (lower, upper), width = _limits(problem), len(problem.c)
        self.fixed = np.flatnonzero(trimming.penalties)
        lower[trimming.lower], upper[trimming.upper] = -np.inf, np.inf
        lower[self.fixed] = upper[self.fixed] = 0.0
        self.problem = replace(
            problem,
            c=np.where(trimming.penalties, 0.0, problem.c),
            lower=lower[:width],
            upper=upper[:width],
            row_lower=lower[width:],
            row_upper=upper[width:],
        )

    def forward(self, claim: Claim) -> Claim:
        return claim

    def undo(self, claim: Claim) -> Claim:
        x = claim.x.copy()
        x[self.fixed] = 0.0
        return Claim(claim.status, x, claim.y)


def _limits(p: Problem) -> tuple[Vector, Vector]:
    return np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)


def _huge(sizes: Vector, dispensable: np.ndarray) -> np.ndarray:
    """The dispensable sizes beyond the first gap that lies above 1 and above all the other sizes."""
    present = np.isfinite(sizes) & (sizes > 0)
    floor = sizes[present & ~dispensable].max(initial=1.0)
    ladder = np.append(floor, np.unique(sizes[present & (sizes > floor)]))
    gaps = np.flatnonzero(ladder[1:] > GAP * ladder[:-1])
    return present & (sizes > ladder[gaps[0]]) if len(gaps) else np.zeros(len(sizes), dtype=bool)
