"""A function as three callables, and the tests of what they return."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ipmcli.cones.base import Vector
from ipmcli.methods.classical.region import EPSILON
from ipmcli.model.arrays.values import real
from ipmcli.smooth.hessian import Hessian, is_semidefinite
from readers.errors import InputError

SPACINGS = 10.0 ** -np.arange(2, 9)  # of central differences; a derivative must agree with one of them
AGREEMENT = 1e-4  # relative: far above the error of a good difference, and below that of a slip in a formula
PROBES = 3  # random directions; a wrong derivative shows in almost any one
SMALL = 50  # variables, up to which dense arithmetic is the faster


@dataclass(frozen=True, eq=False)
class Function:
    """`value` is infinite outside the domain, where the others are never called. `hessian` may be sparse."""

    value: Callable[[Vector], Any]
    gradient: Callable[[Vector], Any]
    hessian: Callable[[Vector], Any]

    def __post_init__(self) -> None:
        for name in ("value", "gradient", "hessian"):
            if not callable(getattr(self, name)):
                raise InputError(f"{name} must be a function of x")


class CheckedFunction:
    """Calls a `Function` on a copy of x, and says under its `name` what is wrong with the answers."""

    def __init__(self, function: Function, name: str) -> None:
        if not isinstance(function, Function):
            raise InputError(f"{name} must be a Function(value, gradient, hessian)")
        self.function, self.name = function, name

    def value(self, x: Vector) -> float:
        """NaN, as from the logarithm of a negative number, counts as outside."""
        value = real(f"the value of {self.name}", self.function.value(np.array(x, dtype=float)))
        if value.size != 1:
            raise InputError(f"the value of {self.name} has the shape {value.shape}, and must be one number")
        return value.item() if math.isfinite(value.item()) else math.inf

    def gradient(self, x: Vector) -> Vector:
        gradient = real(f"the gradient of {self.name}", self.function.gradient(np.array(x, dtype=float)))
        return self._shaped("gradient", np.atleast_1d(gradient), np.shape(x))

    def hessian(self, x: Vector) -> Hessian:
        H = _real_matrix(f"the Hessian of {self.name}", self.function.hessian(np.array(x, dtype=float)))
        if sparse.issparse(H):
            H = np.atleast_2d(H.toarray()) if H.shape[0] <= SMALL else sparse.csc_array(H)
        return self._shaped("Hessian", H, 2 * np.shape(x))

    def _shaped(self, what: str, array: Any, shape: tuple[int, ...]) -> Any:
        if array.shape != shape:
            raise InputError(f"the {what} of {self.name} has the shape {array.shape}, and must have {shape}")
        if not _is_finite(array):
            raise FloatingPointError(f"the {what} of {self.name} is not finite where its value is")
        return array

    def verify(self, x: Vector) -> None:
        """Raises InputError unless the derivatives at x are those of a convex function with these values."""
        value = self.value(x)
        if value == math.inf:
            raise InputError(f"x0 is outside the domain of {self.name}: the value there is not finite")
        try:
            g, H = self.gradient(x), self.hessian(x)
        except FloatingPointError as error:
            raise InputError(str(error)) from None
        probes, sizes, place = list(self._probes(x)), abs(H), f"at x = {brief(x)}"
        for v in probes:
            terms, slack = abs(value) + np.abs(g) @ np.abs(x), float(np.abs(g) @ np.abs(v))
            if not _agrees(self.value, x, v, float(g @ v), slack, np.abs(v) @ (sizes @ np.abs(v)), terms):
                raise InputError(f"the gradient of {self.name} disagrees with its values {place}")
        if abs(H - H.T).max() > AGREEMENT * sizes.max():
            raise InputError(f"the Hessian of {self.name} is not symmetric {place}")
        if not is_semidefinite(H):
            raise InputError(f"the Hessian of {self.name} is not positive definite {place}: is it convex?")
        for v in probes:
            terms = np.abs(v) @ (np.abs(g) + sizes @ np.abs(x))
            slope, slack = (lambda y, v=v: self.gradient(y) @ v), np.abs(v) @ (sizes @ np.abs(v))
            if not _agrees(slope, x, v, v @ (H @ v), slack, 0.0, terms):
                raise InputError(f"the Hessian of {self.name} disagrees with its gradient {place}")

    def _probes(self, x: Vector) -> Iterable[Vector]:
        """Directions v for which x ± v lies in the domain."""
        for v in np.random.default_rng(0).standard_normal((PROBES, len(x))):
            v *= np.abs(x) + 1
            for _ in range(40):
                if self.value(x + v) + self.value(x - v) < math.inf:
                    yield v
                    break
                v /= 4


def _agrees(
    f: Callable[[Vector], float],
    x: Vector,
    v: Vector,
    slope: float,
    size: float,
    curvature: float,
    terms: float,
) -> bool:
    """Whether a central difference matches the slope, within its own truncation and rounding."""
    errors = []
    for h in SPACINGS:
        ahead, behind = f(x + h * v), f(x - h * v)
        bend = abs(ahead + behind - 2 * f(x)) / h
        rounding = 8 * EPSILON * (terms + abs(ahead) + abs(behind)) / h
        allowed = AGREEMENT * (size + h * curvature) + bend + rounding
        errors.append((allowed, abs((ahead - behind) / (2 * h) - slope)))
    return any(not error > allowed for allowed, error in sorted(errors)[:3])


def brief(x: Vector) -> str:
    return np.array2string(x, precision=6, threshold=8, max_line_width=200)


def as_vector(given: ArrayLike, name: str, length: int | None = None) -> Vector:
    """Of this `length`, or else of any but 0. One number counts as a vector."""
    vector = np.atleast_1d(real(name, given))
    if vector.ndim != 1 or (not len(vector) if length is None else len(vector) != length):
        wanted = "be a vector" if length is None else f"have ({length},)"
        raise InputError(f"{name} has the shape {vector.shape}, and must {wanted}")
    if not np.isfinite(vector).all():
        raise InputError(f"{name} has an entry that is not finite")
    return vector


def as_matrix(given: Any, name: str, width: int | None = None) -> Hessian:
    """Sparse if it is given so."""
    A = _real_matrix(name, given)
    A = sparse.csr_array(A) if sparse.issparse(A) else A
    if A.ndim != 2 or (width is not None and A.shape[1] != width):
        wanted = "be a matrix" if width is None else f"have {width} columns"
        raise InputError(f"{name} has the shape {A.shape}, and must {wanted}")
    if not _is_finite(A):
        raise InputError(f"{name} has an entry that is not finite")
    return A


def _real_matrix(name: str, given: Any) -> Hessian:
    if not sparse.issparse(given):
        return np.atleast_2d(real(name, given))
    if given.dtype.kind == "c":
        raise InputError(f"{name} must hold real numbers")
    return given.astype(float, copy=False)


def _is_finite(array: Hessian) -> bool:
    return bool(np.isfinite(array.data if sparse.issparse(array) else array).all())
