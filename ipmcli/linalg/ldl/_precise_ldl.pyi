from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg.ldl.analysis import Analysis

_Vector = NDArray[np.float64]

class PreciseFactor:
    def __init__(self, analysis: Analysis, sign: _Vector) -> None: ...
    def factor(self, values: _Vector, shift: _Vector, poll: Callable[[], None]) -> None: ...
    def solve(self, b: _Vector) -> _Vector: ...
