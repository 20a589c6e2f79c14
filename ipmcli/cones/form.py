"""The conic form that every method solves, and points in it."""

from __future__ import annotations

from dataclasses import dataclass

from ipmcli.arithmetic.types import Mask
from ipmcli.cones import ConeLayout
from ipmcli.cones.base import Vector
from ipmcli.linalg import Matrix
from ipmcli.linalg._passes import plus_multiple


@dataclass(frozen=True, eq=False)
class ConicForm:
    """Minimise ½xᵀPx + qᵀx subject to Ax + s = b, with s in the cones of `layout` and x free.

    Its dual has Px + Aᵀz + q = 0, with z in the dual cones. The last `bounds` nonnegative rows have one
    entry each. The user's objective is `unit` times this one, plus `constant`.
    """

    P: Matrix | None  # both triangles
    q: Vector
    A: Matrix
    b: Vector
    layout: ConeLayout
    bounds: int = 0
    unit: float = 1.0
    constant: float = 0.0
    floor: float = 1.0  # of the size against which the gap is measured
    # The answer must be central as well as optimal: only then do a cone's duals line up with its point.
    needs_centring: bool = False
    doubled: Mask | None = None  # which blocks are Hermitian, in b and in every column of A


@dataclass(frozen=True, eq=False, slots=True)
class Point:
    """A point or a direction. In the homogeneous embedding, (x, s, z)/τ is the solution that it estimates."""

    x: Vector
    s: Vector
    z: Vector
    tau: float = 0.0
    kappa: float = 0.0

    def normalised(self) -> Point:
        """The solution that it estimates, outside the embedding."""
        return Point(self.x / self.tau, self.s / self.tau, self.z / self.tau, 1.0)

    def moved(self, direction: Point, primal: float = 1.0, dual: float = 1.0) -> Point:
        d = direction
        return Point(
            plus_multiple(self.x, primal, d.x),
            plus_multiple(self.s, primal, d.s),
            plus_multiple(self.z, dual, d.z),
            self.tau + primal * d.tau,
            self.kappa + dual * d.kappa,
        )
