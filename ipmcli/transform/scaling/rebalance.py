"""Rebalances cones around a point that is known to be near the solution.

An epigraph such as t ≥ x² or t ≥ exp(x) with a large t has members of very different sizes, which no common
factor evens out. Each cone has linear maps onto itself that do. The functions below give their entries, for
the cones that start at the rows i and have the values u.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.transform.row_maps import RowMap
from ipmcli.transform.step import Claim
from readers.problem import ConeKind, Indices, Problem, Vector, runs

LEAST_FACTOR, MOST_FACTOR = 5.0, 1e30  # a smaller one is not worth a run, and a larger one is noise
SETTLED = 30.0  # a head has settled when its product with its dual is this many times its cone's gap

Pair = tuple[Vector, Vector]
Entries = list[tuple[Indices, Indices, Vector]]  # rows, columns, and the values that replace the identity's


class Rebalanced(RowMap):
    def __init__(self, problem: Problem, guess: Claim) -> None:
        cones, height = problem.row_cones, len(problem.row_lower)
        constant = -np.where(cones.mask(height), problem.row_lower, 0.0)
        u, y = problem.A @ guess.x + constant, guess.y
        gaps = np.zeros(height)
        gaps[cones.start] = np.abs(
            np.add.reduceat((u * y)[cones.members()], np.cumsum(cones.size) - cones.size)
        )

        def evened(
            i: Indices, heads: Callable[[Vector], Pair], duals: Pair, ratio: Vector | None = None
        ) -> Vector:
            """The γ for the cones at i, which is the ratio of their heads unless another is given.

            It is 1 where the lesser head is on its way to zero: no constant holds it up, and its product with
            its dual is only part of the gap.
            """
            (a, b), (a0, b0) = heads(u), heads(constant)
            lesser, floor, dual = np.where(a < b, (a, a0, duals[0]), (b, b0, duals[1]))
            settled = (lesser * dual > SETTLED * gaps[i]) | ((lesser > floor / 2) & (floor > 0))
            return _worthwhile(np.where(settled, a / b if ratio is None else ratio, 1.0))

        plain, rotated = (
            (cones.kind == kind) & (cones.size > 2) for kind in (ConeKind.SECOND_ORDER, ConeKind.ROTATED)
        )
        i, r = cones.start[plain], cones.start[rotated]
        halves = lambda v: (v[i] + v[i + 1], (v[i] - v[i + 1]) / 2)  # noqa: E731
        boost = evened(
            i, halves, ((y[i] + y[i + 1]) / 2, y[i] - y[i + 1]), _boost(*halves(u), u, i, cones.size[plain])
        )
        turn = evened(r, _heads(r), _heads(r)(y), _boost(u[r], u[r + 1], u, r, cones.size[rotated]))
        e = cones.start[cones.kind == ConeKind.EXPONENTIAL]
        d = cones.start[cones.kind == ConeKind.DUAL_EXPONENTIAL]
        powers = np.flatnonzero(cones.is_power)
        small = (cones.size[powers] == 3) & np.array([len(w) == 2 for w in cones.weights], dtype=bool)
        p, alpha = cones.start[powers[small]], np.array([w[0] for w in cones.weights])[small]
        ratios = [
            evened(k, heads, heads(y)) for k, heads in ((e, _heads(e)), (d, _heads(d, 2, -1)), (p, _heads(p)))
        ]
        plain[plain] = boost != 1
        i, boost = i[boost != 1], boost[boost != 1]

        def matrix(power: int) -> sparse.csc_array:
            """The map, or with the power -1 its inverse."""
            exponential, dual_exponential, geometric = (ratio**power for ratio in ratios)
            mixed = (
                [1 / boost, 1 / boost, boost / 2, -boost / 2],
                [boost / 2, 1 / boost, boost / 2, -1 / boost],
            )
            return _with_entries(
                height,
                [
                    *zip((i, i, i + 1, i + 1), (i, i + 1, i, i + 1), mixed[power < 0], strict=True),
                    (r, r, turn**-power),
                    (r + 1, r + 1, turn**power),
                    (e, e, 1 / exponential),  # (u₁/γ, u₂, u₃ - u₂·log γ)
                    (e + 2, e + 1, -np.log(exponential)),
                    (d, d, 1 / dual_exponential),  # (u₁/γ, u₂ - u₃·log γ, u₃)
                    (d + 1, d + 2, -np.log(dual_exponential)),
                    (p, p, geometric ** (alpha - 1)),  # (u₁/γ^(1-α), u₂·γ^α, u₃)
                    (p + 1, p + 1, geometric**alpha),
                ],
            )

        self.changed = len(i) > 0 or any((ratio != 1).any() for ratio in (turn, *ratios))
        kinds = np.where(plain, ConeKind.ROTATED, cones.kind)
        super().__init__(replace(problem, row_cones=replace(cones, kind=kinds)), matrix(1), matrix(-1))
        pattern, linear = abs(self.problem.A), 1.0 * ~cones.mask(height)
        used, linked = pattern @ np.ones(len(guess.x)) > 0, pattern @ (linear @ pattern) > 0
        heads, factors, large = np.array([i, i + 1]), np.array([1 / boost, boost / 2]), boost > 1
        # The boosted cones with a constant head, which comes first, and a head that no linear row shares.
        chosen = ~used[i + large] & ~linked[i + ~large]
        self.heads, self.factors = (np.where(large, pair[::-1], pair)[:, chosen] for pair in (heads, factors))

    def undo(self, claim: Claim) -> Claim:
        """y₁ ± y₂ are a large and a small dual, and the small one has only the digits that the large leaves.

        So round it first. The large one, if it only multiplies a constant, then keeps their product.
        Elsewhere the equations fix both, and the check finds their further digits.
        """
        y = claim.y.copy()
        large, small = self.factors * y[self.heads]
        grid = np.spacing(4 * np.abs(large))
        rounded = np.round(small / grid) * grid
        kept = np.array([np.ceil(large * (small / rounded) / grid) * grid, rounded]) / self.factors
        y[self.heads] = np.where(rounded > 0, kept, y[self.heads])
        return super().undo(replace(claim, y=y))


def _heads(i: Indices, second: int = 1, sign: int = 1) -> Callable[[Vector], Pair]:
    return lambda v: (v[i], sign * v[i + second])


def _worthwhile(gamma: Vector) -> Vector:
    """Powers of two, which round nothing."""
    far = (gamma >= LEAST_FACTOR) | ((gamma > 0) & (gamma <= 1 / LEAST_FACTOR))
    return np.exp2(np.round(np.log2(np.clip(np.where(far, gamma, 1.0), 1 / MOST_FACTOR, MOST_FACTOR))))


def _boost(a: Vector, b: Vector, u: Vector, i: Indices, sizes: Indices) -> Vector:
    """The γ that evens out (a/γ, γb) in 2ab ≥ ‖tail‖².

    A second-order cone becomes such a rotated one, with a = u₁ + u₂ and b = (u₁ - u₂)/2.
    """
    squares = np.bincount(np.repeat(np.arange(len(i)), sizes - 2), u[runs(i + 2, sizes - 2)] ** 2, len(i))
    ratio = np.maximum(np.maximum(a, b) / np.sqrt(np.maximum(squares / 2, a * b)), 1.0)
    return np.where(a >= b, ratio, 1 / ratio)


def _with_entries(height: int, entries: Entries) -> sparse.csc_array:
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    diagonal, on = np.ones(height), rows == columns
    diagonal[rows[on]] = values[on]
    beside = sparse.coo_array((values[~on], (rows[~on], columns[~on])), shape=(height, height))
    return sparse.csc_array(sparse.diags_array(diagonal) + beside)
