import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from readers.problem import Problem, Vector

def propagate(
    problem: Problem,
    rows: sparse.csr_array,
    columns: sparse.csc_array,
    linear: NDArray[np.bool_],
    effort: int,
) -> Vector | None: ...
