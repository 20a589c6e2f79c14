from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg.ordering.choice import Ints

class BasisFactor:
    updates: int
    stale: bool
    def __init__(self, M: Matrix, poll: Callable[[], None]) -> None: ...
    def factor(self, candidates: Ints, least: float) -> Ints: ...
    def solve(self, b: NDArray[np.float64], transposed: bool = False) -> NDArray[np.float64]: ...
