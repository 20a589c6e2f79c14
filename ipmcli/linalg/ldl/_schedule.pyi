import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipmcli.linalg.ordering.choice import Ints

def work_of(width: ArrayLike, below: ArrayLike) -> NDArray[np.float64]: ...
def schedule(parent: Ints, width: Ints, below: Ints, threads: int) -> tuple[Ints, Ints]: ...
