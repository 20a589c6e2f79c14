"""One file for each algorithm. A method yields its iterates; it never prints, and never decides a status."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module

from ipmcli.cones.form import ConicForm
from ipmcli.methods.iterate import Iterate
from ipmcli.model.options import CLASSICAL, Options
from ipmcli.newton import Poll

Method = Callable[[ConicForm, Options, Poll], Iterator[Iterate]]


def find(algorithm: str) -> tuple[Method, int]:
    """The `run` and the ITERATION_LIMIT of the module that has the algorithm's name."""
    name = algorithm.replace("-", "_")
    if algorithm in CLASSICAL:  # these share their start-up, which has the `run`
        module = import_module(f"{__name__}.classical.{name}")
        return partial(import_module(f"{__name__}.classical.stages").run, module), module.ITERATION_LIMIT
    module = import_module(f"{__name__}.{name}")
    return module.run, module.ITERATION_LIMIT
