from ipmcli.arithmetic.types import Ints, Vector
from ipmcli.linalg.ldl._ldl import Factor

class Refiner:
    excess: float
    first_excess: float
    def __init__(
        self,
        factor: Factor,
        diagonal: Vector,
        rows: Ints,
        columns: Ints,
        values: Vector,
        fixed: bool = False,
    ) -> None: ...
    def solve(self, b: Vector, allowed: Vector | None = None, pressure: Vector | None = None) -> Vector: ...
