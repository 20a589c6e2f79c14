"""Self-concordant barriers: their calculus, and the standard ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from ipmcli.cones.base import Vector
from ipmcli.smooth.function import CheckedFunction, Function, as_matrix, as_vector
from ipmcli.smooth.hessian import Hessian, is_semidefinite
from readers.errors import InputError

ASYMMETRY = 1e-5  # of a matrix's largest entry: allows for data in single precision


@dataclass(frozen=True, eq=False)
class Barrier(Function):
    """A self-concordant function whose Newton decrement is nowhere above √ν."""

    nu: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.nu < math.inf:
            raise InputError("nu must be a positive number")

    def __add__(self, other: Barrier) -> Barrier:
        """The barrier of the intersection."""
        if not isinstance(other, Barrier):
            return NotImplemented
        a, b = CheckedFunction(self, "the left barrier"), CheckedFunction(other, "the right barrier")
        return Barrier(
            lambda x: a.value(x) + b.value(x),
            lambda x: a.gradient(x) + b.gradient(x),
            lambda x: a.hessian(x) + b.hessian(x),
            self.nu + other.nu,
        )

    def affine(self, A: Any, b: ArrayLike | None = None) -> Barrier:
        """x ↦ F(Ax + b), with the same ν."""
        A, inner = as_matrix(A, "A"), CheckedFunction(self, "the inner barrier")
        shift = np.zeros(A.shape[0]) if b is None else as_vector(b, "b", A.shape[0])

        def image(x: Vector) -> Vector:
            return A @ _sized(x, A.shape[1]) + shift

        return Barrier(
            lambda x: inner.value(image(x)),
            lambda x: A.T @ inner.gradient(image(x)),
            lambda x: A.T @ (inner.hessian(image(x)) @ A),
            self.nu,
        )


def excess_bound(nu: float, decrement: float) -> float:
    """Of t·(cᵀx - val), where the penalty at t has this decrement: ν itself on the central path."""
    return nu + (decrement + math.sqrt(nu)) * decrement / (1 - decrement) if decrement < 1 else math.inf


def orthant(n: int) -> Barrier:
    """-Σ ln xᵢ, for x > 0."""
    _require_dimension(n)
    return Barrier(
        lambda x: -np.log(x).sum() if (_sized(x, n) > 0).all() else math.inf,
        lambda x: -1 / _sized(x, n),
        lambda x: sparse.diags_array(_sized(x, n) ** -2),
        n,
    )


def polyhedron(A: Any, b: ArrayLike) -> Barrier:
    """-Σ ln(bᵢ - aᵢᵀx), for Ax < b."""
    A = as_matrix(A, "A")
    if not A.shape[0]:
        raise InputError("A must have at least one row")
    return orthant(A.shape[0]).affine(-A, b)


def quadratic(P: Any, q: ArrayLike, r: float) -> Barrier:
    """For ½xᵀPx + qᵀx + r < 0, with P semidefinite: minus the logarithm of the slack."""
    linear, (r,) = as_vector(q, "q"), as_vector(r, "r", 1)
    P = as_matrix(P, "P", len(linear))
    if P.shape[0] != P.shape[1] or not is_semidefinite(P := (P + P.T) / 2):
        raise InputError("P must be square and positive semidefinite")
    return _minus_log(len(linear), 1, lambda x: (-(x @ (P @ x)) / 2 - linear @ x - r, -(P @ x) - linear, -P))


def second_order(n: int) -> Barrier:
    """-ln(x₀² - x₁² - … ), for x₀ > ‖(x₁, …)‖."""
    _require_dimension(n)
    J = np.append(1.0, -np.ones(int(n) - 1))
    return _minus_log(n, 2, lambda x: ((x @ (J * x)) * (x[0] > 0), 2 * J * x, np.diag(2 * J)))


def exponential() -> Barrier:
    """-ln(y·ln(z/y) - x) - ln y - ln z, for y·exp(x/y) < z."""

    def slack(v: Vector) -> tuple[float, Vector, Hessian]:
        x, y, z = v
        curvature = np.array([[0, 0, 0], [0, -1 / y, 1 / z], [0, 1 / z, -y / z**2]])
        return y * np.log(z / y) - x, np.array([-1, np.log(z / y) - 1, y / z]), curvature

    return _minus_log(3, 1, slack) + orthant(2).affine(np.eye(3)[1:])


def power(alpha: float) -> Barrier:
    """-ln(x^(2α)·y^(2 - 2α) - z²) - ln x - ln y, for x^α·y^(1 - α) > |z|. Its ν is 4."""
    if not 0 < alpha < 1:
        raise InputError("alpha must lie between 0 and 1")
    exponents = np.array([2 * alpha, 2 - 2 * alpha])

    def slack(v: Vector) -> tuple[float, Vector, Hessian]:
        mean, rates = np.prod(v[:2] ** exponents), exponents / v[:2]
        curvature = linalg.block_diag(mean * (np.outer(rates, rates) - np.diag(rates / v[:2])), -2.0)
        return mean - v[2] ** 2, np.append(mean * rates, -2 * v[2]), curvature

    return _minus_log(3, 2, slack) + orthant(2).affine(np.eye(3)[:2])


def log_det(F0: ArrayLike, F: Sequence[ArrayLike]) -> Barrier:
    """-ln det(F0 + Σ xᵢFᵢ), where that symmetric matrix is positive definite."""
    matrices = [as_matrix(each, "each matrix") for each in (F0, *F)]
    matrices = [each.toarray() if sparse.issparse(each) else each for each in matrices]
    order = len(matrices[0])
    if not all(each.shape == (order, order) and _is_symmetric(each) for each in matrices):
        raise InputError("the matrices must be symmetric, and of one order")
    constant, terms = matrices[0], np.array(matrices[1:])

    def factor(x: Vector) -> Vector:
        return np.linalg.cholesky(constant + np.tensordot(_sized(x, len(terms)), terms, 1))

    def value(x: Vector) -> float:
        try:
            return -2 * float(np.log(factor(x).diagonal()).sum())
        except np.linalg.LinAlgError:
            return math.inf

    def scaled(x: Vector) -> Vector:
        inverse = np.linalg.inv(factor(x))
        return inverse @ terms @ inverse.T

    def hessian(x: Vector) -> Hessian:
        flat = scaled(x).reshape(len(terms), -1)
        return flat @ flat.T

    return Barrier(value, lambda x: -np.trace(scaled(x), axis1=1, axis2=2), hessian, order)


def _minus_log(n: int, nu: float, slack: Callable[[Vector], tuple[float, Vector, Hessian]]) -> Barrier:
    """-ln ψ, from ψ with its two derivatives."""

    def value(x: Vector) -> float:
        with np.errstate(all="ignore"):
            psi = slack(_sized(x, n))[0]
        return -math.log(psi) if psi > 0 else math.inf

    def gradient(x: Vector) -> Vector:
        psi, slope, _ = slack(_sized(x, n))
        return -slope / psi

    def hessian(x: Vector) -> Hessian:
        psi, slope, curvature = slack(_sized(x, n))
        return np.outer(slope, slope) / psi**2 - curvature / psi

    return Barrier(value, gradient, hessian, nu)


def _is_symmetric(M: Vector) -> bool:
    return bool(np.abs(M - M.T).max(initial=0.0) <= ASYMMETRY * np.abs(M).max(initial=0.0))


def _require_dimension(n: int) -> None:
    if not (n >= 1 and n % 1 == 0):
        raise InputError(f"n must be a whole number, at least 1, not {n}")


def _sized(x: ArrayLike, n: int) -> Vector:
    vector = np.asarray(x, dtype=float)
    if vector.shape != (n,):
        raise InputError(f"a barrier of {n} variables was given the shape {vector.shape}")
    return vector
