"""`ipm` as a solver for PuLP: `model.solve(IPM())`. Needs the `pulp` extra."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import sparse

import ipmcli
from ipmcli import InputError, Problem, Solution, Status

try:
    import pulp
except ImportError as error:
    raise ImportError(f"ipmcli.pulp needs PuLP: pip install pulp ({error})") from error

__all__ = ["IPM"]

_STATUSES = {
    Status.OPTIMAL: pulp.LpStatusOptimal,
    Status.PRIMAL_INFEASIBLE: pulp.LpStatusInfeasible,
    Status.DUAL_INFEASIBLE: pulp.LpStatusUnbounded,
}


class IPM(pulp.LpSolver):
    """Other keywords go to `ipmcli.solve`. `mip=False` is PuLP's way to ask for the relaxation."""

    name = "IPM"

    def __init__(
        self, mip: bool = True, msg: bool = False, timeLimit: float | None = None, **options: Any
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.solution: Solution | None = None  # of the last solve

    def available(self) -> bool:
        return True

    def copy(self) -> IPM:
        return IPM(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **options: Any) -> int:
        options = {"time_limit": self.timeLimit, "relax": not self.mip, **self.optionsDict, **options}
        if lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError("IPM cannot solve a model with SOS constraints")
        if lp.isMIP() and not options["relax"]:
            raise pulp.PulpSolverError(
                "IPM cannot solve an integer model; IPM(mip=False) solves its relaxation"
            )
        if self.msg:
            options.setdefault("callback", lambda row: print(row.summary()))
        variables = lp.variables()
        constraints = lp.constraints() if callable(lp.constraints) else [*lp.constraints.values()]
        try:
            problem = _problem(lp, variables, constraints)
            self.solution = solution = ipmcli.solve(problem, **options)
        except InputError as error:
            raise pulp.PulpSolverError(f"IPM cannot solve this model: {error}") from error
        if solution.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        for warning in filter(None, (*solution.warnings, solution.reason)):
            warnings.warn(f"IPM: {warning}", stacklevel=3)
        _assign(problem, solution, variables, constraints)
        lp.assignStatus(status := _STATUSES.get(solution.status, pulp.LpStatusNotSolved))
        return status


def _problem(lp: Any, variables: list[Any], constraints: list[Any]) -> Problem:
    """A constraint is `terms + constant`, at most, exactly or at least zero for the senses -1, 0 and 1."""
    place = {id(variable): j for j, variable in enumerate(variables)}
    entries = [
        (i, place[id(variable)], value)
        for i, expression in enumerate([*constraints, lp.objective])
        for variable, value in expression.items()
    ]
    rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
    shape = len(constraints) + 1, len(variables)
    A = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
    return ipmcli.build_problem(
        A[[-1]].toarray()[0],
        A[:-1],
        row_lower=[-row.constant if row.sense >= 0 else -np.inf for row in constraints],
        row_upper=[-row.constant if row.sense <= 0 else np.inf for row in constraints],
        lower=[-np.inf if variable.lowBound is None else variable.lowBound for variable in variables],
        upper=[np.inf if variable.upBound is None else variable.upBound for variable in variables],
        constant=lp.objective.constant,
        maximize=lp.sense == pulp.LpMaximize,
    )


def _assign(problem: Problem, solution: Solution, variables: list[Any], constraints: list[Any]) -> None:
    """With the signs of PuLP's default solver. A ray is no point, and leaves no values."""
    for variable in variables:
        variable.varValue = variable.dj = None
    for constraint in constraints:
        constraint.pi = constraint.slack = None
    if solution.objective is None or solution.x is None or solution.y is None or solution.z is None:
        return
    for variable, x, z in zip(variables, solution.x.tolist(), solution.z.tolist(), strict=True):
        variable.varValue, variable.dj = x, z
    activities = (problem.A @ solution.x).tolist()
    for row, value, y in zip(constraints, activities, solution.y.tolist(), strict=True):
        row.pi, row.slack = y, -row.constant - value
