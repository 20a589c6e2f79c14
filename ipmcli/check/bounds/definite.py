"""Proofs that a matrix is positive definite or semidefinite. False only means that none was found."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from fractions import Fraction

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz
from scipy import sparse
from scipy.linalg import blas, lapack, solve_triangular
from scipy.sparse.linalg import splu

from ipmcli.check.bounds.balls import EPS, BallMatrix, Balls
from ipmcli.check.bounds.data import Spell
from ipmcli.check.bounds.rationals import ZERO, Places, RationalMatrix, rationals, zeros
from ipmcli.check.points.conditioning import better_conditioned
from ipmcli.linalg import Analysis
from readers.exact.decimals import Rationals
from readers.problem import Vector

SLACK = 1.001  # covers the rounding of an error bound itself, and γₖ/ku, for k up to 10¹²
UNDERFLOW = 1e-150  # exceeds all that underflow does to a matrix whose diagonal is near 1
RANGE = 1e-70, 1e70  # of the numbers that are scaled to about 1
LARGEST_DENSE = 300  # order up to which a sparse matrix is factored as a dense one
DENSE_COST = 5e-4  # times n³: the predicted cost of a sparse factorisation from which a dense one is quicker
LIKELY_NORM = 24.0  # of |L||L|ᵀ, for a large matrix that is not near to a low rank
LARGEST_LONG = 400  # order up to which a matrix is factored in long integers
LEAST_GUESSED, MOST_GUESSED = 20, 4000  # orders at which null vectors are guessed in doubles
MOST_WORK = 3e6  # operations on short rationals, in an exact elimination


def in_range(sizes: Vector) -> bool:
    return bool(((sizes > RANGE[0]) & (sizes < RANGE[1])).all())


def unit_scales(sizes: Vector) -> Vector:
    """The powers of two that bring them into [½, 1)."""
    return np.ldexp(1.0, -np.frexp(sizes)[1])


def exceeds(M: Vector | sparse.csr_array, margin: float) -> bool:
    """Whether the least eigenvalue of a symmetric matrix of doubles, with a diagonal near 1, exceeds this."""
    n = M.shape[0]
    if not isinstance(M, np.ndarray):
        if (2 * M.diagonal() > SLACK * (abs(M).sum(axis=1) + margin) + UNDERFLOW).all():  # Gershgorin
            return True
        if n > LARGEST_DENSE and M.nnz < n * n / 20:
            return _sparse_exceeds(M, margin)
        M = M.toarray()
    if not (np.isfinite(M).all() and np.isfinite(margin)):
        return False
    # A factorisation that runs to its end is exact for a matrix within γₙ₊₁|L||L|ᵀ, whose norm is at most
    # the trace (Rump). Three more roundings allow for reciprocal pivots and the subtraction of the shift.
    trace = float(np.abs(M.diagonal()).sum())
    for norm in (trace, LIKELY_NORM) if trace > 2 * LIKELY_NORM else (trace,):
        shifted = np.array(M, order="F")
        shifted[np.diag_indices(n)] -= SLACK * (margin + (n + 4) * EPS / 2 * norm) + UNDERFLOW
        factor, failed = lapack.dpotrf(shifted, lower=True, overwrite_a=True)
        if not failed and np.isfinite(factor).all():
            size = np.abs(factor, out=factor)
            return norm == trace or bool((size @ size.sum(axis=0)).max() <= norm)
    return False


def _sparse_exceeds(M: sparse.csr_array, margin: float) -> bool:
    """LU is within γₖ|L||U| of M - shift·I, for k entries in a row of L. U - DLᵀ is measured."""
    ones, shift, half = np.ones(M.shape[0]), 2 * margin + 1e-15 * M.shape[0], sparse.tril(M, format="coo")
    analysis = Analysis(M.shape[0], half.row.astype(np.intc), half.col.astype(np.intc))
    if analysis.cost > DENSE_COST * M.shape[0] ** 3:
        return exceeds(M.toarray(), margin)
    M = M[analysis.order][:, analysis.order]
    for _ in range(2):
        shifted = sparse.csc_array(M - shift * sparse.eye_array(M.shape[0]))
        try:
            lu = splu(shifted, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        L, U = lu.L, lu.U
        if not ((pivots := U.diagonal()) > 0).all() or not np.array_equal(lu.perm_r, lu.perm_c):
            shift = 2 * margin + 2e-13
            continue
        skew, count = abs(U.T - L @ sparse.diags_array(pivots)).T, np.bincount(L.indices).max()
        L, E = abs(L), SLACK * skew + (count + 5) * EPS / 2 * abs(U)
        error = max((L @ (E @ ones)).max(), ((ones @ L) @ E).max()) + EPS * np.abs(shifted.diagonal()).max()
        if shift > SLACK * (margin + error) + UNDERFLOW:
            return True
        shift = 2 * (margin + error)
    return False


def has_full_rank(F: sparse.csr_array, sigma: float) -> bool:
    """Whether the least singular value exceeds σ, for rows of about length 1 whose entries may err by 6u."""
    size = abs(F)
    error = (np.diff(F.indptr).max() + 13) * EPS / 2 * (size @ (size.T @ np.ones(F.shape[0]))).max()  # of FFᵀ
    if F.nnz > F.shape[0] * F.shape[1] / 10:
        return exceeds(blas.dsyrk(1.0, F.toarray(), lower=True), sigma**2 + error)
    return exceeds(sparse.csr_array(F @ F.T), sigma**2 + error)


def is_semidefinite_within(balls: Balls, order: int, bits: int) -> bool:
    """Whether every matrix within these balls is. They are its lower triangle, by rows."""
    (values, spread), below = balls.roughly(), np.tri(order, dtype=bool)
    M, R = np.zeros((2, order, order))
    M[below] = M.T[below] = values
    R[below] = R.T[below] = spread
    if not (used := M.any(axis=1) | R.any(axis=1)).all():  # rows that are exactly zero
        kept = np.outer(used, used)[below]
        return not used.any() or is_semidefinite_within(balls[kept], int(used.sum()), bits)
    if not in_range(M.diagonal()):
        return False
    scale = unit_scales(np.sqrt(M.diagonal()))
    M *= (scales := np.outer(scale, scale))
    if exceeds(M, float((R @ scale * scale).max())):
        return True
    if not np.isfinite(M + R).all() or lapack.dpotrf(M + (order + 4) * EPS * M.trace() * np.eye(order))[1]:
        return False
    rest, spread = np.zeros((2, order, order))
    for square, triangle in zip((rest, spread), (balls - balls.of(values)).roughly(), strict=True):
        square[below] = square.T[below] = triangle
    if (found := better_conditioned(M, rest * scales, spread * scales)) and exceeds(*found):
        return True
    if order > (LARGEST_LONG if balls.is_exact else LARGEST_LONG / 10):
        return False
    (lower, radius), factors = balls.exactly(), rationals(scales[below])
    if _long_cholesky(lower * factors, radius * factors, order, bits):
        return True
    if radius.any():
        return False
    (i, j), nonzero = np.nonzero(below), lower.astype(bool)
    both = (
        np.append(i[nonzero], j[off := nonzero & (i != j)]),
        np.append(j[nonzero], i[off]),
        np.append(lower[nonzero], lower[off]),
    )
    return _eliminate(RationalMatrix(*both, (order, order)), lambda: None)


def _long_cholesky(lower: Rationals, radius: Rationals, n: int, bits: int) -> bool:
    """In fixed point, for a diagonal of at most 1. Sums are exact, so only the divisions err.

    In units of 4^-bits, an entry of M - shift·I - LLᵀ is below 1 + a pivot's root, or else is a diagonal one
    that is not negative.
    """
    one, (i, j) = mpz(1) << 2 * bits, np.tril_indices(n)
    shift = n * ((mpz(2) << bits) + (radius.max() * one).__ceil__())
    M, L = np.zeros((2, n, n), dtype=object)
    M[i, j] = [value.numerator * one // value.denominator for value in lower.tolist()]
    for k in range(n):
        column = M[k:, k] - L[k:, :k] @ L[k, :k] if k else M[:, 0]
        if column[0] <= shift:
            return False
        L[k, k] = gmpy2.isqrt(column[0] - shift)
        L[k + 1 :, k] = column[1:] // L[k, k]
    return True


def is_semidefinite(M: BallMatrix, spell: Spell | None, poll: Callable[[], None]) -> bool:
    """For a model's quadratic form, which may be singular if its numbers can be spelled out."""
    n, values = M.shape[0], M.values
    there, back = np.argsort(M.j * n + M.i, kind="stable"), np.argsort(M.i * n + M.j, kind="stable")
    is_mirrored = (M.i[there] == M.j[back]) & (M.j[there] == M.i[back])
    if not (is_mirrored & values[there].equals(values[back])).all():
        return False
    on = M.i == M.j
    excess = BallMatrix(M.i, 0 * M.j, (-abs(values)).unless(on, values), (n, 1))
    if values.of(np.ones(1)).mapped(excess).is_nonnegative.all():  # Gershgorin
        return True
    (used, place), (entries, spread) = np.unique(M.i, return_inverse=True), values.roughly()
    scaled = None
    if (
        in_range(sizes := np.bincount(place, entries * on).astype(float))
        and (spread <= 3 * EPS * np.abs(entries)).all()
    ):
        scale, other = unit_scales(np.sqrt(sizes)), np.searchsorted(used, M.j)
        scaled = sparse.csr_array((entries * (scale[place] * scale[other]), (place, other)))
        if exceeds(scaled, 3 * EPS * abs(scaled).sum(axis=1).max()):
            return True
    if spell is None:
        return False
    exact = RationalMatrix(M.i, M.j, spell(values), M.shape)
    if scaled is not None and LEAST_GUESSED < len(used) <= MOST_GUESSED:
        rest = _beside_kernel(exact, used, scaled.toarray(), scale)
        if rest is not None and exceeds(rest, 3 * EPS * np.abs(rest).sum(axis=1).max()):
            return True
    return _eliminate(exact, poll)


