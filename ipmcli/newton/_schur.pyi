from ipmcli.cones.base import Indices, Vector
from ipmcli.newton.base import Poll

class Assembly:
    cost: float
    def __init__(
        self,
        orders: Indices,
        first_piece: Indices,
        first_entry: Indices,
        variable: Indices,
        a: Indices,
        b: Indices,
        weight: Vector,
    ) -> None: ...
    def add_to(
        self,
        out: Vector,
        position: Indices | None,
        stride: int,
        left: Vector,
        right: Vector,
        scratch: Vector,
        poll: Poll,
    ) -> None: ...
