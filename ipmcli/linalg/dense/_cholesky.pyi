from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

def cholesky(M: NDArray[np.float64], poll: Callable[[], None], lanes: int = 8) -> bool: ...
