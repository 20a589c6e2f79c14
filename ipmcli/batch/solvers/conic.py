"""A `Problem` in the form that conic solvers take, and their duals back in ours."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from readers.problem import ConeKind, Indices, Problem, Vector, matrix_order


@dataclass(frozen=True)
class PeerForm:
    """b - Ax lies in zeros, nonnegatives, second-order, matrix, exponential and power cones, in order."""

    A: sparse.csc_matrix
    b: Vector
    duals: sparse.csr_array  # takes the cones' duals to those of the problem's rows
    zeros: int
    nonnegatives: int
    second_order: list[int]  # sizes
    exponentials: int
    powers: list[tuple[Vector, int]]  # weights and size
    semidefinite: list[int]  # orders


def upper_hessian(problem: Problem) -> sparse.csc_matrix:
    n = len(problem.c)
    return sparse.csc_matrix((n, n) if problem.Q is None else sparse.triu(problem.Q))


def conic_form(
    problem: Problem, exponential_order: tuple[int, int, int] = (2, 1, 0), by_columns: bool = False
) -> PeerForm:
    """Equalities and fixed columns become zeros, each other finite limit one row, and each cone one cone.

    `exponential_order` places the members of u₁ ≥ u₂·exp(u₃/u₂). Lower triangles go by rows or `by_columns`.
    """
    m, n = problem.A.shape
    values = sparse.vstack([problem.A, sparse.eye_array(n)], format="csr")  # rows, then columns
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    linear = ~np.r_[problem.row_cones.mask(m), problem.column_cones.mask(n)]
    equal = np.flatnonzero(linear & (lower == upper))
    below = np.flatnonzero(linear & (lower != upper) & np.isfinite(upper))
    above = np.flatnonzero(linear & (lower != upper) & np.isfinite(lower))

    # Each member of a peer's cone is a weighted sum of our cone's members, as pairs of index and weight.
    second_order: list[list[tuple[int, float]]] = []
    exponential: list[list[tuple[int, float]]] = []
    power: list[list[tuple[int, float]]] = []
    sizes, powers, blocks = [], [], []
    for cones, offset in ((problem.row_cones, 0), (problem.column_cones, m)):
        weights = iter(cones.weights)
        for kind, start, size in zip(
            cones.kind.tolist(), (cones.start + offset).tolist(), cones.size.tolist(), strict=True
        ):
            if kind == ConeKind.SEMIDEFINITE:
                blocks.append((start, size))
                continue
            members = [[(index, 1.0)] for index in range(start, start + size)]
            if kind == ConeKind.ROTATED:
                half = math.sqrt(0.5)
                members[:2] = [(start, half), (start + 1, half)], [(start, half), (start + 1, -half)]
            elif kind == ConeKind.DUAL_EXPONENTIAL:
                members = [[(start, math.e)], [(start + 2, -1.0)], [(start + 1, -1.0)]]
            if kind in (ConeKind.SECOND_ORDER, ConeKind.ROTATED):
                second_order += members
                sizes.append(size)
            elif kind in (ConeKind.EXPONENTIAL, ConeKind.DUAL_EXPONENTIAL):
                exponential += [members[place] for place in exponential_order]
            else:
                beta = next(weights)
                if kind == ConeKind.DUAL_POWER:
                    members[: len(beta)] = [[(start + i, 1 / weight)] for i, weight in enumerate(beta)]
                power += members
                powers.append((beta, size))

    def mixed(members: list[list[tuple[int, float]]]) -> sparse.csr_array:
        terms = [(row, *term) for row, member in enumerate(members) for term in member]
        row, index, weight = np.array(terms).reshape(-1, 3).T
        return sparse.csr_array((weight, (row.astype(int), index.astype(int))), shape=(len(members), m + n))

    def picked(indices: Indices, weights: Vector | float) -> sparse.csr_array:
        places = np.arange(len(indices)), indices
        return sparse.csr_array((np.full(len(indices), weights), places), shape=(len(indices), m + n))

    triangles = []
    for start, size in blocks:  # with the entries off the diagonal times √2
        i, j = (
            np.triu_indices(matrix_order(size))[::-1] if by_columns else np.tril_indices(matrix_order(size))
        )
        triangles.append(picked(start + i * (i + 1) // 2 + j, np.where(i == j, 1.0, math.sqrt(2))))
    limits = [picked(equal, -1.0), picked(below, -1.0), picked(above, 1.0)]
    mix = sparse.vstack([mixed(second_order), *triangles, mixed(exponential + power)], format="csr")
    whole = sparse.vstack([*limits, mix], format="csr")
    return PeerForm(
        sparse.csc_matrix(-(whole @ values)),
        np.r_[upper[equal], upper[below], -lower[above], -(mix @ np.where(linear, 0.0, lower))],
        whole[:, :m].T.tocsr(),
        len(equal),
        len(below) + len(above),
        sizes,
        len(exponential) // 3,
        powers,
        [matrix_order(size) for _, size in blocks],
    )
