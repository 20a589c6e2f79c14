import numpy as np
from numpy.typing import NDArray

from ipmcli.arithmetic.types import Poll

def add_pairs(
    pieces: object,
    scalings: NDArray[np.uint64],
    out: NDArray[np.uint64],
    position: NDArray[np.int64],
    poll: Poll,
) -> None: ...
