from ipmcli.cones.base import Vector

def scale(s: Vector, z: Vector) -> tuple[Vector, bool]: ...
def aim(s: Vector, z: Vector, ds: Vector, dz: Vector, mu: float) -> Vector: ...
def max_step(u: Vector, du: Vector, limit: float) -> float: ...
def max_steps_along(
    u: Vector, du: Vector, extra: Vector, weights: tuple[float, ...], limit: float
) -> list[float]: ...
def recentre(
    s: Vector,
    z: Vector,
    ds: Vector,
    dz: Vector,
    primal_step: float,
    dual_step: float,
    low: float,
    high: float,
) -> Vector: ...
