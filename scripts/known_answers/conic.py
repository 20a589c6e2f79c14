"""Families of conic models."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from ipmcli import Cone, Problem, build_problem
from known_answers import planted
from known_answers.case import (
    INFEASIBLE,
    UNBOUNDED,
    Array,
    Case,
    Family,
    exact_solve,
    integers,
    margin,
    pick,
    power_of_ten,
)
from known_answers.planted import rotation, triangle

# A kind of cone, or "linear" for u ≥ 0, and its members: rows of coefficients that end with a constant.
Block = tuple[str, Any]


def model(c: Any, *blocks: Block, maximize: bool = False) -> Problem:
    """A model in free variables. Its power cones have the weights ½ and ½."""
    cones, start = [], 0
    for kind, members in blocks:
        if kind != "linear":
            cones.append(Cone(kind, start, len(members), [0.5, 0.5] if kind == "power" else None))
        start += len(members)
    rows = np.vstack([members for _, members in blocks])
    return build_problem(c, rows[:, :-1], row_lower=-rows[:, -1], row_cones=cones, maximize=maximize)


def inequality(matrices: Any) -> Block:
    """ΣxᵢFᵢ + F ⪰ 0, with F last."""
    return "semidefinite", np.transpose([triangle(matrix) for matrix in matrices])


def product(rng: Generator, u: Array, v: Array, w: Array) -> Block:
    """uv ≥ w², in one of four cones."""
    forms = {
        "rotated": [u, v / 2, w],
        "second_order": [u + v, u - v, 2 * w],
        "semidefinite": [u, w, v],
        "power": [u, v, w],
    }
    return pick(rng, list(forms.items()))


def hyperbola(rng: Generator) -> Case:
    """min ax + y/a with xy ≥ 1"""
    a, (x, y, one) = power_of_ten(rng, 2, 12), np.eye(3)
    block = product(rng, x, y, one)
    return Case(model([a, 1 / a], block), 2.0, f"a = {a:g}, {block[0]}")


def wide_ratios(rng: Generator) -> Case:
    """x and y/M each add 1 to the optimum. A solver that overlooks the second finds 1."""
    M, (x, y, t, s, one) = power_of_ten(rng, 9, 12) ** pick(rng, [1, -1]), np.eye(5)
    root, variant = math.sqrt(M), pick(rng, ["product", "square", "exponential", "ceiling", "logarithm"])
    if variant == "product":
        blocks = [product(rng, x, y, root * one), ("linear", [t])]
    elif variant == "square":
        blocks = [product(rng, y, one, t), ("linear", [x - one, t - root * one])]
    elif variant == "exponential":
        blocks = [("exponential", [y, one, t]), ("linear", [x - one, t - math.log(M) * one])]
    elif variant == "ceiling":
        blocks = [product(rng, t, M * one, y), ("linear", [one - x, M * one - t])]
    else:
        blocks = [("exponential", [t, one, y / M]), ("linear", [one - x, math.e * one - t])]
    sense = -1 if variant in ("ceiling", "logarithm") else 1
    if rng.random() < 0.5:
        c, last = x + y / M, s
    else:
        c, last = s, sense * (s - x - y / M)
    problem = model(c[:-1], *blocks, ("linear", [last]), maximize=sense < 0)
    return Case(problem, 2.0, f"M = {M:g}, {variant}, {blocks[0][0]}")


def wide_ratios_in_a_norm(rng: Generator) -> Case:
    """min ‖(1, √3·y/M)‖ with yt ≥ 1 and Mt ≤ 1. The optimum is 2, and y = 0 gives 1."""
    M, (x, y, t, one) = power_of_ten(rng, 9, 12) ** pick(rng, [1, -1, -1]), np.eye(4)
    M *= rng.integers(1, 10)
    block, limit = product(rng, y, t, one), pick(rng, [one - M * t, one / M - t])
    problem = model(x[:-1], ("second_order", [x, one, math.sqrt(3) / M * y]), block, ("linear", [limit]))
    return Case(problem, 2.0, f"M = {M:g}, {block[0]}")


def barely_apart(rng: Generator) -> Case:
    """Two discs that nearly touch, or a little more entropy than n outcomes can have."""
    by = margin(rng)
    if rng.random() < 0.5:
        (x, y, one), radius, (p, q) = np.eye(3), rng.integers(1, 5), integers(rng, 9, 2)
        first = [radius * one, x - p * one, y - q * one]
        second = [(5 - radius - 5 * by) * one, x - (p + 3) * one, y - (q + 4) * one]
        problem = model(integers(rng, 3, 2), ("second_order", first), ("second_order", second))
        return Case(problem, INFEASIBLE, f"discs, margin {by:g}")
    n = rng.integers(2, 9)
    p, t, (one,) = np.vsplit(np.eye(2 * n + 1), [n, 2 * n])
    rows = [p.sum(0) - one, one - p.sum(0), t.sum(0) - math.log(n) * (1 + by) * one]
    cones = [("exponential", [one, *pair]) for pair in zip(p, t, strict=True)]
    problem = model(np.r_[integers(rng, 3, n), np.zeros(n)], ("linear", rows), *cones)
    return Case(problem, INFEASIBLE, f"entropy, margin {by:g}")


def barely_unbounded(rng: Generator) -> Case:
    """A new column moves along the cones' boundary, which the duals price at 0, and gains a little."""
    base, by = planted.conic(rng, on_rows=True), margin(rng)
    ray = base.A @ base.x - base.row_lower
    return base.with_column(ray, -by * (abs(ray) @ abs(base.y))).case(f"margin {by:g}", UNBOUNDED)


