"""Seeded models around a known optimum. All their numbers are short decimals, so that optimum is exact."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from readers import ConeKind, Cones, Problem

K = ConeKind
# Orthogonal points of each cone and of its dual.
PAIRS = {
    K.SECOND_ORDER: ([5, 3, 4], [5, -3, -4]),
    K.ROTATED: ([1, 2, 2], [2, 1, -2]),
    K.EXPONENTIAL: ([1, 1, 0], [1, -1, -1]),
    K.DUAL_EXPONENTIAL: ([1, -1, -1], [1, 1, 0]),
    K.POWER: ([16, 1, 2], [1, 48, -32]),
    K.DUAL_POWER: ([1, 48, -32], [16, 1, 2]),
    K.SEMIDEFINITE: ([1, 1, 2, 0, 1, 1], [1, -2, 1, 2, -2, 1]),
}


def side(rng, linear, kinds):
    values, duals = rng.integers(-4, 5, (2, linear)).astype(float)
    duals *= rng.random(linear) < 0.6
    lower, upper = (np.where(rng.random(linear) < 0.5, values + s, s * np.inf) for s in (-1, 1))
    equal = (duals != 0) & (rng.random(linear) < 0.3)
    lower, upper = np.where(equal | (duals > 0), values, lower), np.where(equal | (duals < 0), values, upper)
    sizes = np.array([len(PAIRS[kind][0]) for kind in kinds], dtype=np.int64)
    weights = [np.array([0.25, 0.75]) for kind in kinds if kind in (K.POWER, K.DUAL_POWER)]
    cones = Cones(np.array(kinds, dtype=np.int64), linear + np.cumsum(sizes) - sizes, sizes, weights)
    values, duals = (
        np.concatenate([u, *(PAIRS[k][s] for k in kinds)]) for s, u in enumerate((values, duals))
    )
    return (
        values,
        duals,
        np.r_[lower, np.zeros(sizes.sum())],
        np.r_[upper, np.full(sizes.sum(), np.inf)],
        cones,
    )


def optimal(seed, rows=(), columns=(), quadratic=False, quadratic_row=False, repeated=False):
    """A model, its optimum, and an x and a y that attain it. Odd seeds maximise."""
    rng = np.random.default_rng(seed)
    x, z, lower, upper, column_cones = side(rng, 8, columns)
    values, y, row_lower, row_upper, row_cones = side(rng, 5, rows)
    A, n = rng.integers(-9, 10, (len(y), len(x))), len(x)
    row_lower, row_upper = row_lower + A @ x - values, row_upper + A @ x - values
    F, G = rng.integers(-2, 3, (2, 3, n))
    Q, forms, c = F.T @ F * quadratic, {}, A.T @ y + z
    if repeated:  # two opposite inequalities, which leave no interior
        a = rng.integers(-3, 4, n)
        A, y = np.vstack([A, a, 3 * a]), np.r_[y, 0, 0]
        row_lower, row_upper = np.r_[row_lower, a @ x, -np.inf], np.r_[row_upper, np.inf, 3 * a @ x]
    if quadratic_row:
        a, forms = rng.integers(-3, 4, n), {len(y): sparse.coo_array(G.T @ G / 10)}
        A, y, c = np.vstack([A, a]), np.r_[y, -2], c - 2 * (a + G.T @ G @ x)
        row_lower, row_upper = np.r_[row_lower, -np.inf], np.r_[row_upper, a @ x + (G @ x) @ (G @ x) / 2]
    c, sense = c - Q @ x, -1 if seed % 2 else 1
    problem = Problem(
        sense * c / 10, sparse.csc_array(A / 10), row_lower / 10, row_upper / 10, lower, upper,
        Q=sparse.csc_array(sense * Q / 10) if quadratic else None, constant=0.3, maximize=sense < 0,
        row_cones=row_cones, column_cones=column_cones, quadratic_rows=forms,
    )  # fmt: skip
    return problem, (sense * Fraction(c @ x + x @ Q @ x / 2) + 3) / 10, x, sense * y


def infeasible(seed, **family):
    """One more row asks for better than the optimum."""
    p, value, *_ = optimal(seed, **family)
    return replace(
        p,
        A=sparse.vstack([p.A, sparse.csc_array(p.sense * p.c[None])], format="csc"),
        row_lower=np.r_[p.row_lower, -np.inf],
        row_upper=np.r_[p.row_upper, round(p.sense * float(value)) - 3],
    )


FAMILIES = {
    "linear": {"repeated": True},
    "quadratic": {"quadratic": True, "repeated": True},
    "quadratic row": {"quadratic": True, "quadratic_row": True},
    "second-order": {"rows": [K.SECOND_ORDER], "columns": [K.ROTATED]},
    "exponential": {"rows": [K.EXPONENTIAL], "columns": [K.DUAL_EXPONENTIAL]},
    "power": {"rows": [K.POWER], "columns": [K.DUAL_POWER]},
    "semidefinite": {"rows": [K.SEMIDEFINITE], "columns": [K.SEMIDEFINITE]},
    "everything": {"rows": list(K), "columns": list(K), "quadratic": True},
}
