"""Guesses the face on which all dual points lie, from one of the greatest rank. A wrong guess proves less."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ipmcli.model.bounds import Bases
from ipmcli.model.structure.congruence import LARGEST, congruence
from readers.problem import ConeKind, Problem, Vector, matrix_order

GAP, SMALL = 1e3, 1e-5  # eigenvalues are zero below such a ratio of neighbours, and this part of the largest
ROUNDING, MOST_DENOMINATOR = 5e-3, 40


def guess_bases(problem: Problem, y: Vector) -> Bases:
    cones, bases = problem.row_cones, {}
    for k in np.flatnonzero((cones.kind == ConeKind.SEMIDEFINITE) & (cones.size > 1)):
        start, n = int(cones.start[k]), matrix_order(cones.size[k])
        Y = np.zeros((n, n))
        Y[np.tril_indices(n)] = problem.sense * y[start : start + cones.size[k]]
        values, vectors = linalg.eigh(Y + Y.T)
        values = np.maximum(values, 1e-12 * values[-1])
        ratios = values[1:] / values[:-1] * (values[:-1] < SMALL * values[-1])
        if ratios.max() > GAP and (V := _complement(vectors[:, : ratios.argmax() + 1].T)) is not None:
            bases[start] = V
    return bases


def _complement(kernel: Vector) -> sparse.csr_array | None:
    """A sparse basis of whole numbers, from the kernel's echelon form."""
    (r, n), (R, order) = kernel.shape, linalg.qr(kernel, mode="r", pivoting=True)
    V = np.zeros((n, n - r))
    V[order[:r]], V[order[r:]] = -linalg.solve_triangular(R[:, :r], R[:, r:]), np.eye(n - r)
    multiples = np.arange(1, MOST_DENOMINATOR + 1)[:, None]
    for column in V.T:
        fits = np.abs(multiples * column - np.round(multiples * column)).max(axis=1) < ROUNDING
        if not fits.any():
            return None
        column[:] = np.round((fits.argmax() + 1) * column)
    return sparse.csr_array(V) if np.abs(V).max() <= LARGEST else None


def on_face(p: Problem, bases: Bases) -> Problem:
    T, rows, cones = congruence(p.row_cones, p.A.shape[0], bases)
    A = sparse.csc_array(T @ p.A)
    A.data *= np.abs(A.data) > 1e-14 * np.abs(p.A.data).max(initial=0.0) * np.isin(A.indices, cones.members())
    A.eliminate_zeros()
    A.sort_indices()
    return replace(
        p,
        A=A,
        row_lower=T @ p.row_lower,
        row_upper=p.row_upper[rows],
        row_cones=cones,
        row_names=None,
        blocks=(),
        source=None,
    )
