from ipmcli.arithmetic.types import Poll
from ipmcli.cones.base import Indices, Vector
from ipmcli.system._team import Team

class Assembly:
    cost: float
    in_order: bool
    def __init__(
        self,
        orders: Indices,
        halves: Indices,
        first_piece: Indices,
        first_entry: Indices,
        variable: Indices,
        a: Indices,
        b: Indices,
        weight: Vector,
    ) -> None: ...
    def diagonal(self, left: Vector, right: Vector, variables: int) -> Vector: ...
    def masses(self, left: Vector, right: Vector, variables: int) -> Vector: ...
    def add_to(
        self,
        out: Vector,
        position: Indices | None,
        stride: int,
        left: Vector,
        right: Vector,
        team: Team,
        poll: Poll,
    ) -> None: ...