def lyapunov(rng: Generator, stable: bool) -> Case:
    """Is there a P with A'P + PA ⪯ -I and P ⪰ I? Or: the least trace of such a P ⪰ 0.

    A is an exact rotation of a real Schur form, so its eigenvalues are known.
    """
    n, edge = rng.integers(8, 13), pick(rng, [1 / 2, 1 / 8, 1 / 8, 1 / 64]) * (-1 if stable else 1)
    U, k = np.triu(np.round(16 * rng.normal(size=(n, n))) / 16, 1), 0
    while k < n:
        size = min(rng.integers(1, 3), n - k)
        real, imaginary = edge - (k > 0) * rng.integers(1, 40) / 8, rng.integers(1, 25) / 8
        U[k : k + size, k : k + size] = np.array([[real, imaginary], [-imaginary, real]])[:size, :size]
        k += size
    H, identity = rotation(rng, n), np.eye(n)
    units = [np.outer(identity[i], identity[j]) for i, j in zip(*np.tril_indices(n), strict=True)]
    units = [np.maximum(unit, unit.T) for unit in units]

    def decrease(A: Array) -> Block:
        return inequality([*(-A.T @ P - P @ A for P in units), -identity])

    least, trace = rng.random() < 0.5, triangle(identity)
    problem = model(least * trace, decrease(H @ U @ H.T), inequality([*units, (least - 1) * identity]))
    note = f"order {n}, largest real part {edge:g}, {'least trace' if least else 'feasibility'}"
    if not (stable and least):
        return Case(problem, 0.0 if stable else INFEASIBLE, note)
    P = exact_solve(decrease(U)[1][:, :-1], trace)  # the least P meets the inequality as an equation
    return Case(
        problem, float(sum(entry for entry, diagonal in zip(P, trace, strict=True) if diagonal)), note
    )


def shear(rng: Generator, n: int) -> Array:
    """A matrix of small whole numbers with determinant ±1."""
    return rng.permutation(np.eye(n) + np.triu(integers(rng, 1, n, n), 1))


def disguised(rng: Generator, c: Array, F: Array, answer: float | str, note: str) -> Case:
    """min c'x with ΣxᵢFᵢ + F ⪰ 0, beside a constant block, in another basis and in other variables."""
    extra = max(rng.integers(3), 4 - F.shape[1])
    F = np.pad(F, ((0, 0), (0, extra), (0, extra)))
    order, basis = F.shape[1], pick(rng, ["plain", "rotated", "rotated", "sheared"])
    F[-1, order - extra :, order - extra :] = np.eye(extra)
    if basis != "plain":
        H, T = (rotation if basis == "rotated" else shear)(rng, order), shear(rng, len(c))
        c, F = T @ c, H @ np.tensordot(block_diag(T, 1), F, 1) @ H.T
    return Case(model(c, inequality(F)), answer, f"{note}, {basis}")


