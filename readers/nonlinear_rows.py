"""Adds quadratic rows and cones to the linear part of an MPS or LP model.

These formats state a cone on columns, or as a quadratic row. Each becomes a run of rows added at the end.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from math import isqrt, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from readers.domains import Domain
from readers.errors import InputError, quote
from readers.exact.spelling import current
from readers.exact.values import full, moved, number_type
from readers.problem import ConeKind, Integers, Problem, Vector
from readers.scanning.records import compress

ROOT_BITS = 4096  # of an irrational factor, in an exact reading


class Term(NamedTuple):
    """The nonzeros of Q in both triangles, sorted by row and then column, and the line that errors name."""

    i: Integers
    j: Integers
    values: Vector
    line: int


class Cone(NamedTuple):
    """The members are factor·column, and then `constant` unless it is 0."""

    name: str
    kind: int
    columns: list[int]
    factors: list[float]
    constant: float = 0
    weights: Vector | None = None


def add_nonlinear_rows(problem: Problem, stated: list[Cone], terms: dict[int, Term]) -> Problem:
    """The problem with the cones that the file states, and with the quadratic terms of its rows."""
    if not stated and not terms:
        return problem
    cones, quadratic_rows = list(stated), {}
    empty = sparse.coo_array((len(problem.c), len(problem.c)))
    linear = np.bincount(problem.A.indices, minlength=problem.A.shape[0]) > 0
    row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
    for row, term in terms.items():
        below, above = row_lower[row] > -np.inf, row_upper[row] < np.inf
        if below and above:
            kind = "an equality" if row_lower[row] == row_upper[row] else "a range"
            cause = f"quadratic row {quote(problem.row_name(row))} is {kind}, which is non-convex"
            raise InputError(cause, line=term.line)
        if not below and not above:
            continue
        if not linear[row] and (cone := _cone_in_row(problem, row, term)):
            cones.append(cone)
            row_lower[row], row_upper[row] = -np.inf, np.inf
        else:
            quadratic_rows[row] = Q = copy(empty)  # ten times as fast as the constructor
            Q.coords, Q.data = (term.i, term.j), term.values
    problem = replace(problem, row_lower=row_lower, row_upper=row_upper, quadratic_rows=quadratic_rows)
    return _append(problem, cones) if cones else problem


def _cone_in_row(problem: Problem, row: int, term: Term) -> Cone | None:
    """The cone that a row without linear terms states, if it has one of the two shapes

    Σ aᵢxᵢ² + k ≤ b·t²   or   Σ aᵢxᵢ² + k ≤ b·u·v,   with aᵢ > 0 and k ≥ 0.
    """
    sign, limit = (
        (1, problem.row_upper[row]) if problem.row_upper[row] < np.inf else (-1, problem.row_lower[row])
    )
    k = -sign * limit
    squares, others = {}, []  # with the row written as x'Qx + 2k ≤ 0
    for i, j, value in zip(term.i.tolist(), term.j.tolist(), term.values.tolist(), strict=True):
        if i == j and sign * value > 0:
            squares[i] = sign * value
        elif i <= j:
            others.append((i, j, -sign * value))
    if k < 0 or len(others) != 1 or others[0][0] in squares or others[0][1] in squares:
        return None
    u, v, b = others[0]
    name, heads = problem.row_name(row), [u] if u == v else [u, v]
    signs = [1 if problem.lower[j] >= 0 else -1 if problem.upper[j] <= 0 else 0 for j in heads]
    if not b * signs[0] * signs[-1] > 0:
        needs = " and ".join(quote(problem.column_name(j)) for j in heads)
        need = "a lower bound of 0 on" if b > 0 else "bounds that give opposite signs to"
        raise InputError(
            f"quadratic row {quote(name)} is non-convex; to be a cone it needs {need} {needs}", line=term.line
        )
    if current.get():
        scales, (*factors, constant) = _rational_factors(abs(b), len(heads), [*squares.values(), 2 * k])
    else:
        scales, constant = [sqrt(abs(b)) / sqrt(2)] * len(heads), sqrt(k)
        factors = [sqrt(value) / sqrt(2) for value in squares.values()]
    factors = [direction * scale for direction, scale in zip(signs, scales, strict=True)] + factors
    kind = ConeKind.SECOND_ORDER if u == v else ConeKind.ROTATED
    return Cone(name, kind, [*heads, *squares], factors, constant)


def _rational_factors(b: Any, heads: int, squares: list[Any]) -> tuple[list[Any], list[Any]]:
    """√(b/2) for each head, and √(s/2) for each square, to ROOT_BITS.

    A cone is the same set when all its members are scaled, or its two heads inversely. That absorbs the
    error of the roots, so the cone is exactly the row's if the ratios of the others are squares of rationals.
    """
    base = b if heads == 1 else next(filter(None, squares), b)
    unit, head = _root(base / 2), _root(b / 2)
    roots = {s: unit * _root(s / base) for s in set(squares)}
    return [head, b / base * unit**2 / head][:heads], [roots[s] for s in squares]


def _root(square: Any) -> Any:
    """Exact if it is rational."""
    product, rational = square.numerator * square.denominator, type(square)
    if (root := isqrt(product)) ** 2 == product:
        return rational(root, square.denominator)
    return rational(isqrt(product << 2 * ROOT_BITS), square.denominator << ROOT_BITS)


def _append(problem: Problem, cones: list[Cone]) -> Problem:
    sizes = np.array([len(cone.columns) + (cone.constant != 0) for cone in cones], dtype=np.int64)
    weights = [cone.weights for cone in cones if cone.weights is not None]
    domain = Domain(np.array([cone.kind for cone in cones], dtype=np.int64), sizes, weights)
    constants: Vector = np.array([cone.constant for cone in cones], number_type())
    constant_rows = (domain.starts + sizes - 1)[constants != 0]
    apex = full(domain.length, 0)
    apex[constant_rows] = -constants[constants != 0]
    lower, upper = domain.limits(apex)
    members = compress(
        np.array([factor for cone in cones for factor in cone.factors], number_type()),
        np.delete(np.arange(domain.length), constant_rows),
        np.array([column for cone in cones for column in cone.columns], dtype=np.int32),
        (domain.length, len(problem.c)),
    )
    names = [
        f"{cone.name}[{k}]" for cone, size in zip(cones, sizes.tolist(), strict=True) for k in range(size)
    ]
    return replace(
        problem,
        A=moved(lambda *parts: sparse.vstack(parts, format="csc"), problem.A, members),
        row_lower=np.r_[problem.row_lower, lower],
        row_upper=np.r_[problem.row_upper, upper],
        row_cones=domain.cones(offset=problem.A.shape[0]),
        row_names=[*(problem.row_names or ()), *names],
        added_rows=domain.length,
    )
