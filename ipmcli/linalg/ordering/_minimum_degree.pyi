from collections.abc import Callable

from ipmcli.linalg.ordering.choice import Ints

def minimum_degree(indptr: Ints, indices: Ints, poll: Callable[[], None] | None = None) -> Ints: ...
