"""Rigorous bounds on the optimum, and the points from which they can be proved again."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeAlias

from ipmcli.model.status import Status

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from scipy import sparse

Numbers: TypeAlias = "NDArray[Any]"  # doubles, or else fractions or decimals
Bases: TypeAlias = "dict[int, sparse.csr_array]"  # of faces, by the first row of their semidefinite blocks


@dataclass(frozen=True, eq=False)
class Certificate:
    """x lies beside a feasible point, and y beside a feasible dual one. If `ray` is set, one is a ray."""

    x: Numbers | None = None
    y: Numbers | None = None
    anchor: Numbers | None = None  # the point at which y linearises the quadratic terms
    ray: Status | None = None
    bases: Bases = field(default_factory=dict)  # y is a dual of the model as `congruence` relaxes it by these

    def height(self, rows: int) -> int:
        """The length of y, for a model with so many rows."""
        return rows - sum((n * (n + 1) - r * (r + 1)) // 2 for n, r in (V.shape for V in self.bases.values()))

    def fits(self, rows: int, columns: int) -> bool:
        pairs = (self.x, columns), (self.y, self.height(rows)), (self.anchor, columns)
        return all(u is None or u.shape == (length,) for u, length in pairs)


@dataclass(frozen=True)
class Bounds:
    """lower ≤ the optimum ≤ upper, for the model's exact decimals. A side without a proof has a reason."""

    lower: Decimal | None
    upper: Decimal | None
    lower_reason: str = ""
    upper_reason: str = ""
    infeasibility: Status | None = None  # `primal_infeasible` or `dual_infeasible`, if that is what is proved
    certificate: Certificate = field(default_factory=Certificate, repr=False, compare=False)
