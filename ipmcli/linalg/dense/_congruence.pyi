import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg._matrix import Matrix
from ipmcli.system._team import Team

class Congruence:
    def __init__(self, Z: Matrix, team: Team) -> None: ...
    def write(self, M: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...

def fold_down(M: NDArray[np.float64], team: Team) -> None: ...
