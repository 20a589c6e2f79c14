"""Random models with a known optimum, rich in the structure that presolve looks for, and LP oracles."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, milp

from ipmcli.check import Checker
from readers.problem import ConeKind, Cones, Problem

INF = np.inf


def model(c, A, row_lower, row_upper, lower, upper, **rest):
    c, *limits = (np.array(v, dtype=float) for v in (c, row_lower, row_upper, lower, upper))
    A = np.array(A, dtype=float).reshape(len(row_lower), len(c))
    return Problem(c, sparse.csc_array(A), *limits, **rest)


def random_matrix(rng):
    m, n = rng.integers(1, 12), rng.integers(2, 16)
    A = rng.choice([-3.0, -2, -1, -1, 1, 1, 1, 2, 0.5], (m, n)) * (rng.random((m, n)) < rng.uniform(0.1, 0.5))
    for _ in range(rng.integers(3)):
        A = np.vstack([A, rng.choice([-2, -1, 1, 0.5]) * A[rng.integers(len(A))]])
    for _ in range(rng.integers(3)):
        A = np.column_stack([A, rng.choice([-2, -1, 1, 0.5]) * A[:, rng.integers(A.shape[1])]])
    return A


def limits_and_duals(rng, values):
    """Limits around the values, often met, and duals that point only to limits which are."""
    count = len(values)
    below, above = rng.choice([0, 0, 0, 1, 3, INF, INF], count), rng.choice([0, 0, 1, 3, INF, INF], count)
    duals = rng.integers(-3, 4, count).astype(float)
    return values - below, values + above, np.where(np.where(duals > 0, below, above) == 0, duals, 0.0)


def solved_model(rng, quadratic=False):
    """A problem and its optimal value. Small integers make ties common."""
    A = random_matrix(rng)
    x = rng.integers(-2, 4, A.shape[1]).astype(float)
    row_lower, row_upper, y = limits_and_duals(rng, A @ x)
    lower, upper, z = limits_and_duals(rng, x)
    F = rng.integers(-2, 3, (3, len(x))) * (rng.random(len(x)) < 0.4) * quadratic
    Q = (F.T @ F).astype(float)
    c, sense = A.T @ y + z - Q @ x, rng.choice([-1, 1])
    problem = model(
        sense * c, A, row_lower, row_upper, lower, upper, constant=2.5, maximize=bool(sense < 0),
        Q=sparse.csc_array(sense * Q) if Q.any() else None,
    )  # fmt: skip
    return problem, sense * (c @ x + 0.5 * x @ Q @ x) + 2.5


def rescaled(rng, p):
    """The same problem in other units, so that its ties hold only up to rounding."""
    r, s = (10 ** rng.uniform(-1, 1, count) for count in p.A.shape)
    return replace(
        p, c=p.c * s, A=sparse.csc_array(r[:, None] * p.A.toarray() * s),
        row_lower=p.row_lower * r, row_upper=p.row_upper * r, lower=p.lower / s, upper=p.upper / s,
        Q=None if p.Q is None else sparse.csc_array(np.outer(s, s) * p.Q.toarray()),
    )  # fmt: skip


def _inequalities(p):
    """All finite limits as Gx ≥ h, and the matrix that turns their multipliers into y."""
    m, n = p.A.shape
    signs = np.vstack([np.eye(m + n), -np.eye(m + n)])
    h = np.concatenate([p.row_lower, p.lower, -p.row_upper, -p.upper])
    signs, h = signs[np.isfinite(h)], h[np.isfinite(h)]
    return signs @ np.vstack([p.A.toarray(), np.eye(n)]), h, p.sense * signs[:, :m].T


def optimum(p):
    """An optimal x and y of a linear problem."""
    G, h, to_y = _inequalities(p)
    if not len(p.c):
        return np.zeros(0), np.zeros(len(to_y))
    # The presolve in SciPy 1.15 calls some of these infeasible.
    result = linprog(p.sense * p.c, -G, -h, bounds=(None, None), options={"presolve": False})
    return result.x, to_y @ -result.ineqlin.marginals


def infeasibility_ray(p):
    G, h, to_y = _inequalities(p)
    if not len(h):
        return None
    result = milp(-h, constraints=(G.T, 0, 0), bounds=(0, 1))  # as an LP, with less overhead than linprog
    return to_y @ _without_small_entries(result.x) if result.fun < -1e-6 else None


def unbounded_ray(p):
    G, _, _ = _inequalities(p)
    if not len(p.c):
        return None
    result = milp(p.sense * p.c, constraints=(G, 0, INF), bounds=(-1, 1))
    return _without_small_entries(result.x) if result.fun < -1e-6 else None


def restores_infeasibility(problem, presolved, seed):
    """Whether the reduced problem has such a ray. If so, the restored one must pass the check."""
    if (y := infeasibility_ray(presolved.problem)) is not None:
        assert Checker(problem).rays.infeasibility(presolved.restore_infeasibility(y)).passes(1e-8), seed
    return y is not None


def restores_unboundedness(problem, presolved, seed):
    """Likewise."""
    if (x := unbounded_ray(presolved.problem)) is not None:
        ray, _ = presolved.restore(x, np.zeros(presolved.problem.A.shape[0]), ray=True)
        assert Checker(problem).rays.unboundedness(ray).passes(1e-8), seed
    return x is not None


def _without_small_entries(ray):
    return np.where(np.abs(ray) < 1e-11, 0.0, ray)


def with_cones(rng, p):
    """A problem of unknown status with two more cones: one on new rows, one on new columns among the old."""
    A, (m, n) = p.A.toarray(), p.A.shape
    i, j = rng.integers(m + 1), rng.integers(n + 1)
    A = np.insert(A, [i] * 3, rng.integers(-2, 3, (3, n)) * (rng.random((3, n)) < 0.3), axis=0)
    A = np.insert(A, [j] * 3, rng.integers(-2, 3, (m + 3, 3)) * (rng.random((m + 3, 3)) < 0.2), axis=1)
    kind, size = np.array([ConeKind.SECOND_ORDER]), np.array([3])
    return replace(
        p, c=np.insert(p.c, j, p.sense * np.array([3, 2, -2])), A=sparse.csc_array(A),
        row_lower=np.insert(p.row_lower, i, [-12, 1, -2]), row_upper=np.insert(p.row_upper, i, [INF] * 3),
        lower=np.insert(p.lower, j, [0] * 3), upper=np.insert(p.upper, j, [INF] * 3),
        row_cones=Cones(kind, np.array([i]), size), column_cones=Cones(kind, np.array([j]), size),
    )  # fmt: skip
