from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg.ordering.choice import Ints

class ModularFactor:
    rank: int
    rows: Ints
    def __init__(self, K: Matrix, prime: int, poll: Callable[[], None]) -> None: ...
    def lift(self, transposed: bool, digits: Matrix, residual: NDArray[np.int64], steps: int) -> Ints: ...
