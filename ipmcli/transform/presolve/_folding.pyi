import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from readers.problem import Problem

def equitable_colours(
    problem: Problem,
    rows: sparse.csr_array,
    columns: sparse.csc_array,
    hessian: sparse.csc_array | None,
    most: int,
) -> NDArray[np.intc] | None: ...
