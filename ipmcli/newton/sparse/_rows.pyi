from ipmcli.cones.base import Indices, Vector

def multiply_blocks(
    factors: Vector, where: Indices, sizes: Indices, v: Vector, out: Vector, transposed: bool = False
) -> None: ...
