"""Seeded random problems built around a known optimum or a known ray."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from readers import ConeKind, Cones, Problem

K = ConeKind
DUAL_OF = {K.DUAL_EXPONENTIAL: K.EXPONENTIAL, K.DUAL_POWER: K.POWER}


def boundary_pair(rng, kind):
    """Nonzero orthogonal points of a cone and of its dual, and the cone's weights."""
    if kind in DUAL_OF:
        u, y, weights = boundary_pair(rng, DUAL_OF[kind])
        return y, u, weights
    if kind == K.EXPONENTIAL:
        t = rng.normal()
        return np.array([np.exp(t), 1, t]), np.array([np.exp(-t), t - 1, -1]), None
    if kind == K.SEMIDEFINITE:
        order = rng.integers(2, 6)
        basis, rank = np.linalg.qr(rng.normal(size=(order, order)))[0], rng.integers(1, order)
        i, j = np.tril_indices(order)
        U, Y = (part @ part.T for part in (basis[:, :rank], basis[:, rank:]))
        return U[i, j], Y[i, j] * np.where(i == j, 1, 2), None
    tail = rng.normal(size=rng.choice([1, 1, 2, 3, 9]))
    norm = np.linalg.norm(tail)
    if kind == K.SECOND_ORDER:
        return np.r_[norm, tail], np.r_[norm, -tail], None
    if kind == K.ROTATED:
        return np.r_[1, norm**2 / 2, tail], np.r_[norm**2 / 2, 1, -tail], None
    weights = rng.uniform(0.2, 1, rng.choice([2, 2, 3, 5]))
    weights /= weights.sum()
    head = rng.uniform(0.5, 2, len(weights))
    mean = np.prod(head**weights)
    return np.r_[head, tail * mean / norm], np.r_[weights * mean / head, -tail / norm], weights


def side(rng, linear, kinds, offsets):
    """Values, complementary duals, limits and cones for the rows or for the columns."""
    values, duals = rng.normal(size=linear), rng.normal(size=linear)
    active = rng.random(linear) < 0.6
    lower = np.where(rng.random(linear) < 0.5, values - rng.uniform(0.1, 2, linear), -np.inf)
    upper = np.where(rng.random(linear) < 0.5, values + rng.uniform(0.1, 2, linear), np.inf)
    equal = active & (rng.random(linear) < (0.5 if offsets else 0.1))
    lower = np.where(equal | active & (duals > 0), values, lower)
    upper = np.where(equal | active & (duals < 0), values, upper)
    duals *= active
    starts, sizes, all_weights = [], [], []
    for kind in kinds:
        u, y, weights = boundary_pair(rng, kind)
        offset = rng.normal(size=len(u)) * offsets
        starts.append(len(values))
        sizes.append(len(u))
        all_weights += [] if weights is None else [weights]
        values, duals = np.r_[values, u * rng.uniform(0.5, 2) + offset], np.r_[duals, y * rng.uniform(0.5, 2)]
        lower, upper = np.r_[lower, offset], np.r_[upper, np.full(len(u), np.inf)]
    cones = Cones(*(np.array(part, dtype=np.int64) for part in (kinds, starts, sizes)), all_weights)
    return values, duals, lower, upper, cones


def optimal(seed, row_kinds=(), column_kinds=(), quadratic=False, quadratic_rows=0, size=12):
    """A problem and its optimal value. Odd seeds maximise."""
    rng = np.random.default_rng(seed)
    x, z, lower, upper, column_cones = side(rng, rng.integers(1, size), column_kinds, offsets=False)
    values, y, row_lower, row_upper, row_cones = side(rng, rng.integers(1, size), row_kinds, offsets=True)
    m, n = len(y), len(x)
    A = rng.normal(size=(m + quadratic_rows, n)) * (rng.random((m + quadratic_rows, n)) < 0.5)
    shift = A[:m] @ x - values
    row_lower, row_upper, c, forms = row_lower + shift, row_upper + shift, A[:m].T @ y + z, {}
    for i in range(m, m + quadratic_rows):
        F, sign = rng.normal(size=(rng.integers(1, n + 1), n)), rng.choice([1, -1])
        forms[i] = sparse.coo_array(sign * F.T @ F)
        limit = A[i] @ x + 0.5 * x @ (forms[i].toarray() @ x)
        row_lower = np.r_[row_lower, -np.inf if sign > 0 else limit]
        row_upper = np.r_[row_upper, limit if sign > 0 else np.inf]
        c -= sign * rng.uniform(0.5, 2) * (A[i] + forms[i].toarray() @ x)
    F = rng.normal(size=(max(n // 2, 1), n)) * quadratic
    Q, sense = F.T @ F, -1 if seed % 2 else 1
    c -= Q @ x
    problem = Problem(
        sense * c, sparse.csc_array(A), row_lower, row_upper, lower, upper,
        Q=sparse.csc_array(sense * Q) if quadratic else None, constant=3.0, maximize=sense < 0,
        row_cones=row_cones, column_cones=column_cones, quadratic_rows=forms,
    )  # fmt: skip
    return problem, sense * (c @ x + 0.5 * x @ Q @ x) + 3.0


def infeasible(seed, *args, **kwargs):
    """No feasible point can beat the optimum, and one more row demands it."""
    p, value = optimal(seed, *args, **kwargs)
    limit = p.sense * (value - p.constant) - 1.0
    return replace(
        p,
        A=sparse.vstack([p.A, sparse.csc_array(p.sense * p.c[None])], format="csc"),
        row_lower=np.r_[p.row_lower, -np.inf],
        row_upper=np.r_[p.row_upper, limit],
    )


def unbounded(seed, *args, **kwargs):
    """Two more columns cancel in every row, and together improve the objective."""
    p, _ = optimal(seed, *args, **kwargs)
    column = np.random.default_rng(seed).normal(size=(p.A.shape[0], 1))
    return replace(
        p,
        c=np.r_[p.c, p.sense, -3 * p.sense],
        A=sparse.hstack([p.A, sparse.csc_array(column), sparse.csc_array(-2 * column)], format="csc"),
        Q=None if p.Q is None else sparse.block_diag([p.Q, sparse.csc_array((2, 2))], format="csc"),
        quadratic_rows={
            i: sparse.block_diag([Q, sparse.coo_array((2, 2))]) for i, Q in p.quadratic_rows.items()
        },
        lower=np.r_[p.lower, 0, 0],
        upper=np.r_[p.upper, np.inf, np.inf],
    )


FAMILIES = {
    "linear": {},
    "quadratic": {"quadratic": True},
    "quadratic rows": {"quadratic_rows": 2},
    "second-order rows": {"row_kinds": [K.SECOND_ORDER, K.ROTATED]},
    "second-order columns": {"column_kinds": [K.SECOND_ORDER, K.ROTATED]},
    "exponential": {"row_kinds": [K.EXPONENTIAL, K.DUAL_EXPONENTIAL], "column_kinds": [K.EXPONENTIAL]},
    "power": {"row_kinds": [K.POWER], "column_kinds": [K.DUAL_POWER, K.POWER]},
    "semidefinite rows": {"row_kinds": [K.SEMIDEFINITE] * 2},
    "semidefinite columns": {"column_kinds": [K.SEMIDEFINITE] * 2},
    "everything": {"row_kinds": list(K), "column_kinds": list(K), "size": 30},
    "everything quadratic": {"row_kinds": list(K), "column_kinds": list(K), "quadratic": True},
}