def _beside_kernel(M: RationalMatrix, used: Places, scaled: Vector, scale: Vector) -> Vector | None:
    """A principal part to which M is congruent, but for zeros: each other column has an exact null vector."""
    L, order, rank, _ = lapack.dpstrf(scaled, tol=1e-10, lower=True)
    kept, others = order[:rank] - 1, order[rank:] - 1
    if not rank or len(others) * len(M.i) > 10 * MOST_WORK:
        return None
    shares = solve_triangular(L[:rank, :rank], L[rank:, :rank].T, trans="T", lower=True, check_finite=False)
    for k, share in zip(others, shares.T, strict=True):
        share, null = share * scale[kept] / scale[k], zeros(M.shape[0])
        if not np.isfinite(share).all():
            return None
        large, null[used[k]] = np.abs(share) > 1e-7, mpq(-1)
        null[used[kept[large]]] = [mpq(Fraction(value).limit_denominator(10**4)) for value in share[large]]
        if M.times(null).any():
            return None
    return scaled[np.ix_(kept, kept)]


def _eliminate(M: RationalMatrix, poll: Callable[[], None]) -> bool:
    """LDLᵀ in rationals, by minimum degree."""
    rows: dict[int, dict[int, mpq]] = {}
    for i, j, value in zip(M.i.tolist(), M.j.tolist(), M.values.tolist(), strict=True):
        rows.setdefault(i, {})[j] = value
    queue, work = sorted((len(row), k) for k, row in rows.items()), 0.0
    while queue:
        degree, k = heapq.heappop(queue)
        if k not in rows or degree != len(rows[k]):
            continue
        poll()
        row = rows.pop(k)
        pivot = row.pop(k, ZERO)
        work += len(row) ** 2 * (1 + pivot.denominator.bit_length() / 200)
        if pivot < 0 or (row and not pivot) or work > MOST_WORK:
            return False
        for i, entry in row.items():
            other, ratio = rows[i], entry / pivot
            del other[k]
            for j, value in row.items():
                if left := other.pop(j, ZERO) - ratio * value:
                    other[j] = left
            heapq.heappush(queue, (len(other), i))
    return True
