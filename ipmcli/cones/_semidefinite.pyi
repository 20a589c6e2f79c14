from collections.abc import Callable

from ipmcli.cones.base import Indices, Vector
from ipmcli.linalg import Factor

class Blocks:
    scratch: Vector
    slack_factors: dict[int, Factor]
    def __init__(self, orders: Indices, poll: Callable[[], None]) -> None: ...
    def cholesky(self, u: Vector, roots: Vector) -> float | None: ...
    def invert(self, roots: Vector, out: Vector, of_slack: bool = False) -> None: ...
    def unpack(self, u: Vector, out: Vector) -> None: ...
    def add_packed(self, factor: float, matrices: Vector, out: Vector) -> None: ...
    def add_products(
        self,
        factor: float,
        left: Vector,
        v: Vector,
        right: Vector,
        out: Vector,
        wanted: Indices | None = None,
    ) -> None: ...
    def subtract_hkm_curvature(self, ds: Vector, dz: Vector, inverse: Vector, out: Vector) -> None: ...
    def nesterov_todd(
        self,
        s_roots: Vector,
        z_roots: Vector,
        scaling: Vector,
        basis: Vector,
        dual_basis: Vector,
        eigenvalues: Vector,
    ) -> bool: ...
    def congruence(self, basis: Vector, vectors: Vector, transposed: bool, only: int) -> None: ...
    def add_nt_aim(
        self,
        mu: float,
        ds: Vector,
        dz: Vector,
        basis: Vector,
        dual_basis: Vector,
        eigenvalues: Vector,
        out: Vector,
    ) -> None: ...
