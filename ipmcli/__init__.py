"""An interior-point solver that proves what it reports. docs/api.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Cone",
    "ConeKind",
    "Errors",
    "Fault",
    "Guarantee",
    "InputError",
    "Iteration",
    "Problem",
    "Proof",
    "Solution",
    "Status",
    "Verdict",
    "build_problem",
    "read",
    "solve",
    "verify",
    "write_model",
    "write_solution",
]

# Each name is loaded on first use, so that `ipm --help` does not import NumPy.
if TYPE_CHECKING:
    from ipmcli.arrays import Cone, build_problem
    from ipmcli.solution import Errors, Guarantee, Iteration, Solution
    from ipmcli.solver import solve
    from ipmcli.status import Status
    from ipmcli.verification import Fault, Proof, Verdict, verify
    from ipmcli.writers import write_model, write_solution
    from readers import ConeKind, InputError, Problem, read
else:
    _HOMES = {
        "ipmcli.arrays": ("Cone", "build_problem"),
        "ipmcli.solution": ("Errors", "Guarantee", "Iteration", "Solution"),
        "ipmcli.solver": ("solve",),
        "ipmcli.status": ("Status",),
        "ipmcli.verification": ("Fault", "Proof", "Verdict", "verify"),
        "ipmcli.writers": ("write_model", "write_solution"),
        "readers": ("ConeKind", "InputError", "Problem", "read"),
    }

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
