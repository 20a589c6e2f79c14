"""An interior-point solver that proves what it reports."""

from __future__ import annotations

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `ipm --help` does not import NumPy.
_HOMES = {"read": "readers", "solve": "ipmcli.solver"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ipmcli' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