def zero_chain(rng: Generator) -> tuple[int, Array]:
    """A depth k and matrices in x₀ … xₖ, of order k + 2, whose inequality forces all but xₖ to 0.

    Entry (0, 0) is 0. Then xᵢ, at (i, k + 1), is 0 with the diagonal entry i, and is itself entry i + 1.
    """
    k = int(rng.integers(1, 4))
    F = np.zeros((k + 2, k + 2, k + 2))
    for i in range(k):
        F[i, i, -1] = F[i, -1, i] = rng.integers(1, 4)
        F[i, i + 1, i + 1] = 1
    F[k, -1, -1] = 1
    return k, F


def weakly_infeasible_matrix(rng: Generator) -> Case:
    """The chain ends in a row whose diagonal is 0, and which holds a constant."""
    k, F = zero_chain(rng)
    if k == 1 and rng.random() < 0.5:
        k, F = 0, np.array([[[0.0, 0], [0, 1]], [[0, 0], [0, 0]]])
    F[-1, k, -1] = F[-1, -1, k] = rng.integers(1, 4)
    return disguised(rng, pick(rng, [0, 1]) * np.eye(k + 1)[k], F, INFEASIBLE, f"depth {k}")


def duality_gap(rng: Generator) -> Case:
    """min xₖ₋₁, which the chain forces to 0. The dual sees only its diagonal entry xₖ₋₁ + gap ≥ 0."""
    (k, F), gap = zero_chain(rng), pick(rng, [1 / 64, 1, 10])
    F[-1, k, k] = gap
    return disguised(rng, np.eye(k + 1)[k - 1], F, 0.0, f"depth {k}, gap {gap:g}")


def hidden_face(rng: Generator) -> Case:
    """min xₖ + ax₀ with xₖ ≥ b. There is no interior, and the dual's optimum is not attained."""
    (k, F), b = zero_chain(rng), float(rng.integers(1, 9))
    F[-1, -1, -1] = -b
    return disguised(rng, np.r_[rng.integers(1, 4), np.zeros(k - 1), 1], F, b, f"depth {k}")


def weakly_infeasible_cone(rng: Generator) -> Case:
    """‖(u, b)‖ ≤ u, exp(u) ≤ 0 or u·0 ≥ b², where u is a sum of variables, beside a bounded objective."""
    n = rng.integers(2, 5)
    u, v, *_, one = block_diag(shear(rng, n), 1)
    b = pick(rng, [1 / 8, 1, 10]) * one
    blocks = [
        ("second_order", [u, u, b]),
        ("second_order", [5 * u, 3 * u + 4 * b, 4 * u - 3 * b]),
        ("exponential", [0 * u, b, u]),
        ("dual_exponential", [0 * u, u, -b]),
        product(rng, u, 0 * u, b),
    ]
    block = pick(rng, blocks)
    return Case(model(v[:-1], block, ("linear", [v - one])), INFEASIBLE, block[0])


def changed(change: Any, rng: Generator, **form: Any) -> Case:
    base = planted.conic(rng, **form)
    case = change(rng, base)
    kinds = sorted({str(cone.kind) for cone in base.row_cones + base.column_cones})
    return replace(case, note=", ".join([case.note, *kinds]))


FAMILIES: dict[str, Family] = {
    **{f"{kind}_rescaled": partial(changed, planted.rescaled, kind=kind) for kind in planted.CONES},
    "cone_barely_infeasible": partial(changed, planted.barely_infeasible),
    "cone_barely_feasible": partial(changed, planted.barely_feasible),
    "cone_barely_unbounded": barely_unbounded,
    "cone_barely_apart": barely_apart,
    "cone_far_bounds": partial(changed, planted.far_bounds, on_rows=True),
    "cone_shifted_origin": partial(changed, planted.shifted, on_rows=True),
    "cone_small_objective": partial(changed, planted.small_objective),
    "hyperbola": hyperbola,
    "wide_ratios": wide_ratios,
    "wide_ratios_in_a_norm": wide_ratios_in_a_norm,
    "lyapunov_stable": partial(lyapunov, stable=True),
    "lyapunov_unstable": partial(lyapunov, stable=False),
    "weakly_infeasible_cone": weakly_infeasible_cone,
    "weakly_infeasible_matrix": weakly_infeasible_matrix,
    "duality_gap": duality_gap,
    "hidden_face": hidden_face,
}
