from typing import Any

from numpy.typing import NDArray

from ipmcli.arithmetic.types import Vector

def add_product(
    starts: NDArray[Any],
    indices: NDArray[Any],
    values: Vector,
    x: Vector,
    x_low: Vector | None,
    high: Vector,
    low: Vector,
    gather: bool,
) -> None: ...
def add_scaled(factor: float, u: Vector, high: Vector, low: Vector) -> None: ...
def dot(u: Vector, v: Vector) -> tuple[float, float]: ...
