import numpy as np
from numpy.typing import NDArray

def add_matrix_products(c: NDArray[np.uint64], a: NDArray[np.uint64], b: NDArray[np.uint64]) -> None: ...
