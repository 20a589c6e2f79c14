"""Nested dissection by METIS, which holds the GIL, traps SIGTERM and cannot be told to stop.

So a long call is made in a process of its own, which can be killed. A short one is not worth starting that.
Processes also let spare cores make the next calls before they are asked for.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import BinaryIO

import numpy as np

from ipmcli.arithmetic.types import Ints, Poll
from ipmcli.linalg.ordering import metis_process
from ipmcli.linalg.ordering._signals import keeping_sigterm

LONG = 1_500_000  # nodes, counted 16 times, and edges: METIS then takes about half a second
WORTH_A_CORE = 300_000  # likewise: several times what a process takes to start
BYTES = 200  # for each node and edge; more than METIS takes
CHUNK = 2**17  # indices that are widened at once
WAIT = 0.02  # seconds between polls


class Dissections(ExitStack):
    """The orders of one graph for each of these `imbalances`. They do not depend on the number of `cores`."""

    def __init__(self, graph: tuple[Ints, Ints], imbalances: Sequence[int], cores: int, poll: Poll) -> None:
        super().__init__()
        self.graph, self.imbalances, self.poll = graph, imbalances, poll
        self.nodes = len(graph[0]) - 1
        size = 16 * self.nodes + len(graph[1])
        self.cores, self.is_long = cores if size > WORTH_A_CORE else 1, size > LONG
        self.children: dict[int, subprocess.Popen[bytes]] = {}
        self.file: BinaryIO | None = None

    def begin(self) -> None:
        """On all cores but one, for which the caller has other work."""
        self._start(range(self.cores - 1))

    def order(self, attempt: int) -> Ints | None:
        if self.is_long or self.cores > 1:
            self._start(range(attempt, attempt + self.cores))
        while child := self.children.get(attempt):
            self.poll()
            with suppress(subprocess.TimeoutExpired):
                output = child.communicate(timeout=WAIT)[0]
                if len(output) == 4 * self.nodes:
                    return np.frombuffer(output, np.intc)
                break
        return _in_this_process(self.graph, self.imbalances[attempt], self.poll)

    def _start(self, attempts: range) -> None:
        """Unless that fails, or Python is embedded in a program that cannot be asked to run a file."""
        if not os.path.basename(sys.executable or "").lower().startswith("python"):
            return
        with suppress(OSError):
            for k in attempts:
                if k < len(self.imbalances) and k not in self.children:
                    arguments = map(str, (self.nodes, self.imbalances[k], *sys.path))
                    command = [sys.executable, "-I", "-S", metis_process.__file__, *arguments]
                    child = subprocess.Popen(
                        command, stdin=self._graph_file(), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
                    )
                    self.children[k] = self.enter_context(child)
                    self.callback(child.wait)
                    self.callback(child.kill)

    def _graph_file(self) -> BinaryIO:
        if not self.file:
            with ExitStack() as own:  # a failed write fails again on closing, which must happen here
                file = own.enter_context(_nameless_file())
                for part in self.graph:
                    chunks = (part[k : k + CHUNK] for k in range(0, len(part), CHUNK))
                    file.writelines(chunk.astype(np.int64).data for chunk in chunks)
                file.flush()
                self.file = file
                self.push(own.pop_all())
        return self.file


def _in_this_process(graph: tuple[Ints, Ints], imbalance: int, poll: Poll) -> Ints | None:
    import pymetis  # small models never need it

    poll()
    starts, neighbours = (part.astype(pymetis.zero_copy_dtype()).data for part in graph)
    try:
        return np.asarray(keeping_sigterm(lambda: metis_process.order(starts, neighbours, imbalance)))
    except RuntimeError:
        # METIS reports a SIGTERM that it still caught as a lack of memory. Rule that out, and pass it on.
        np.empty(BYTES * sum(map(len, graph)), dtype=np.uint8)
        if hasattr(signal, "pthread_sigmask"):  # its handler jumped out with the signal still blocked
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        signal.raise_signal(signal.SIGTERM)
        return None


def _nameless_file() -> BinaryIO:
    return open(os.memfd_create("graph"), "r+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()
