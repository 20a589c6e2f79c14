"""Small dense matrices of rationals, in object arrays. Zeros are skipped, so sparse ones cost little."""

from __future__ import annotations

from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from ipmcli.arithmetic.types import Poll, Vector

Rationals = NDArray[Any]

MOST_BITS = 1024  # of a pivot. Structured data stay far below; on others elimination would take very long.
ONE = mpq(1)


def rationals(values: Vector) -> Rationals:
    """The doubles' own binary values."""
    return np.array([mpq(value) for value in values.tolist()], dtype=object)


def identity(order: int) -> Rationals:
    return np.eye(order, dtype=int).astype(object)


def product(A: Rationals, B: Rationals) -> Rationals:
    result = np.zeros((len(A), B.shape[1]), dtype=object)
    for j, column in enumerate(B.T):
        if len(used := np.flatnonzero(column)):
            result[:, j] = A[:, used] @ column[used]
    return result


def echelon(M: Rationals, poll: Poll = lambda: None) -> tuple[Rationals, list[int]]:
    """The reduced row echelon form, and its pivot columns. Raises OverflowError if the numbers grow long."""
    M, pivots = M.copy(), list[int]()
    for j in range(M.shape[1]):
        rank, rows = len(pivots), np.flatnonzero(M[:, j])
        if not len(below := rows[rows >= rank]):
            continue
        poll()
        i, others = below[0], rows[rows != below[0]]
        pivot, used = mpq(M[i, j]), np.flatnonzero(M[i])
        if max(pivot.numerator.bit_length(), pivot.denominator.bit_length()) > MOST_BITS:
            raise OverflowError("the fractions grow too long")
        M[i, used] = M[i, used] * (ONE / pivot)
        M[np.ix_(others, used)] -= np.outer(M[others, j], M[i, used])
        M[[rank, i]] = M[[i, rank]]
        pivots.append(j)
    return M[: len(pivots)], pivots


def kernel(M: Rationals, poll: Poll = lambda: None) -> Rationals:
    """A basis, as columns. Each has a 1 in one place without a pivot, and zeros in the other such places."""
    R, pivots = echelon(M, poll)
    basis = identity(M.shape[1])
    basis[pivots] -= R
    return np.delete(basis, pivots, axis=1)


def mended(form: tuple[Rationals, list[int]], guess: Rationals) -> Rationals:
    """The solution of Mu = 0, given M's echelon form, that differs from the guess only at the pivots."""
    (R, pivots), result = form, guess.copy()
    result[pivots] -= product(R, guess[:, None])[:, 0]
    return result


def semidefinite_rank(S: Rationals) -> int | None:
    """None if the symmetric matrix is not positive semidefinite."""
    S, rank = S.copy(), 0
    for j in range(len(S)):
        rest = j + 1 + np.flatnonzero(S[j, j + 1 :])
        if S[j, j] < 0 or (S[j, j] == 0 and len(rest)):
            return None
        if S[j, j] > 0:
            S[np.ix_(rest, rest)] -= np.outer(S[j, rest] * (ONE / S[j, j]), S[j, rest])
            rank += 1
    return rank


def is_definite(S: Rationals) -> bool:
    return semidefinite_rank(S) == len(S)
