"""Solutions, certificates and models to files."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ipmcli.formats.basis import write_basis
    from ipmcli.formats.models import write_model
    from ipmcli.formats.solutions import check_solution_path, write_solution

__all__ = [
    "MODEL_FORMATS",
    "SOLUTION_FORMATS",
    "check_solution_path",
    "write_basis",
    "write_model",
    "write_solution",
]

# The one registry. Each name is a module in solutions/ or in models/.
SOLUTION_FORMATS = ("json", "highs", "glpk", "miplib", "csdp", "sdpa", "cblib", "csv")
MODEL_FORMATS = ("mps", "lp", "sdpa", "cbf")

# Loaded on first use, so that the command line can list the formats without importing NumPy.
_HOMES = {
    "check_solution_path": "solutions",
    "write_solution": "solutions",
    "write_model": "models",
    "write_basis": "basis",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
