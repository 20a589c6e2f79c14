from ipmcli.arithmetic.types import Ints
from ipmcli.cones.base import Indices, Vector

def multiply_blocks(
    factors: Vector, where: Indices, sizes: Indices, v: Vector, out: Vector, transposed: bool = False
) -> None: ...
def add_gram(rows: Ints, columns: Ints, values: Vector, weight: Vector, M: Vector) -> None: ...
