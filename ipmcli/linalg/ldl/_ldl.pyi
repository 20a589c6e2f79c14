from ipmcli.arithmetic.types import Ints, Poll, Vector
from ipmcli.linalg.ldl.analysis import Analysis

class Factor:
    n: int
    repaired: int
    def __init__(self, analysis: Analysis, sign: Vector) -> None: ...
    def factor(
        self,
        values: Vector,
        shift: Vector,
        margin: float,
        lift: float,
        poll: Poll | None = None,
    ) -> None: ...
    def solve(self, b: Vector) -> Vector: ...
    def root(self) -> tuple[Ints, Ints, Vector]: ...
