"""An interior-point solver that proves what it reports. docs/api.md describes these names."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ipmcli.system.packages import keep_reachable

__version__ = "1.0.0"

__all__ = [
    "Basis",
    "Bounds",
    "Centre",
    "Change",
    "Cone",
    "ConeKind",
    "Errors",
    "Exact",
    "Explanation",
    "Fault",
    "Guarantee",
    "InputError",
    "Iteration",
    "Member",
    "Precise",
    "Problem",
    "Proof",
    "Ranges",
    "Ranging",
    "Solution",
    "Solver",
    "Status",
    "Verdict",
    "build_problem",
    "center",
    "explain",
    "linprog",
    "read",
    "solve",
    "verify",
    "write_basis",
    "write_model",
    "write_solution",
]

keep_reachable("readers")


class _Moved(ModuleType):
    """Stands for a module under the name that stored pickles know it by, and loads it when they ask."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(_MOVED[self.__name__]), name)


_MOVED = {
    "ipmcli.solution": "ipmcli.model.solution",
    "ipmcli.status": "ipmcli.model.status",
    "ipmcli.driver.analytic_centre": "ipmcli.analysis.analytic_centre",
    "ipmcli.driver.own_region": "ipmcli.analysis.own_region",
}
# These held public names. A module's package must be listed too.
_MOVED |= dict.fromkeys(
    [
        *("ipmcli.arrays", "ipmcli.arrays.build", "ipmcli.arrays.cones"),
        *("ipmcli.verification", "ipmcli.verification.referee", "ipmcli.verification.verdict"),
        *("ipmcli.writers", "ipmcli.writers.models", "ipmcli.writers.solutions"),
        *("ipmcli.solver", "ipmcli.driver.explain"),
    ],
    "ipmcli",
)
sys.modules.update({name: _Moved(name) for name in _MOVED})

# Each name is loaded on first use, so that `ipm --help` does not import NumPy.
if TYPE_CHECKING:
    from ipmcli.analysis.analytic_centre import Centre, center
    from ipmcli.analysis.explain import explain
    from ipmcli.check.verdict import Fault, Proof, Verdict
    from ipmcli.driver.again.solver import Solver
    from ipmcli.driver.solve import solve
    from ipmcli.driver.verify import verify
    from ipmcli.formats.basis import write_basis
    from ipmcli.formats.models import write_model
    from ipmcli.formats.solutions import write_solution
    from ipmcli.model.arrays import Cone, build_problem
    from ipmcli.model.bounds import Bounds
    from ipmcli.model.conflict import Change, Explanation, Member
    from ipmcli.model.precise import Precise
    from ipmcli.model.solution import Errors, Guarantee, Iteration, Solution
    from ipmcli.model.status import Status
    from ipmcli.model.vertex import Basis, Exact, Ranges, Ranging
    from ipmcli.optimize import linprog
    from readers.errors import InputError
    from readers.formats import read
    from readers.problem import ConeKind, Problem
else:
    _HOMES = {
        "ipmcli.check.verdict": ("Fault", "Proof", "Verdict"),
        "ipmcli.analysis.analytic_centre": ("Centre", "center"),
        "ipmcli.analysis.explain": ("explain",),
        "ipmcli.driver.again.solver": ("Solver",),
        "ipmcli.driver.solve": ("solve",),
        "ipmcli.driver.verify": ("verify",),
        "ipmcli.formats.basis": ("write_basis",),
        "ipmcli.formats.models": ("write_model",),
        "ipmcli.formats.solutions": ("write_solution",),
        "ipmcli.model.arrays": ("Cone", "build_problem"),
        "ipmcli.model.bounds": ("Bounds",),
        "ipmcli.model.conflict": ("Change", "Explanation", "Member"),
        "ipmcli.model.precise": ("Precise",),
        "ipmcli.model.solution": ("Errors", "Guarantee", "Iteration", "Solution"),
        "ipmcli.model.status": ("Status",),
        "ipmcli.model.vertex": ("Basis", "Exact", "Ranges", "Ranging"),
        "ipmcli.optimize": ("linprog",),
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
