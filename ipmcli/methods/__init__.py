"""One file for each algorithm. A method yields its iterates; it never prints, and never decides a status.

The default method is `primal_dual.CentralPath`, which the driver may start several times, and
`long_path.LongPath` goes on with it in long floats.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module

from ipmcli.cones.form import ConicForm
from ipmcli.methods.iterate import Iterate
from ipmcli.model.options import Options
from ipmcli.newton import Poll

Method = Callable[[ConicForm, Options, Poll], Iterator[Iterate]]


def find_classical(algorithm: str) -> tuple[Method, int]:
    """The method and the ITERATION_LIMIT of the module that has the algorithm's name."""
    module = import_module(f"{__name__}.classical.algorithms.{algorithm.replace('-', '_')}")
    return partial(import_module(f"{__name__}.classical.stages").run, module), module.ITERATION_LIMIT
