"""Other solvers, for comparison only. Each is one module, which declares its `SOLVER`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ipmcli.batch.solvers.base import Peer

SOLVERS = ("highs", "clarabel", "scs", "glpk", "clp", "csdp", "sdpa", "dsdp")


def peer(name: str) -> Peer:
    found: Peer = import_module(f"{__name__}.{name}").SOLVER
    return found
