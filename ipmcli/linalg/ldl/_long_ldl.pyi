from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg.ldl.analysis import Analysis

_Words = NDArray[np.uint64]

def eliminate_stack(stack: _Words) -> None: ...

class Panels:
    inverses: _Words
    def __init__(self, analysis: Analysis, k: int) -> None: ...
    def factor(self, values: _Words, poll: Callable[[], None]) -> None: ...
    def solve(self, x: _Words) -> None: ...
    def lower_triangle(self) -> tuple[NDArray[np.int64], NDArray[np.int64], _Words]: ...
