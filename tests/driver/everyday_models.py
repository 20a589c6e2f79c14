"""Seeded models in their users' own units. All data are exact in doubles, so the answers are exact too."""

from dataclasses import replace

import numpy as np

from ipmcli import Cone, build_problem

INFEASIBLE, UNBOUNDED = "primal_infeasible", "dual_infeasible"


def integer_lp(seed, quadratic=False):
    """Built around whole numbers x, y and z that meet the optimality conditions, degenerately."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(3, 10, 2)
    A = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < 0.6)
    x, F = rng.integers(-5, 6, n), rng.integers(-2, 3, (n // 2, n)) * quadratic

    def limits(values):
        duals = rng.integers(-4, 5, len(values)) * (rng.random(len(values)) < 0.6)
        below, above = rng.choice([0, 1, 7, np.inf, np.inf], (2, len(values)))
        return duals, values - np.where(duals > 0, 0, below), values + np.where(duals < 0, 0, above)

    (y, row_lower, row_upper), (z, lower, upper), Q = limits(A @ x), limits(x), F.T @ F
    c = A.T @ y + z - Q @ x
    problem = build_problem(
        c, A, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper, Q=Q if Q.any() else None
    )
    return problem, float(c @ x + x @ Q @ x / 2)


def integer_qp(seed):
    return integer_lp(seed, quadratic=True)


def slightly_infeasible_lp(seed):
    """One more row asks for 1/1024 less than the optimum."""
    p, optimum = integer_lp(seed)
    limits = {"row_lower": [*p.row_lower, -np.inf], "row_upper": [*p.row_upper, optimum - 2**-10]}
    return build_problem(p.c, [*p.A.toarray(), p.c], lower=p.lower, upper=p.upper, **limits), INFEASIBLE


def schedule(seed):
    """Tasks one after the other. Odd seeds allow one second too few."""
    lengths = np.random.default_rng(seed).integers(20, 90, 6)
    steps = np.eye(6, 7, 1) - np.eye(6, 7)
    deadline = [np.inf] * 6 + [lengths.sum() - seed % 2]
    problem = build_problem(np.eye(7)[6], steps, row_lower=lengths, lower=0, upper=deadline)
    return problem, INFEASIBLE if seed % 2 else float(lengths.sum())


def discs(seed):
    """The leftmost point of two discs that overlap by 1/8192 or, for odd seeds, are that far apart."""
    r, s = np.random.default_rng(seed).integers(1, 9, 2)
    centre = r + s + (2**-13 if seed % 2 else -(2**-13))
    problem = build_problem(
        [1, 0],
        np.tile(np.eye(3, 2, -1), (2, 1)),
        row_lower=[-r, 0, 0, -s, centre, 0],
        row_cones=[Cone("second_order", 0, 3), Cone("second_order", 3, 3)],
    )
    return problem, INFEASIBLE if seed % 2 else float(centre - s)


def entropy(seed):
    """The entropy of n outcomes is at most ln n, and 1e-4 more is asked for."""
    n = 2 + seed % 5
    A, limits = np.zeros((3 * n + 2, 2 * n)), np.zeros(3 * n + 2)
    A[1 : 3 * n : 3, :n] = A[2 : 3 * n : 3, n:] = np.eye(n)
    A[-2, :n] = A[-1, n:] = 1
    limits[0 : 3 * n : 3], limits[-2:] = -1, [1, np.log(n) + 1e-4]
    cones = [Cone("exponential", 3 * k, 3) for k in range(n)]
    upper = [np.inf] * (3 * n) + [1, np.inf]
    return build_problem(np.zeros(2 * n), A, row_lower=limits, row_upper=upper, row_cones=cones), INFEASIBLE


def square_as_cvxpy_writes_it(seed):
    """Minimise 3u + 4v with u² + v² ≤ t, as ‖(1 - t, 2u, 2v)‖ ≤ 1 + t, and t ≤ radius²."""
    radius = float(np.random.default_rng(seed).integers(1, 10) * 10 ** (seed % 5))
    A = [[0, 0, 1], [0, 0, -1], [2, 0, 0], [0, 2, 0]]
    limits = {"row_lower": [-1, -1, 0, 0], "upper": [np.inf, np.inf, radius**2]}
    return build_problem([3, 4, 0], A, row_cones=[Cone("second_order", 0, 4)], **limits), -5 * radius


def shortage(seed):
    """Supply equals demand, so the penalty of 2³⁰ on a shortage is never paid."""
    rng = np.random.default_rng(seed)
    supply, cost = rng.integers(1, 30, (2, 5))
    problem = build_problem(
        [*cost, 2**30], [[1] * 6], row_lower=supply.sum(), lower=0, upper=[*supply, np.inf]
    )
    return problem, float(supply @ cost)


def lyapunov(order, gain):
    """The least trace of P with AᵀP + PA ⪯ -I and P ⪰ 0, for the stable A = gain·shift - I."""
    A, (i, j), exact = gain * np.eye(order, k=1) - np.eye(order), np.tril_indices(order), {}
    units = np.zeros((len(i), order, order))
    units[np.arange(len(i)), i, j] = units[np.arange(len(i)), j, i] = 1
    for a, b in np.ndindex(order, order):
        exact[a, b] = ((a == b) + gain * (exact.get((a - 1, b), 0) + exact.get((a, b - 1), 0))) / 2
    problem = build_problem(
        1.0 * (i == j),
        np.vstack([-(A.T @ units + units @ A)[:, i, j].T, np.eye(len(i))]),
        row_lower=np.append(i == j, np.zeros(len(i))),
        row_cones=[Cone("semidefinite", k * len(i), len(i)) for k in range(2)],
    )
    return problem, sum(exact[a, a] for a in range(order))


def downward_parabola(degree):
    """t - x² as a sum of squares of polynomials of this degree: infeasible, though only just."""
    i, j = np.tril_indices(degree + 1)
    A = np.array([np.where(i == j, 1.0, 2.0) * (i + j == power) for power in range(1, 2 * degree + 1)])
    b = -np.eye(2 * degree)[1]
    cones = [Cone("semidefinite", 0, len(i))]
    return build_problem(np.eye(len(i))[0], A, row_lower=b, row_upper=b, column_cones=cones)


# Changes that keep the status. Each gives the new problem, with the same optimum.


def unchanged(p, rng):
    return p


def shifted(p, rng):
    """x' = x + d, with the whole numbers d up to Unix time, or as far as keeps the constant exact."""
    most = min(1.7e9, 2**52 / max(np.abs(p.c).sum(), 1)) if p.Q is None else 1e5
    d = rng.integers(0, most, len(p.c)).astype(float)
    pull, moved = np.zeros(len(d)) if p.Q is None else p.Q @ d, p.A @ d
    return replace(
        p,
        c=p.c - pull,
        constant=p.constant - p.c @ d + d @ pull / 2,
        row_lower=p.row_lower + moved,
        row_upper=p.row_upper + moved,
        lower=p.lower + d,
        upper=p.upper + d,
    )


def in_other_units(p, rng):
    """Each column, and each row outside cones, gets a unit between 2⁻¹⁰ and 2¹⁰."""
    rows, columns = (2.0 ** rng.integers(-10, 11, length) for length in p.A.shape)
    rows[p.row_cones.members()] = 1.0
    return replace(
        p,
        c=p.c * columns,
        A=(p.A * rows[:, None] * columns).tocsc(),
        Q=None if p.Q is None else (p.Q * columns[:, None] * columns).tocsc(),
        row_lower=p.row_lower * rows,
        row_upper=p.row_upper * rows,
        lower=p.lower / columns,
        upper=p.upper / columns,
    )


def with_far_bounds(p, rng):
    far = 10.0 ** rng.choice([9, 12, 15])
    return replace(p, lower=np.maximum(p.lower, -far), upper=np.where(np.isfinite(p.upper), p.upper, far))


KINDS = (
    integer_lp,
    integer_qp,
    slightly_infeasible_lp,
    schedule,
    shortage,
    discs,
    entropy,
    square_as_cvxpy_writes_it,
)
CHANGES = unchanged, shifted, in_other_units, with_far_bounds
