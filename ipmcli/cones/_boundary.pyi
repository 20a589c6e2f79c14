from ipmcli.cones.base import Indices, Vector

def max_step(
    orders: Indices, u: Vector, roots: Vector, du: Vector, limit: float, accuracy: float, matrix: Vector
) -> float: ...
