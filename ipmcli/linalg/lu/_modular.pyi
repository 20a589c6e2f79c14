import numpy as np
from numpy.typing import NDArray

from ipmcli.arithmetic.types import Ints, Poll
from ipmcli.linalg._matrix import Matrix

class ModularFactor:
    rank: int
    rows: Ints
    def __init__(self, K: Matrix, prime: int, poll: Poll) -> None: ...
    def lift(self, transposed: bool, digits: Matrix, residual: NDArray[np.int64], steps: int) -> Ints: ...
