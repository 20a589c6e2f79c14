from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg.ldl.analysis import Analysis
from ipmcli.linalg.ordering.choice import Ints

_Vector = NDArray[np.float64]

class Factor:
    n: int
    repaired: int
    def __init__(self, analysis: Analysis, sign: _Vector) -> None: ...
    def factor(
        self,
        values: _Vector,
        shift: _Vector,
        margin: float,
        lift: float,
        poll: Callable[[], None] | None = None,
    ) -> None: ...
    def solve(self, b: _Vector) -> _Vector: ...
    def root(self) -> tuple[Ints, Ints, _Vector]: ...
