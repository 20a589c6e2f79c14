"""One file for each algorithm. A method yields its iterates; it never prints, and never decides a status."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from importlib import import_module

from ipmcli.form import ConicForm
from ipmcli.methods.iterate import Iterate
from ipmcli.newton import Poll
from ipmcli.options import Options

Method = Callable[[ConicForm, Options, Poll], Iterator[Iterate]]


def find(algorithm: str) -> tuple[Method, int]:
    """The `run` and the ITERATION_LIMIT of the module that has the algorithm's name."""
    module = import_module(f"ipmcli.methods.{algorithm.replace('-', '_')}")
    return module.run, module.ITERATION_LIMIT
