import numpy as np
from numpy.typing import NDArray

_Balls = NDArray[np.float64]
_Indices = NDArray[np.int64]

def scatter(out: _Balls, rows: _Indices, a: _Balls, x: _Balls, columns: _Indices) -> None: ...
def add_to(out: _Balls, a: _Balls, negated: bool) -> None: ...
