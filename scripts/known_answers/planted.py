"""Ordinary models around a planted optimum, and changes to them whose effect on the answer is known.

The data are short binary fractions, so the optimality conditions hold exactly in doubles.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ipmcli import Cone, Problem, build_problem
from known_answers.case import INFEASIBLE, Array, Case, exact_dot, integers, margin, pick, power_of_ten

DUALS = {"dual_exponential": "exponential", "dual_power": "power"}
CONES = ("second_order", "rotated", "semidefinite", "exponential", "power", *DUALS)
FREE = 2  # the first columns of a linear or quadratic model have no bounds


@dataclass(frozen=True)
class Planted:
    """The arguments of `build_problem`, with an optimal x and its duals y."""

    x: Array
    y: Array
    c: Array
    A: Array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    Q: Array
    constant: float = 0.0
    row_cones: tuple[Cone, ...] = ()
    column_cones: tuple[Cone, ...] = ()

    @property
    def optimum(self) -> float:
        x = self.x
        square = exact_dot(x, (exact_dot(row, x) for row in self.Q)) if self.Q.any() else 0
        return float(exact_dot([*self.c, self.constant, square], [*x, 1, 0.5]))

    def problem(self) -> Problem:
        arguments = {name: value for name, value in vars(self).items() if name not in ("x", "y", "Q")}
        return build_problem(**arguments, Q=self.Q if self.Q.any() else None)

    def case(self, note: str = "", answer: float | str | None = None, unit: float = 1.0) -> Case:
        return Case(self.problem(), self.optimum if answer is None else answer, note, unit)

    def with_row(self, row: Array, upper: float) -> Planted:
        return replace(
            self,
            y=np.r_[self.y, 0],
            A=np.vstack([self.A, row]),
            row_lower=np.r_[self.row_lower, -np.inf],
            row_upper=np.r_[self.row_upper, upper],
        )

    def with_column(self, column: Array, cost: float, upper: float = np.inf, value: float = 0.0) -> Planted:
        """Adds a nonnegative variable."""
        return replace(
            self,
            x=np.r_[self.x, value],
            c=np.r_[self.c, cost],
            A=np.column_stack([self.A, column]),
            lower=np.r_[self.lower, 0],
            upper=np.r_[self.upper, upper],
            Q=np.pad(self.Q, (0, 1)),
        )

    def with_cut(self, slack: float) -> Planted:
        """Adds g'x ≤ g'x* + slack, for the gradient g at x*. All feasible points have g'x ≥ g'x*."""
        gradient = self.c + self.Q @ self.x
        return self.with_row(gradient, gradient @ self.x + slack)

    def terms(self) -> float:
        """The size of the terms that cancel in the proof that a cut is infeasible."""
        sizes = abs(self.c + self.Q @ self.x) + abs(self.y) @ abs(self.A)
        return max(1.0, sizes @ abs(self.x))


def limits(rng: Generator, values: Array, equations: float) -> tuple[Array, Array, Array]:
    """Lower and upper limits around `values`, and complementary duals. Some active ones have a dual of 0."""
    n = len(values)
    lower = np.where(rng.random(n) < 0.5, values - rng.integers(1, 9, n), -np.inf)
    upper = np.where(rng.random(n) < 0.3, values + rng.integers(1, 9, n), np.inf)
    active, duals = rng.random(n) < 0.7, integers(rng, 5, n)
    equal = active & (rng.random(n) < equations)
    lower = np.where(equal | active & (duals >= 0), values, lower)
    upper = np.where(equal | active & (duals < 0), values, upper)
    return lower, upper, duals * active


def linear(rng: Generator, quadratic: bool = False) -> Planted:
    m, n = rng.integers(3, 12), rng.integers(4, 12)
    x, A = integers(rng, 9, n), integers(rng, 9, m, n) * (rng.random((m, n)) < 0.6)
    row_lower, row_upper, y = limits(rng, A @ x, equations=0.25)
    lower, upper, z = limits(rng, x, equations=0.0)
    lower[:FREE], upper[:FREE], z[:FREE] = -np.inf, np.inf, 0
    root = integers(rng, 3, rng.integers(1, n + 1) * quadratic, n)
    Q = root.T @ root
    return Planted(x, y, A.T @ y + z - Q @ x, A, row_lower, row_upper, lower, upper, Q)


def linear_or_quadratic(rng: Generator) -> Planted:
    return linear(rng, quadratic=rng.random() < 0.4)


def triangle(matrix: Array, dual: bool = False) -> Array:
    i, j = np.tril_indices(len(matrix))
    return matrix[i, j] * np.where(dual & (i != j), 2, 1)


def rotation(rng: Generator, order: int) -> Array:
    """An exactly orthogonal matrix, of order 4 or more: reflections in vectors with four entries ±1."""
    basis = np.eye(order)
    for _ in range(order // 2 + 1):
        v = rng.permutation(np.r_[rng.choice([-1, 1], 4), np.zeros(order - 4)])
        basis -= np.outer(v, v @ basis) / 2
    return basis


def cone_points(rng: Generator, kind: str) -> tuple[Array, Array, Array, Array, list[float] | None]:
    """Orthogonal boundary points of a cone and its dual, an interior point of each, and the weights."""
    if kind in DUALS:
        u, y, inner, dual_inner, weights = cone_points(rng, DUALS[kind])
        return y, u, dual_inner, inner, weights
    if kind == "exponential":
        u, y, inner, dual_inner = np.array([[1.0, 1, 0], [1, -1, -1], [2, 1, -1], [2, 1, -1]])
        return u, y, inner, dual_inner, None
    if kind == "semidefinite":
        order = rng.integers(4, 7)
        basis, rank = rotation(rng, order), rng.integers(1, order)
        U, Y = (part * rng.integers(1, 5, part.shape[1]) @ part.T for part in np.hsplit(basis, [rank]))
        return triangle(U), triangle(Y, dual=True), triangle(np.eye(order)), triangle(np.eye(order)), None
    if kind == "power":
        weights = pick(rng, [[0.5, 0.5], [0.25, 0.75], [0.125, 0.875], [0.25, 0.25, 0.5]])
        head = np.ones(len(weights))
        head[0] = pick(rng, [1, 2 ** (1 / weights[0])])
        mean, inner = min(head[0], 2), np.r_[np.ones(len(weights)), 0]
        return np.r_[head, mean], np.r_[weights * (mean / head), -1], inner, inner, weights
    norm, *legs = pick(rng, [(1, 1), (5, 3, 4), (3, 1, 2, 2), (7, 2, 3, 6), (4, 1, 1, 1, 2, 3)])
    tail = rng.permutation(legs) * rng.choice([-1.0, 1.0], len(legs))
    if kind == "second_order":
        inner = np.r_[1, 0 * tail]
        return np.r_[norm, tail], np.r_[norm, -tail], inner, inner, None
    inner = np.r_[1, 1, 0 * tail]
    return np.r_[norm / 2, norm, tail], np.r_[norm, norm / 2, -tail], inner, inner, None


def conic(rng: Generator, kind: str | None = None, on_rows: bool | None = None) -> Planted:
    """Up to three cones of one kind, or of any, with an interior. They lie on the rows or on the columns."""
    kinds = [kind or pick(rng, CONES) for _ in range(rng.integers(1, 4))]
    *parts, all_weights = zip(*(cone_points(rng, each) for each in kinds), strict=True)
    sizes = [len(part) for part in parts[0]]
    starts = np.cumsum([0, *sizes]).tolist()
    cones = tuple(map(Cone, kinds, starts, sizes, all_weights))
    u, y, inner, dual_inner = map(np.concatenate, parts)
    u, y = (each * np.repeat(rng.integers(1, 4, len(sizes)), sizes) for each in (u, y))
    k = rng.integers(2, min(len(u), 8) + 1)
    B, free = integers(rng, 4, k, len(u)), np.full(len(u), np.inf)
    if rng.random() < 0.6 if on_rows is None else on_rows:
        B[0], x = inner, integers(rng, 5, k)
        lower, upper, z = limits(rng, x, equations=0.0)
        lower[0], upper[0], z[0] = -np.inf, np.inf, 0  # raising this variable leads inside
        return Planted(x, y, B @ y + z, B.T, x @ B - u, free, lower, upper, np.zeros((k, k)), row_cones=cones)
    # The first row bounds the region. The others let x move from u towards the interior.
    B[0], inward = dual_inner, inner * (dual_inner @ u) - u * (dual_inner @ inner)
    B *= np.where(B @ inward < 0, -1, 1)[:, None]
    duals, upper = abs(integers(rng, 4, k)), np.r_[B[0] @ u, np.full(k - 1, np.inf)]
    return Planted(u, duals, duals @ B + y, B, B @ u, upper, -free, free, np.diag(0 * u), column_cones=cones)


def scales(rng: Generator, n: int, bits: int, cones: tuple[Cone, ...] = ()) -> Array:
    """Factors within about 2^±bits, equal within a cone, and short enough to multiply exactly."""
    factors = rng.choice([1, 1.25, 1.5, 1.75], n) * 2.0 ** rng.integers(-bits, bits + 1, n)
    for cone in cones:
        factors[cone.start : cone.start + cone.size] = factors[cone.start]
    return factors


def rescaled(rng: Generator, model: Planted) -> Case:
    """The rows, the variables and the objective in other units."""
    bits = pick(rng, [7, 14, 20, 27])
    rows = scales(rng, len(model.y), bits, model.row_cones)
    columns = 2.0 ** np.floor(np.log2(scales(rng, len(model.x), bits, model.column_cones)))
    cost = scales(rng, 1, bits)[0]
    return replace(
        model,
        x=model.x / columns,
        y=cost * model.y / rows,
        c=cost * model.c * columns,
        A=rows[:, None] * model.A * columns,
        row_lower=rows * model.row_lower,
        row_upper=rows * model.row_upper,
        lower=model.lower / columns,
        upper=model.upper / columns,
        Q=cost * model.Q * np.outer(columns, columns),
    ).case(f"factors to 2^±{bits}")


def far_bounds(rng: Generator, model: Planted) -> Case:
    """Far bounds in place of none, outside the cones."""
    far = pick(rng, [1e6, 999999999.0, 1e12, 1e15, 1e18, 9e19])  # MPS files hold limits below 1e20
    boxed = replace(model, lower=np.maximum(model.lower, -far), upper=np.minimum(model.upper, far))
    return boxed.case(f"bounds {far:g}")


def shifted(rng: Generator, model: Planted) -> Case:
    """The origin far away. A constant may restore the objective, or a cut miss by one unit."""
    far = power_of_ten(rng, 3, 5 if model.Q.any() else 9)
    variant = pick(rng, ["no constant", "constant", "infeasible by 1"])
    if variant == "infeasible by 1":
        model = model.with_cut(-1.0)
    shift = far * rng.integers(1, 3, len(model.x))
    return replace(
        model,
        x=model.x + shift,
        c=model.c - model.Q @ shift,
        row_lower=model.row_lower + model.A @ shift,
        row_upper=model.row_upper + model.A @ shift,
        lower=model.lower + shift,
        upper=model.upper + shift,
        constant=(model.Q @ shift / 2 - model.c) @ shift if variant == "constant" else 0.0,
    ).case(f"shift {far:g}, {variant}", INFEASIBLE if variant == "infeasible by 1" else None)


def small_objective(rng: Generator, model: Planted) -> Case:
    """It is scored in the objective's former units: beside 1, any feasible point would be right."""
    unit = 2.0 ** -rng.integers(10, 45)
    return replace(model, c=unit * model.c, Q=unit * model.Q).case(f"objective times {unit:.0e}", unit=unit)


def barely_infeasible(rng: Generator, model: Planted) -> Case:
    """The margin is relative to the terms that cancel, so it is always thousands of times their rounding."""
    by = margin(rng)
    return model.with_cut(-by * model.terms()).case(f"margin {by:g}", INFEASIBLE)


def barely_feasible(rng: Generator, model: Planted) -> Case:
    by = margin(rng)
    return model.with_cut(by * model.terms()).case(f"margin {by:g}")
