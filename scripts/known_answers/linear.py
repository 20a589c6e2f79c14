"""Families of linear and quadratic programs."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.random import Generator

from ipmcli import build_problem
from known_answers import planted
from known_answers.case import (
    INFEASIBLE,
    UNBOUNDED,
    Case,
    Family,
    exact_dot,
    exact_solve,
    integers,
    margin,
    pick,
    power_of_ten,
)


def slight_ray(rng: Generator, capped: bool = False) -> Case:
    """A new column undoes a move d of the free ones, and gains a little. Its bound, if any, is far."""
    model, by = planted.linear(rng), margin(rng)
    d = np.zeros(len(model.x))
    d[: planted.FREE] = rng.integers(1, 4, planted.FREE)
    column, cost = -model.A @ d, -model.c @ d - by * max(1, abs(model.c) @ d)
    if not capped:
        return model.with_column(column, cost).case(f"margin {by:g}", UNBOUNDED)
    far = power_of_ten(rng, 4, 12)
    moved = replace(model, x=model.x + far * d)
    return moved.with_column(column, cost, upper=far, value=far).case(f"margin {by:g}, bound {far:g}")


def folded_constants(rng: Generator) -> Case:
    """Limits that conflict only by rounding count as feasible: here x + a + b ≤ (a + b), in decimals."""
    model, (a, b) = planted.linear_or_quadratic(rng), (0, 0)
    while (excess := (a + b) / 100 - (a / 100 + b / 100)) >= 0:
        a, b = rng.integers(1, 100, 2).tolist()
    if rng.random() < 0.5:
        cut = model.with_cut(0.0)
        limit = cut.row_upper[-1]
        model = model.with_row(cut.A[-1], np.nextafter(limit, -np.inf) if limit else excess)
        return model.case("a cut, one rounding short")
    model = model.with_column(0 * model.y, 1.0)
    return model.with_row(np.eye(len(model.x))[-1], excess).case(f"0 <= x <= {excess:.1e}")


def decaying_duals(rng: Generator) -> Case:
    """xₖ against r·xₖ₊₁ + b, with a far limit on the last. Row k has the dual rᵏ, and the last one counts."""
    ratio, digits = pick(rng, [1 / 2, 5 / 16, 3 / 32, 1 / 128, 1 / 1024]), rng.integers(6, 17)
    n, b = math.ceil(digits / -math.log10(ratio)), pick(rng, [0, 1])
    far = float(f"{rng.integers(1, 10) / ratio**n:.3g}")
    value = Fraction(far)
    for _ in range(n):
        value = Fraction(ratio) * value + b
    A, sides = np.eye(n + 1) - ratio * np.eye(n + 1, k=1), np.r_[np.full(n, b), far]
    sense = pick(rng, [{"row_lower": sides}, {"row_upper": sides, "maximize": True}])
    # Presolve would unravel the bare chain. So x = Tv, or a slack row holds each pair of neighbours.
    if rng.random() < 0.5:
        T = np.eye(n + 1) + np.eye(n + 1, k=-1) * rng.choice([-1, 1], n + 1)
        return Case(build_problem(T[0], A @ T, **sense), float(value), f"{n} links of {ratio}, mixed")
    pairs, none = np.eye(n, n + 1) + np.eye(n, n + 1, k=1), np.full(n + 1, np.inf)
    problem = build_problem(
        np.eye(n + 1)[0],
        np.r_[A, pairs],
        row_lower=np.r_[sense.get("row_lower", -none), np.zeros(n)],
        row_upper=np.r_[sense.get("row_upper", none), none[1:]],
        maximize="maximize" in sense,
    )
    return Case(problem, float(value), f"{n} links of {ratio}")


def heavy_weights(rng: Generator) -> Case:
    """Adds ½w(b'x)² with b'x* = 0, or ½w(xⱼ - x*ⱼ)², which leave the optimum alone. Q stays below 2⁵³."""
    model, weight = planted.linear(rng, quadratic=True), power_of_ten(rng, 10, 13)
    n, variant = len(model.x), pick(rng, ["differences", "differences", "targets", "ray"])
    note = f"weight {weight:g}, {variant}"
    if variant == "targets":
        w = weight * (rng.permutation(n) < 3)
        c, constant = model.c - w * model.x, w @ model.x**2 / 2
        return replace(model, Q=model.Q + np.diag(w), c=c, constant=constant).case(note)
    if variant == "ray":
        # Two new variables, tied by the weight, can rise together at a gain.
        column = integers(rng, 9, len(model.y))
        model, b = model.with_column(column, 1.0).with_column(-column, -2.0), np.r_[np.zeros(n), 1, -1]
        return replace(model, Q=model.Q + weight * np.outer(b, b)).case(note, UNBOUNDED)
    B = np.zeros((rng.integers(1, 4), n))
    for row in B:
        i, j = rng.choice(n, 2, replace=False)
        row[[i, j]] = model.x[j], -model.x[i]
    return replace(model, Q=model.Q + weight * (B.T @ B)).case(note)


def huge_penalties(rng: Generator) -> Case:
    """Each row may be broken, at a price far above its dual."""
    model, price = planted.linear_or_quadratic(rng), power_of_ten(rng, 6, 15)
    for column in np.vstack([np.eye(len(model.y)), -np.eye(len(model.y))]):
        model = model.with_column(column, price)
    return model.case(f"penalty {price:g}")


def fit_on_years(rng: Generator, tol: float) -> Case:
    """A polynomial in raw years, by least squares or by the least largest error."""
    degree, m = int(rng.integers(2, 5)), int(rng.integers(10, 41))
    years = rng.integers(1900, 1990) + np.arange(m)
    V = np.vander(years, degree + 1).astype(float)
    trend = np.polyval(integers(rng, 3, degree + 1) / 8.0 ** np.arange(degree, -1, -1), np.arange(m) - m // 2)
    noise, free = integers(rng, 8, m) / 4, np.zeros(degree + 1)
    if rng.random() < 0.5:
        # Errors that alternate at degree + 2 points cannot be lessened (Chebyshev).
        noise[np.sort(rng.choice(m, degree + 2, replace=False))] = 2.5 * (-1) ** np.arange(degree + 2)
        b, A = trend + noise, np.c_[np.r_[V, -V], np.ones(2 * m)]
        problem = build_problem(np.r_[free, 1], A, row_lower=np.r_[b, -b])
        return Case(problem, 2.5, f"minimax, degree {degree}", options={"tol": tol})
    b, powers = trend + noise, np.vander(np.arange(m), degree + 1).T.astype(float)  # they span the same
    moments = [exact_dot(row, b) for row in powers]
    optimum = (exact_dot(b, b) - exact_dot(moments, exact_solve(powers @ powers.T, moments))) / 2
    Q = np.diag(np.r_[free, np.ones(m)])
    problem = build_problem(np.zeros(len(Q)), np.c_[V, np.eye(m)], row_lower=b, row_upper=b, Q=Q)
    return Case(problem, float(optimum), f"least squares, degree {degree}", options={"tol": tol})


def far_quadratic_rows(rng: Generator) -> Case:
    """A small ball far from the origin, multiplied out, and at times a plane that misses it."""
    n, far, radius = rng.integers(2, 6), power_of_ten(rng, 2, 7), rng.integers(1, 10)
    centre, c = np.round(far * rng.uniform(-1, 1, n)), rng.integers(1, 6, n) * rng.choice([-1, 1], n)
    reach, ball = radius * math.sqrt(c @ c), {0: 2 * np.eye(n)}
    A, upper, note = [-2 * centre], [radius**2 - centre @ centre], f"centre {far:g}, radius {radius}"
    if rng.random() < 0.25:
        problem = build_problem(c, [*A, c], row_upper=[*upper, c @ centre - reach - 1], quadratic_rows=ball)
        return Case(problem, INFEASIBLE, note)
    constant = pick(rng, [0, -c @ centre])
    problem = build_problem(c, A, row_upper=upper, quadratic_rows=ball, constant=constant)
    return Case(problem, c @ centre + constant - reach, note)


def small_variance(rng: Generator) -> Case:
    """The long-only portfolio of least variance, from daily returns of about 1%, in smaller units.

    Each asset's returns are those of the planted portfolio, p, times 1 if it is held and times more if not,
    plus noise orthogonal to p. The region is bounded, so rounding moves the optimum only by rounding.
    """
    n, scale = pick(rng, [20, 50, 200]), pick(rng, [1, 1e-2, 1e-4, 1e-4, 1e-8])
    days, held = n * 3 // 5, n // 7 + 1
    p, weights = rng.normal(0, 0.002, days), rng.dirichlet(np.full(held, 3))
    noise = rng.normal(0, 0.01, (n, days))
    noise -= np.outer(noise @ p / (p @ p), p)
    noise[:held] -= weights @ noise[:held]
    returns = noise + np.outer(np.r_[np.ones(held), rng.uniform(1.05, 3, n - held)], p)
    Q = 2 * scale / days * returns @ returns.T
    problem = build_problem(np.zeros(n), np.ones((1, n)), row_lower=1, row_upper=1, lower=0, Q=Q)
    return Case(problem, scale / days * (p @ p), f"{n} assets, covariance times {scale:g}", unit=Q.max())


FAMILIES: dict[str, Family] = {
    "lp_rescaled": lambda rng: planted.rescaled(rng, planted.linear(rng)),
    "qp_rescaled": lambda rng: planted.rescaled(rng, planted.linear(rng, quadratic=True)),
    "barely_infeasible": lambda rng: planted.barely_infeasible(rng, planted.linear_or_quadratic(rng)),
    "barely_feasible": lambda rng: planted.barely_feasible(rng, planted.linear_or_quadratic(rng)),
    "barely_unbounded": slight_ray,
    "far_optimum": partial(slight_ray, capped=True),
    "folded_constants": folded_constants,
    "decaying_duals": decaying_duals,
    "heavy_weights": heavy_weights,
    "huge_penalties": huge_penalties,
    "far_bounds": lambda rng: planted.far_bounds(rng, planted.linear_or_quadratic(rng)),
    "shifted_origin": lambda rng: planted.shifted(rng, planted.linear_or_quadratic(rng)),
    "small_objective": lambda rng: planted.small_objective(rng, planted.linear_or_quadratic(rng)),
    "small_variance": small_variance,
    "far_quadratic_rows": far_quadratic_rows,
    **{f"fit_on_years@{tol}": partial(fit_on_years, tol=float(tol)) for tol in ("1e-8", "1e-6", "1e-4")},
}
