"""Nested dissection by METIS, which holds the GIL, traps SIGTERM and cannot be told to stop.

So a long call is made in a process of its own, which can be killed. A short one is not worth starting that.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg.ordering import metis_process
from ipmcli.linalg.ordering._signals import keeping_sigterm

Ints = NDArray[np.intc]

LONG = 1_500_000  # nodes, counted 16 times, and edges: METIS then takes about half a second
BYTES = 200  # for each node and edge; more than METIS takes
CHUNK = 2**17  # indices that are widened at once
WAIT = 0.02  # seconds between polls


def nested_dissection(graph: tuple[Ints, Ints], imbalance: int, poll: Callable[[], None]) -> Ints | None:
    nodes, edges = len(graph[0]) - 1, len(graph[1])
    if 16 * nodes + edges > LONG and (order := _in_a_process(graph, imbalance, poll)) is not None:
        return order
    import pymetis  # small models never need it

    poll()
    starts, neighbours = (part.astype(pymetis.zero_copy_dtype()).data for part in graph)
    try:
        return np.asarray(keeping_sigterm(lambda: metis_process.order(starts, neighbours, imbalance)))
    except RuntimeError:
        # METIS reports a SIGTERM that it still caught as a lack of memory. Rule that out, and pass it on.
        np.empty(BYTES * (nodes + edges), dtype=np.uint8)
        if hasattr(signal, "pthread_sigmask"):  # its handler jumped out with the signal still blocked
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        signal.raise_signal(signal.SIGTERM)
        return None


def _in_a_process(graph: tuple[Ints, Ints], imbalance: int, poll: Callable[[], None]) -> Ints | None:
    """None if that fails, or if Python is embedded in a program that cannot be asked to run a file."""
    if not os.path.basename(sys.executable or "").lower().startswith("python"):
        return None
    nodes = len(graph[0]) - 1
    command = [sys.executable, "-I", "-S", metis_process.__file__, *map(str, (nodes, imbalance, *sys.path))]
    with suppress(OSError), _nameless_file() as file:
        for part in graph:
            file.writelines(part[k : k + CHUNK].astype(np.int64).data for k in range(0, len(part), CHUNK))
        file.flush()
        with subprocess.Popen(
            command, stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as child:
            try:
                while True:
                    poll()
                    with suppress(subprocess.TimeoutExpired):
                        output = child.communicate(timeout=WAIT)[0]
                        return np.frombuffer(output, np.intc) if len(output) == 4 * nodes else None
            finally:
                child.kill()
                child.wait()
    return None


def _nameless_file() -> BinaryIO:
    return open(os.memfd_create("graph"), "r+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()
