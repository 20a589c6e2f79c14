import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from readers.problem import Vector

_Ints = NDArray[np.intc]

def row_differences(
    rows: sparse.csr_array, column_starts: _Ints, order: _Ints, equations: NDArray[np.bool_]
) -> tuple[_Ints, Vector, int]: ...
def subtract_parents(
    rows: sparse.csr_array, parent: _Ints, multiple: Vector
) -> tuple[Vector, _Ints, _Ints]: ...
