from ipmcli.cones.base import Vector

class Residual:
    norm: float
    largest_total: float
    largest_term: float
    effect: float
    value: float
    paired: float
    partner_norm: float
    def __init__(self, total: Vector, data: Vector, tau: float, term: Vector, partner: Vector) -> None: ...
