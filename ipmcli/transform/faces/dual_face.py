"""Solves with VᵀSV ⪰ 0 in place of S ⪰ 0, where every dual matrix is VYVᵀ and so has no interior.

V is guessed from a dual point of the greatest rank. Nothing rests on the guess: an answer is checked on the
whole model, and a lower bound for this relaxation holds for any V.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.model.bounds import Bases
from ipmcli.model.structure.congruence import LARGEST, congruence
from ipmcli.transform.step import Answer
from readers.problem import ConeKind, Problem, Vector, matrix_order

GAP, SMALL = 1e3, 1e-5  # eigenvalues are zero below such a ratio of neighbours, and this part of the largest
NOISE = 1e-12  # the part of the largest eigenvalue below which all are alike
ROUNDED = 8e-16  # of its terms: what the rounding of a huge x takes from a least eigenvalue
LEAST_WEIGHT = 1e-6  # of the trace, so that no part of the border grows freely
SPARE = 1.2  # times the margin, since the border changes a little
DEPENDENT = 1e-11  # of a column's squared length: what is left of one that depends on others
MOST_COLUMNS, MOST_ENTRIES = 5000, 3e7  # of the dense arrays that find and use such columns
ROUNDING, MOST_DENOMINATOR = 5e-3, 40


def guess_bases(problem: Problem, y: Vector) -> Bases:
    cones, bases = problem.row_cones, {}
    for k in np.flatnonzero((cones.kind == ConeKind.SEMIDEFINITE) & (cones.size > 1)):
        start, n = int(cones.start[k]), matrix_order(cones.size[k])
        values, vectors = linalg.eigh(problem.sense * _dual_matrix(y, start, n))
        values = np.maximum(values, NOISE * values[-1])
        gaps = (values[1:] > GAP * values[:-1]) & (values[:-1] < SMALL * values[-1])
        if gaps.any() and (V := _complement(vectors[:, : gaps.argmax() + 1].T)) is not None:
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


class OnFace:
    """The relaxed model."""

    @staticmethod
    def suits(p: Problem) -> bool:
        return ConeKind.SEMIDEFINITE in p.row_cones.kind and not p.quadratic_rows

    def __init__(self, p: Problem, bases: Bases) -> None:
        self.old, self.bases = p, bases
        self.T, rows, cones = congruence(p.row_cones, p.A.shape[0], bases)
        A = sparse.csc_array(self.T @ p.A)
        noise = 1e-14 * np.abs(p.A.data).max(initial=0.0) * cones.mask(len(rows))[A.indices]
        A.data *= np.abs(A.data) > noise
        A.eliminate_zeros()
        A.sort_indices()
        lower, upper = self.T @ p.row_lower, p.row_upper[rows]
        self.problem = replace(
            p, A=A, row_lower=lower, row_upper=upper, row_cones=cones, row_names=None, blocks=(), source=None
        )

    def duals(self, y: Vector) -> Vector:
        """The nearest ones on the face."""
        parts, done = [], 0
        for start, V in sorted(self.bases.items()):
            (n, r), inverse = V.shape, linalg.solve((V.T @ V).toarray(), V.T.toarray())
            Y = inverse @ _dual_matrix(y, start, n) @ inverse.T
            parts += [y[done:start], (Y * (2 - np.eye(r)))[np.tril_indices(r)]]
            done = start + n * (n + 1) // 2
        return np.concatenate([*parts, y[done:]])


class Lifted:
    """A model on the face whose answers lead back into the whole cones, for free variables.

    In a basis that begins with V, let S have the border B and the corner C. Then S ⪰ 0 if VᵀSV ⪰ BC⁻¹Bᵀ.
    Variables without an effect on the face choose B, and one direction of them raises C alone. `near` is an
    answer that has run off along that. C is raised until the margin costs only the `gap`. Raises LinAlgError
    if it cannot be.
    """

    def __init__(self, face: OnFace, near: Answer, gap: float) -> None:
        p, whole, self.face = face.old, face.problem, face
        self.B, entries = whole.A, sum(V.shape[0] ** 2 for V in face.bases.values())
        if np.isfinite([p.lower, p.upper]).any() or p.Q is not None or not 0 < len(p.c) <= MOST_COLUMNS:
            raise np.linalg.LinAlgError("the variables are limited, or too many")
        null = self._find_dependent()
        is_costless = np.abs(p.c @ null).max(initial=0) <= 1e-9 * (np.abs(p.c) @ np.abs(null)).max(initial=0)
        if not (is_costless and 0 < null.shape[1] * entries <= MOST_ENTRIES):
            raise np.linalg.LinAlgError("nothing leads back from this face")
        self.kernels = {start: linalg.qr(V.toarray())[0][:, V.shape[1] :] for start, V in face.bases.items()}
        y, k, margin = face.duals(near.y), self.kept, np.zeros(len(p.row_lower))
        parts, slack = self._on_kernels(p.A @ null), self._on_kernels(p.A @ near.x - p.row_lower)
        direction = null @ self._raising_corners(parts, slack)
        x = near.x + null @ self._cheapest_borders(parts, slack, p.sense * (face.T.T @ y))
        slack = self._on_kernels(p.A @ x - p.row_lower)
        for (start, U), (S,), (D,) in zip(
            self.kernels.items(), slack, self._on_kernels(p.A @ direction), strict=True
        ):
            root = linalg.solve_triangular(linalg.cholesky(U.T @ D, lower=True), S.T, lower=True)
            margin[start : start + len(U) * (len(U) + 1) // 2] = (
                SPARE * (root.T @ root)[np.tril_indices(len(U))]
            )
        multiple = max(abs(y @ (face.T @ margin)) / gap, 1.0)
        self.offset = self._without_effect(x + multiple * direction)
        margin, rounding = margin / multiple, ROUNDED * (abs(p.A)[:, k] @ np.abs(self.offset[k])).max()
        for start, U in self.kernels.items():
            margin[start + np.cumsum(np.arange(1, len(U) + 1)) - 1] += rounding
        left = DoubleDouble(margin).add_product(p.A, -self.offset)  # of which nearly all cancels on the face
        lower = whole.row_lower + DoubleDouble.zeros(len(y)).add_product(face.T, left).high
        self.start = Answer(near.status, (near.x - self._without_effect(near.x))[k], y)
        columns = {
            "c": p.c[k],
            "lower": p.lower[k],
            "upper": p.upper[k],
            "integers": k[:0],
            "column_names": None,
        }
        self.problem = replace(whole, A=whole.A[:, k], row_lower=lower, **columns)

    def _find_dependent(self) -> Vector:
        """A basis of the x that have no effect on the face. Short columns are kept before long ones."""
        gram, n = (self.B.T @ self.B).toarray(), self.B.shape[1]
        scale = np.maximum(np.diff(self.B.indptr), 1) ** -0.25 / np.sqrt(np.maximum(gram.diagonal(), 1e-200))
        R, order, rank, _ = lapack.dpstrf(gram * np.outer(scale, scale), tol=DEPENDENT)
        if not rank:
            raise np.linalg.LinAlgError("no variable is left")
        self.kept, null = order[:rank].astype(np.int64) - 1, np.zeros((n, n - rank))
        self.R = np.triu(R[:rank, :rank]) / scale[self.kept]
        null[order[rank:] - 1, np.arange(n - rank)] = 1.0
        return self._without_effect(null)

    def _without_effect(self, x: Vector) -> Vector:
        """By a change of the kept variables."""
        x = x.copy()
        x[self.kept] -= linalg.cho_solve((self.R, False), (self.B.T @ (self.B @ x))[self.kept])
        return x

    def _on_kernels(self, rows: Vector) -> list[Vector]:
        """For each block and each column of values, SU: the border and the corner."""
        parts = []
        for start, U in self.kernels.items():
            j, i = np.sort(np.indices((len(U), len(U))), axis=0)
            parts.append((U.T @ rows.reshape(len(rows), -1)[start + i * (i + 1) // 2 + j]).transpose(2, 0, 1))
        return parts

    def _raising_corners(self, parts: list[Vector], wanted: list[Vector]) -> Vector:
        """The combination without a border whose corners are nearest to the wanted ones."""
        kernels = self.kernels.values()
        borders = _flat([S - U @ (U.T @ S) for U, S in zip(kernels, parts, strict=True)])
        corners, target = (
            _flat([U.T @ S for U, S in zip(kernels, each, strict=True)]) for each in (parts, wanted)
        )
        values, vectors = linalg.eigh(borders @ borders.T)
        still = vectors[:, values <= DEPENDENT * max(values[-1], np.square(corners).sum())]
        return still @ np.linalg.lstsq(corners.T @ still, target[0], rcond=1e-9)[0]

    def _cheapest_borders(self, parts: list[Vector], slack: list[Vector], y: Vector) -> Vector:
        """The combination after which tr(BᵀYB), the price of the margin, is least."""
        roots = []
        for start, U in self.kernels.items():
            Y = _dual_matrix(y, start, len(U))
            root = linalg.cholesky(Y + LEAST_WEIGHT * Y.trace() * np.eye(len(U)))
            roots.append(root - root @ U @ U.T)
        moves, now = (_flat([R @ S for R, S in zip(roots, each, strict=True)]) for each in (parts, slack))
        return np.linalg.lstsq(moves @ moves.T, -moves @ now[0], rcond=DEPENDENT)[0]

    def whole(self, x: Vector) -> Vector:
        lifted = self.offset.copy()
        lifted[self.kept] += x
        return lifted

    def undo(self, answer: Answer) -> Answer:
        return Answer(answer.status, self.whole(answer.x), self.face.T.T @ answer.y)


def _flat(stacks: list[Vector]) -> Vector:
    return np.hstack([each.reshape(len(each), -1) for each in stacks])


def _dual_matrix(y: Vector, start: int, order: int) -> Vector:
    Y = np.zeros((order, order))
    Y[np.tril_indices(order)] = y[start : start + order * (order + 1) // 2] / 2
    return Y + Y.T
