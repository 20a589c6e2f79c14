"""Factors of symmetric matrices of long floats."""

from __future__ import annotations

import numpy as np

from ipmcli.arithmetic.long import LIMB, Long, concatenate
from ipmcli.arithmetic.sparse import LongMatrix
from ipmcli.arithmetic.types import Mask, Poll
from ipmcli.linalg.ldl._long_ldl import Panels, eliminate_stack
from ipmcli.linalg.ldl.analysis import Analysis


class LongFactor:
    """A sparse LDLᵀ. It does not pivot, so its bits must outnumber those that small pivots cost."""

    def __init__(self, analysis: Analysis, bits: int) -> None:
        self.order, self.given = analysis.order.astype(np.int64), analysis.given
        self.bits, self._panels = bits, Panels(analysis, bits // LIMB)

    def factor(self, values: Long, poll: Poll = lambda: None) -> None:
        if (values.shape, values.bits) != ((self.given,), self.bits):
            raise ValueError("sizes do not match")
        self._panels.factor(values.rows, poll)

    def solve(self, right: Long) -> Long:
        x, result = right[self.order].resized(self.bits), Long.zeros(len(self.order), self.bits)
        self._panels.solve(x.rows)
        result[self.order] = x
        return result

    def root(self) -> LongMatrix | None:
        """F with FᵀF equal to the matrix, if that is definite."""
        inverses = Long(np.asarray(self._panels.inverses))
        if (inverses.sign() <= 0).any():
            return None
        i, j, words = self._panels.lower_triangle()
        return LongMatrix((len(self.order),) * 2, j, self.order[i], Long(words) * inverses.sqrt()[j])


def semidefinite_root(Q: LongMatrix, share: Long) -> LongMatrix | None:
    """F with FᵀF = Q + share·diag(Q), for a Q with both triangles. None if that is not semidefinite."""
    lower = np.flatnonzero(Q.i >= Q.j)
    support, local = np.unique(np.append(Q.i[lower], Q.j[lower]), return_inverse=True)
    i, j = local.astype(np.intc).reshape(2, -1)
    factor = LongFactor(Analysis(len(support), i, j), Q.values.bits)
    factor.factor(Q.values[lower] * (1 + share * (i == j)))
    F = factor.root()
    return F and LongMatrix((len(support), Q.shape[1]), F.i, support[F.j], F.values)


def are_definite(stack: Long) -> Mask:
    """For each matrix of a stack."""
    factors, diagonal = stack.copy(), np.arange(stack.shape[1])
    eliminate_stack(factors.words)
    return factors[:, diagonal, diagonal].sign().min(axis=1) > 0


def cholesky_pair(stack: Long) -> tuple[Long, Long]:
    """L and L⁻¹ for each matrix LLᵀ of a stack. Raises FloatingPointError unless all are definite."""
    count, order, _ = stack.shape
    both = concatenate([stack, Long.of(np.broadcast_to(np.eye(order), stack.shape), stack.bits)], axis=1)
    eliminate_stack(both.words)
    pivots = both[:, np.arange(order), np.arange(order)]
    if (pivots.sign() <= 0).any():
        raise FloatingPointError("a matrix is not definite")
    both = both * pivots.inverse_root().reshape(count, 1, order)
    both.words[:, :order][:, ~np.tri(order, dtype=bool)] = 0
    return both[:, :order], both[:, order:].T
