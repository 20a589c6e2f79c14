from ipmcli.cones.base import Vector

def positive(s: Vector, z: Vector) -> bool: ...
def max_step(u: Vector, du: Vector, limit: float) -> float: ...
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
