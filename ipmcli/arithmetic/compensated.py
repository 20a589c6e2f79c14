"""Vectors in double-double, whose sums of products are good to about 1e-32 of their terms."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ipmcli.arithmetic import _compensated
from ipmcli.arithmetic.types import Vector


class DoubleDouble:
    """The vector `high + low`, where `high` is its rounded value. The `add` methods change it in place."""

    __slots__ = ("high", "low")

    def __init__(self, high: ArrayLike, low: Vector | None = None) -> None:
        self.high: Vector = np.array(high, dtype=np.float64)
        self.low: Vector = np.zeros(len(self.high)) if low is None else low.copy()

    @classmethod
    def zeros(cls, length: int) -> DoubleDouble:
        return cls(np.zeros(length))

    def __neg__(self) -> DoubleDouble:
        return DoubleDouble(-self.high, -self.low)

    def __getitem__(self, part: slice) -> DoubleDouble:
        return DoubleDouble(self.high[part], self.low[part])

    def copy(self) -> DoubleDouble:
        return DoubleDouble(self.high, self.low)

    def add(self, u: Vector | DoubleDouble, factor: float = 1.0) -> DoubleDouble:
        for part in (u.high, u.low) if isinstance(u, DoubleDouble) else (_plain(u),):
            _compensated.add_scaled(factor, part, self.high, self.low)
        return self

    def add_product(
        self, M: sparse.csc_array | sparse.csr_array, x: Vector | DoubleDouble, transposed: bool = False
    ) -> DoubleDouble:
        """Add Mx, or Mᵀx."""
        high, low = (x.high, x.low) if isinstance(x, DoubleDouble) else (_plain(x), None)
        if (len(self.high), len(high)) != (M.shape[::-1] if transposed else M.shape):
            raise ValueError("sizes do not match")
        starts, gather = M.indptr.astype(M.indices.dtype, copy=False), transposed == (M.format == "csc")
        indices = np.ascontiguousarray(M.indices)
        _compensated.add_product(starts, indices, _plain(M.data), high, low, self.high, self.low, gather)
        return self


def dot(u: Vector | DoubleDouble, v: Vector | DoubleDouble) -> list[float]:
    """Numbers whose `total` is uᵀv."""
    a, b = (w.high if isinstance(w, DoubleDouble) else _plain(w) for w in (u, v))
    rest = (u.low @ b if isinstance(u, DoubleDouble) else 0.0) + (
        v.low @ a if isinstance(v, DoubleDouble) else 0.0
    )
    return [*_compensated.dot(a, b), float(rest)]


def total(parts: list[float]) -> float:
    """The sum, rounded once; NaN after an overflow."""
    try:
        return math.fsum(parts)
    except (OverflowError, ValueError):
        return math.nan


def _plain(u: Vector) -> Vector:
    return np.ascontiguousarray(u, dtype=np.float64)
