from typing import Any

import numpy as np
from numpy.typing import NDArray

_Vector = NDArray[np.float64]

def add_product(
    starts: NDArray[Any],
    indices: NDArray[Any],
    values: _Vector,
    x: _Vector,
    x_low: _Vector | None,
    high: _Vector,
    low: _Vector,
    gather: bool,
) -> None: ...
def add_scaled(factor: float, u: _Vector, high: _Vector, low: _Vector) -> None: ...
def dot(u: _Vector, v: _Vector) -> tuple[float, float]: ...
