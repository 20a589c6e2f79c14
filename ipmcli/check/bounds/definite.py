"""Proofs that a matrix is positive definite or semidefinite. False only means that none was found."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from fractions import Fraction

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz
from scipy import sparse
from scipy.linalg import lapack, solve_triangular
from scipy.sparse.linalg import splu

from ipmcli.check.bounds.rationals import ZERO, Places, RationalMatrix, doubles, zeros
from readers.decimals import Rationals
from readers.problem import Vector

EPS = 2.0**-52  # twice the unit roundoff u
SLACK = 1.001  # covers the rounding of an error bound itself, and γₖ/ku, for k up to 10¹²
UNDERFLOW = 1e-150  # exceeds all that underflow does to a matrix whose diagonal is near 1
RANGE = 1e-70, 1e70  # of the numbers that are scaled to about 1
LARGEST_DENSE = 1200  # order up to which a sparse matrix is factored as a dense one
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
        if n > LARGEST_DENSE and M.nnz < n * n / 10:
            return any(_sparse_exceeds(M, margin, extra) for extra in (1e-10, 1e-13))
        M = M.toarray()
    diagonal, shifted = np.abs(M.diagonal()), np.array(M, order="F")
    if not (np.isfinite(shifted).all() and np.isfinite(margin)):
        return False
    shifted[np.diag_indices(n)] -= SLACK * (margin + cholesky_error(diagonal)) + UNDERFLOW
    factor, failed = lapack.dpotrf(shifted, lower=True, overwrite_a=True)
    return not failed and bool(np.isfinite(factor).all())


def cholesky_error(diagonal: Vector) -> float:
    """A factorisation that runs to its end is exact for a matrix within γₙ₊₁·trace (Rump).

    Three more roundings allow for reciprocal pivots and for the subtraction of the shift.
    """
    return (len(diagonal) + 4) * EPS / 2 * float(diagonal.sum())


def _sparse_exceeds(M: sparse.csr_array, margin: float, extra: float) -> bool:
    """M - shift·I = GGᵀ + R, where any G will do, because R is measured afterwards."""
    shift = 2 * margin + extra
    shifted = sparse.csc_array(M - shift * sparse.eye_array(M.shape[0]))
    try:
        lu = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    if not ((pivots := lu.U.diagonal()) > 0).all():
        return False
    if np.square(np.diff(lu.L.indptr), dtype=float).sum() > max(1e8, M.shape[0] ** 3 / 100):
        return exceeds(M.toarray(), margin)  # which is quicker than GGᵀ
    G = sparse.csr_array(lu.L @ sparse.diags_array(np.sqrt(pivots)))[lu.perm_c]
    R = abs(shifted - G @ G.T)
    measured = max(R.sum(axis=0).max(), R.sum(axis=1).max())
    error = measured + product_error(G) + EPS * np.abs(shifted.diagonal()).max()
    return bool(shift > SLACK * (margin + error) + UNDERFLOW)


def product_error(G: sparse.csr_array) -> float:
    """Bounds the 2-norm of the error of GGᵀ in doubles, where G may itself have been rounded."""
    size = abs(G)
    return float((np.diff(G.indptr).max() + 5) * EPS / 2 * (size @ (size.T @ np.ones(G.shape[0]))).max())


def is_semidefinite_within(lower: Rationals, radius: Rationals, order: int, bits: int) -> bool:
    """Whether every matrix within the radius is. Both are lower triangles, by rows."""
    i, j = np.tril_indices(order)
    nonzero, wide = lower.astype(bool), radius.astype(bool)
    used = np.zeros(order, dtype=bool)
    used[i[nonzero | wide]] = used[j[nonzero | wide]] = True
    if not used.all():  # rows that are exactly zero
        kept = used[i] & used[j]
        return not used.any() or is_semidefinite_within(lower[kept], radius[kept], int(used.sum()), bits)
    values, spread = np.zeros((2, len(lower)))
    values[nonzero], spread[wide] = doubles(lower[nonzero]), doubles(radius[wide])
    if not in_range(values[i == j]):
        return False
    scale, M, R = unit_scales(np.sqrt(values[i == j])), np.empty((order, order)), np.empty((order, order))
    M[i, j] = M[j, i] = values * (scale[i] * scale[j])
    R[i, j] = R[j, i] = spread * (scale[i] * scale[j])
    if exceeds(M, float((R + EPS * np.abs(M)).sum(axis=1).max())):
        return True
    is_near = not lapack.dpotrf(M + 4 * cholesky_error(M.diagonal()) * np.eye(order))[1]
    if order > LARGEST_LONG or not is_near or not np.isfinite(M + R).all():
        return False
    factors = np.fromiter(map(mpq, (scale[i] * scale[j]).tolist()), object, len(i))
    if _long_cholesky(lower * factors, radius * factors, order, bits):
        return True
    both = (
        np.append(i[nonzero], j[off := nonzero & (i != j)]),
        np.append(j[nonzero], i[off]),
        np.append(lower[nonzero], lower[off]),
    )
    return not wide.any() and _eliminate(RationalMatrix(*both, (order, order)), lambda: None)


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


def is_semidefinite(M: RationalMatrix, poll: Callable[[], None]) -> bool:
    """For a sparse matrix, which may be singular."""
    there, back = np.lexsort((M.i, M.j)), np.lexsort((M.j, M.i))
    if not all(np.array_equal(u[there], v[back]) for u, v in ((M.i, M.j), (M.j, M.i), (M.values, M.values))):
        return False
    diagonal, on = zeros(M.shape[0]), M.i == M.j
    diagonal[M.i[on]] = M.values[on]
    if (2 * diagonal >= M.times(zeros(M.shape[0]) + 1, absolute=True)).all():  # Gershgorin
        return True
    used, place = np.unique(M.i, return_inverse=True)
    if in_range(sizes := doubles(diagonal[used])):
        scale, other = unit_scales(np.sqrt(sizes)), np.searchsorted(used, M.j)
        scaled = sparse.csr_array((M.rounded * (scale[place] * scale[other]), (place, other)))
        if exceeds(scaled, EPS * abs(scaled).sum(axis=1).max()):
            return True
        if (
            LEAST_GUESSED < len(used) <= MOST_GUESSED
            and (rest := _beside_kernel(M, used, scaled.toarray(), scale)) is not None
        ):
            return exceeds(rest, EPS * np.abs(rest).sum(axis=1).max()) or _eliminate(M, poll)
    return _eliminate(M, poll)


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
