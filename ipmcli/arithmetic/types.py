"""Names for the types that all numerical code passes around."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]  # or a dense matrix
Indices = NDArray[np.int64]
Ints = NDArray[np.intc]  # indices, as the sparse kernels take them
Mask = NDArray[np.bool_]
Poll = Callable[[], None]  # called during long work; raises to give up
