"""What the long Newton system may ask of a cone."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

from ipmcli.arithmetic.long import Long
from ipmcli.arithmetic.sparse import LongMatrix
from ipmcli.cones.base import Vector


class LongScaling(Protocol):
    """For all cones of one kind."""

    def update(self, s: Long, z: Long, mu: Long) -> Vector:
        """Fixes U for this pair, and returns Us/√μ. Raises FloatingPointError if it is not interior."""

    def forward(self, v: Long) -> Long:
        """Uv"""

    def back(self, v: Long) -> Long:
        """Uᵀv"""


@runtime_checkable
class SparseScaling(LongScaling, Protocol):
    def hessian(self) -> LongMatrix:
        """The lower triangle of a matrix whose Schur complement on its first rows is H. Its pattern stays."""


def require_positive(u: Long) -> None:
    if (u.sign() <= 0).any():
        raise FloatingPointError("the point is on the boundary")
