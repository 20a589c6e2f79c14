import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg._matrix import Matrix
from ipmcli.system._team import Team

def congruence(M: NDArray[np.float64], Z: Matrix, out: NDArray[np.float64], team: Team) -> None: ...
