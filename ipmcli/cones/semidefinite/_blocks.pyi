from ipmcli.arithmetic.types import Poll
from ipmcli.cones.base import Indices, Vector
from ipmcli.cones.semidefinite._sparse_slack import SparseSlack
from ipmcli.system._team import Team

Side = tuple[Vector, Vector, Vector]

class Blocks:
    matrices: Vector
    def __init__(
        self,
        orders: Indices,
        poll: Poll,
        halves: Indices | None = None,
        team: Team = ...,
        owner: Indices | None = None,
    ) -> None: ...
    def use_slacks(self, slacks: dict[int, SparseSlack]) -> None: ...
    def max_steps(self, primal: Side, dual: Side, limit: float, accuracy: float) -> tuple[float, float]: ...
    def cholesky(self, u: Vector, roots: Vector, of_slack: bool = False) -> float | None: ...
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
