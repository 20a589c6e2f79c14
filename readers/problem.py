"""The sparse conic problem that every format is read into, in the file's own terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

if TYPE_CHECKING:
    from readers.sources import GivenNumbers, LongFile

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


class ConeKind(IntEnum):
    """The nonlinear cones, with members u₁..uₙ in CBF's order. Linear cones are bounds."""

    SECOND_ORDER = 0  # u₁ ≥ ‖u₂..uₙ‖
    ROTATED = 1  # 2u₁u₂ ≥ ‖u₃..uₙ‖², u₁, u₂ ≥ 0
    EXPONENTIAL = 2  # u₁ ≥ u₂·exp(u₃/u₂), u₂ ≥ 0
    DUAL_EXPONENTIAL = 3  # u₁ ≥ -u₃·exp(u₂/u₃ - 1), u₃ ≤ 0
    POWER = 4  # Π uᵢ^βᵢ ≥ ‖the rest‖, over as many members as there are weights β
    DUAL_POWER = 5  # Π (uᵢ/βᵢ)^βᵢ ≥ ‖the rest‖
    # Member i(i+1)/2 + j is the entry (i, j), j ≤ i, of a semidefinite matrix, unscaled. Inner products
    # are plain dot products, so costs and duals hold twice the off-diagonal entries of their matrices.
    SEMIDEFINITE = 6


def no_indices() -> Indices:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Cones:
    """Cones over disjoint runs of consecutive rows or columns, in rising order of `start`."""

    kind: Indices = field(default_factory=no_indices)
    start: Indices = field(default_factory=no_indices)
    size: Indices = field(default_factory=no_indices)
    # For each power cone in order, its positive weights β, which sum to 1.
    weights: Sequence[Vector] = ()

    def __len__(self) -> int:
        return len(self.kind)

    def members(self) -> Indices:
        """The indices of all members, cone after cone."""
        return runs(self.start, self.size)

    @property
    def is_power(self) -> Mask:
        """Which cones have `weights`."""
        return (self.kind == ConeKind.POWER) | (self.kind == ConeKind.DUAL_POWER)

    def mask(self, length: int) -> Mask:
        """Which of `length` rows or columns lie in a cone."""
        edges = np.zeros(length + 1, dtype=np.int8)
        edges[self.start] += 1
        edges[self.start + self.size] -= 1
        return np.cumsum(edges[:-1], dtype=np.int8).view(np.bool_)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise or maximise c'x + ½x'Qx + constant, subject to

        row_lower ≤ r(x) ≤ row_upper,   where rᵢ(x) = (Ax)ᵢ + ½x'Qᵢx,   lower ≤ x ≤ upper.

    In a cone, the cone's order replaces ≤: the run of `Ax - row_lower` or `x - lower` lies in the cone.
    There the lower side is finite (zero, for columns) and the upper side is +inf. Absent sides are ±inf.
    """

    c: Vector
    A: sparse.csc_array  # sorted indices, no duplicates, no stored zeros; likewise Q and the Qᵢ
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    Q: sparse.csc_array | None = None  # symmetric, both triangles
    constant: float = 0.0
    maximize: bool = False
    row_cones: Cones = field(default_factory=Cones)
    column_cones: Cones = field(default_factory=Cones)
    quadratic_rows: Mapping[int, sparse.coo_array] = field(default_factory=dict)  # i → Qᵢ, both triangles
    integers: Indices = field(default_factory=no_indices)  # columns that the file declares integer
    name: str = ""
    format: str | None = None  # "mps", "lp", "sdpa" or "cbf"; None if not from a file
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None
    # Rows at the end that the reader added to hold cones which an MPS file states on its columns.
    added_rows: int = 0
    # An SDPA file's block sizes, negative for diagonal blocks. Blocks take consecutive rows.
    blocks: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    # For its exact numbers: the file's text, or what stands for it. Empty in old pickles of long files.
    source: bytes | LongFile | GivenNumbers | None = field(default=None, repr=False)

    @property
    def sense(self) -> float:
        """The factor, +1 or -1, that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0

    @property
    def has_cones(self) -> bool:
        return len(self.row_cones) + len(self.column_cones) > 0

    @property
    def is_linear(self) -> bool:
        return self.Q is None and not (self.quadratic_rows or self.has_cones)

    def row_name(self, row: int) -> str:
        return f"r{row}" if self.row_names is None else self.row_names[row]

    def column_name(self, column: int) -> str:
        return f"x{column}" if self.column_names is None else self.column_names[column]


def runs(start: Indices, size: Indices) -> Indices:
    """The ranges start[k] .. start[k] + size[k] - 1, concatenated."""
    return np.arange(size.sum()) + np.repeat(start - (np.cumsum(size) - size), size)


def matrix_order(size: int) -> int:
    """The n for which a triangle has n(n+1)/2 = `size` entries."""
    return int((2 * size) ** 0.5)


def triangle_sizes(orders: Indices) -> Indices:
    return orders * (orders + 1) // 2


def triangle_index(i: Integers, j: Integers) -> Indices:
    """Where the entry (i, j) of a symmetric matrix, counted from 0, lies in its semidefinite cone."""
    return triangle_sizes(np.maximum(i, j).astype(np.int64)) + np.minimum(i, j)
