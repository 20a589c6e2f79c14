from collections.abc import Callable

from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg.ordering.choice import Ints

def pivot_order(M: Matrix, poll: Callable[[], None]) -> tuple[Ints, Ints]: ...
