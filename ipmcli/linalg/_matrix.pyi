import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg.ordering.choice import Ints

_Vector = NDArray[np.float64]

class Matrix:
    height: int
    width: int
    def __init__(self, height: int, indptr: Ints, indices: Ints, data: _Vector) -> None: ...
    @staticmethod
    def from_entries(
        height: int, width: int, rows: NDArray[np.integer], columns: NDArray[np.integer], values: _Vector
    ) -> Matrix: ...
    def entries(self) -> tuple[Ints, Ints, _Vector]: ...
    def times(self, x: _Vector, plus: _Vector | None = None, factor: float = 1) -> _Vector: ...
    def transposed_times(self, y: _Vector, plus: _Vector | None = None, factor: float = 1) -> _Vector: ...
