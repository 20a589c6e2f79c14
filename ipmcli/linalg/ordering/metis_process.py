"""The call of METIS, and a program that makes it for `dissection.py`. It imports little, to start fast."""

from __future__ import annotations

import mmap
import os
import sys
from array import array


def order(starts: memoryview, neighbours: memoryview, imbalance: int) -> array[int]:
    import pymetis

    # With compression, METIS can overflow the stack on a graph that is mostly one clique.
    # pfactor puts nodes with ten times the mean degree last: they tie all parts together.
    options = pymetis.Options(compress=0, pfactor=100, ufactor=imbalance)
    found = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, neighbours), options=options)[0]
    return array("i", found)  # type: ignore[call-overload]


def _main(nodes: str, imbalance: str, *path: str) -> None:
    """Standard input is a file with the two arrays of a graph, in 64 bits. Standard output gets its order."""
    sys.path[:] = path
    _end_with_reader(True)
    graph = memoryview(mmap.mmap(0, 0, access=mmap.ACCESS_COPY)).cast(
        "l" if array("l").itemsize == 8 else "q"
    )
    found = order(graph[: int(nodes) + 1], graph[int(nodes) + 1 :], int(imbalance))
    _end_with_reader(False)
    sys.stdout.buffer.write(found)
    sys.stdout.flush()
    os._exit(0)  # the solve is waiting


def _end_with_reader(wanted: bool) -> None:
    """By the SIGIO that is sent when the output's pipe closes, however the solve has ended."""
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(1, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(1, fcntl.F_SETFL, os.O_ASYNC * wanted)


if __name__ == "__main__":
    _main(*sys.argv[1:])
