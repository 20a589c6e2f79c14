"""An interior-point solver that proves what it reports. docs/api.md describes these names."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ipmcli.system.packages import keep_reachable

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

keep_reachable("readers")

# Pickles name the module of each class, and stored ones name these two.
for _name in ("solution", "status"):
    sys.modules[f"{__name__}.{_name}"] = import_module(f"{__name__}.model.{_name}")

# Each name is loaded on first use, so that `ipm --help` does not import NumPy.
if TYPE_CHECKING:
    from ipmcli.check.verdict import Fault, Proof, Verdict
    from ipmcli.driver.solve import solve
    from ipmcli.driver.verify import verify
    from ipmcli.formats import write_model, write_solution
    from ipmcli.model.arrays import Cone, build_problem
    from ipmcli.model.solution import Errors, Guarantee, Iteration, Solution
    from ipmcli.model.status import Status
    from readers.errors import InputError
    from readers.formats import read
    from readers.problem import ConeKind, Problem
else:
    _HOMES = {
        "ipmcli.model.arrays": ("Cone", "build_problem"),
        "ipmcli.model.solution": ("Errors", "Guarantee", "Iteration", "Solution"),
        "ipmcli.driver.solve": ("solve",),
        "ipmcli.model.status": ("Status",),
        "ipmcli.check.verdict": ("Fault", "Proof", "Verdict"),
        "ipmcli.driver.verify": ("verify",),
        "ipmcli.formats": ("write_model", "write_solution"),
        "readers.errors": ("InputError",),
        "readers.formats": ("read",),
        "readers.problem": ("ConeKind", "Problem"),
    }

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
