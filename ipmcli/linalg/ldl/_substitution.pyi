import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg.ldl._ldl import Factor

class Substitution:
    def __init__(self, factor: Factor) -> None: ...
    def solved(self, b: NDArray[np.float64]) -> NDArray[np.float64]: ...
