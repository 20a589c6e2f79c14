from ipmcli.arithmetic.types import Ints, Poll
from ipmcli.linalg._matrix import Matrix

def pivot_order(M: Matrix, poll: Poll) -> tuple[Ints, Ints]: ...
