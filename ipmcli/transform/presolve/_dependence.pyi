import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from readers.problem import Vector

class Elimination:
    dependent: NDArray[np.bool_]
    contradiction: int
    def __init__(
        self, rows: sparse.csr_array, columns: sparse.csc_array, equations: NDArray[np.bool_], side: Vector
    ) -> None: ...
    def combination(self, weights: Vector) -> Vector: ...
