import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg.ldl._ldl import Factor
from ipmcli.linalg.ordering.choice import Ints

_Vector = NDArray[np.float64]

class Refiner:
    excess: float
    first_excess: float
    def __init__(
        self,
        factor: Factor,
        diagonal: _Vector,
        rows: Ints,
        columns: Ints,
        values: _Vector,
        fixed: bool = False,
    ) -> None: ...
    def solve(
        self, b: _Vector, allowed: _Vector | None = None, pressure: _Vector | None = None
    ) -> _Vector: ...
