from collections.abc import Callable

from ipmcli.cones.base import Indices, Vector

def max_step(
    orders: Indices,
    u: Vector,
    roots: Vector,
    du: Vector,
    limit: float,
    accuracy: float,
    matrix: Vector,
    poll: Callable[[], None],
) -> float: ...
