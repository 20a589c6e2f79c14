from ipmcli.arithmetic.types import Ints
from readers.problem import Vector

def centre_logarithms(
    height: int, guess: Vector, rows: Ints, columns: Ints, values: Vector, passes: int
) -> tuple[Vector, Vector, float]: ...
def level_maxima(
    row: Vector, column: Vector, rows: Ints, columns: Ints, values: Vector, curvature: Vector, passes: int
) -> None: ...
