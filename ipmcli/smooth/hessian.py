"""Solves with a dense or sparse Hessian, on the directions that keep Ax = b."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ipmcli.cones.base import Vector

Hessian = Any  # a dense array, or a sparse one
# Shares of the diagonal that are added in turn: near the boundary, a barrier's Hessian loses its small part.
LOST = (1e-15, 1e-13, 1e-11)
INDEFINITE = 1e-9  # a matrix that needs a larger share is not semidefinite
SINGULAR = 1e-15  # a pivot of the matrix with a unit diagonal
REFINEMENTS = 2  # of a step on a plane, whose Schur complement loses digits


class NotDefinite(ArithmeticError):
    pass


def total(terms: Iterable[Hessian]) -> Hessian:
    """Sparse only if all terms are."""
    return reduce(add, terms)


def is_semidefinite(H: Hessian) -> bool:
    size = abs(H).max()
    return (
        not size
        or _factor(H + sparse.diags_array(INDEFINITE * (H.diagonal() + 1e-6 * size)), 0.0) is not None
    )


class Metric:
    """The equations H·d + Aᵀw = -u and A·d = r, for orthonormal rows A. Raises NotDefinite.

    `strict` refuses an H that is singular to working precision.
    """

    def __init__(self, H: Hessian, A: Vector, strict: bool) -> None:
        self.H, self.A, self._weight = H, A, 0.0
        solve = _factor(H, 0.0)
        if solve is None and len(A):  # H need be definite only where A·d = 0, and then H + ρAᵀA is
            self._weight = float(np.abs(H.diagonal()).mean()) or 1.0
            H = H + self._weight * (A.T @ A)
            solve = _factor(H, 0.0)
        for shift in () if strict else LOST:
            solve = solve or _factor(H, shift)
        if solve is None:
            raise NotDefinite
        self._solve = solve
        if len(A):
            self._images = solve(A.T)
            schur = A @ self._images
            inner = next(filter(None, (_factor(schur, shift) for shift in (0.0, *LOST))), None)
            if inner is None:
                raise FloatingPointError("the equations are lost in rounding")
            self._inner = inner

    def step(self, u: Vector, r: Vector | None = None) -> tuple[Vector, Vector]:
        """d and w."""
        A, w = self.A, np.zeros(len(self.A))
        if not len(A):
            return -self._solve(u), w
        d, r = np.zeros(len(u)), np.zeros(len(A)) if r is None else r
        for _ in range(1 + REFINEMENTS):
            left = r - A @ d
            free = -self._solve(u + A.T @ (w - self._weight * left) + self.H @ d)
            change = self._inner(A @ free - left)
            d, w = d + free - self._images @ change, w + change
        return d, w


def _factor(H: Hessian, shift: float) -> Callable[[Vector], Vector] | None:
    """Cholesky's test, after scaling to a unit diagonal."""
    diagonal = H.diagonal()
    if not (diagonal > 0).all():
        return None
    scale = diagonal**-0.5
    try:
        if sparse.issparse(H):  # with diagonal pivots, LU is LDLᵀ
            D = sparse.diags_array(scale)
            unit = D @ H @ D + shift * sparse.eye_array(len(scale))
            lu = splu(unit.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
            pivots, solve = lu.U.diagonal() * (lu.perm_r == lu.perm_c).all(), lu.solve
        else:
            factor = linalg.cho_factor(
                H * np.outer(scale, scale) + shift * np.eye(len(scale)), check_finite=False
            )
            pivots, solve = factor[0].diagonal() ** 2, partial(linalg.cho_solve, factor, check_finite=False)
    except (RuntimeError, linalg.LinAlgError):
        return None
    return (lambda u: (scale * solve((scale * u.T).T).T).T) if pivots.min() > SINGULAR else None
