"""`ipm` as a solver for PuLP: `model.solve(IPM())`. Needs the `pulp` extra."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

import ipmcli
from ipmcli import InputError, Problem, Solution, Status
from ipmcli.model.tools import keywords
from ipmcli.model.tools.translation import Translation, fixed_integers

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
# These steer branching, or a solver's program, and an LP has no use for them.
_IDLE = ("gapAbs", "cuts", "strong", "maxNodes", "maxMemory", "timeMode", "path")


class IPM(pulp.LpSolver):
    """Takes the keywords of PuLP's solvers and of `ipmcli.solve`. `mip=False` asks for the relaxation."""

    name = "IPM"

    def __init__(
        self, mip: bool = True, msg: bool = False, timeLimit: float | None = None, **options: Any
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.solution: Solution | None = None  # of the last solve

    def available(self) -> bool:
        return True

    def copy(self) -> IPM:
        return IPM(self.mip, self.msg, self.timeLimit, options=self.options, **self.optionsDict)

    def actualSolve(self, lp: Any, **given: Any) -> int:
        given = {**_listed(self.options), **self.optionsDict, **given}
        warm, keep, log, gap = (
            given.pop(name, None) for name in ("warmStart", "keepFiles", "logPath", "gapRel")
        )
        options = {"time_limit": self.timeLimit, "relax": not self.mip, "tol": keywords.no_looser_than(gap)}
        options |= keywords.checked({name: value for name, value in given.items() if name not in _IDLE})
        variables, rows = lp.variables(), [*_constraints(lp).values()]
        try:
            problem = _problem(lp, variables, rows)
            fixed_integers(problem, _integers(variables), options["relax"], "IPM(mip=False)")
            if warm:
                point = [variable.varValue for variable in variables], [row.pi for row in rows]
                options = keywords.with_start(problem, options, *point)
            options = keywords.with_vertex(problem, options)
            self.solution = solution = keywords.logged(ipmcli.solve, problem, options, self.msg, log)
        except InputError as error:
            raise pulp.PulpSolverError(f"IPM cannot solve this model: {error}") from error
        for warning in filter(None, (*solution.warnings, solution.reason)):
            warnings.warn(f"IPM: {warning}", stacklevel=3)
        _assign(problem, solution, variables, rows)
        lp.assignStatus(status := _STATUSES.get(solution.status, pulp.LpStatusNotSolved))
        if keep:
            _keep_files(lp, solution)
        return status


def translate(lp: Any, relax: bool) -> Translation | None:
    """For `ipmcli.explain`."""
    if not isinstance(lp, pulp.LpProblem):
        return None
    variables, problem = lp.variables(), _named(lp)
    return Translation(problem, fixed=fixed_integers(problem, _integers(variables), relax, "relax=True"))


def _listed(options: Any) -> dict[str, Any]:
    """PuLP's `options`: a list such as ["tol 1e-9"], ["--tol", "1e-9"], ["tol=1e-9"] or [("tol", 1e-9)].

    A script may hold another solver's, so those that we lack get a warning and no error.
    """
    if isinstance(options, Mapping):
        options = options.items()
    found: dict[str, Any] = {}
    waiting = None  # the last name, if its value may still follow
    for item in [options] if isinstance(options, str) else options:
        if not isinstance(item, str):
            found[item[0]], waiting = item[1], None
            continue
        words = item.replace("=", " ").split()
        waiting = waiting if len(words) == 1 else None
        for word in words:
            name = word.lstrip("-").replace("-", "_")
            if waiting and name not in keywords.KINDS and not word.startswith("--"):
                found[waiting], waiting = word, None
            else:
                found[name], waiting = "on", name
    if unknown := [name for name in found if name not in keywords.KINDS]:
        warnings.warn(f"IPM: ignoring options that it does not have: {', '.join(unknown)}", stacklevel=4)
    return {name: value for name, value in found.items() if name not in unknown}


def _constraints(lp: Any) -> dict[str, Any]:
    """By name. From PuLP 3.3 on, the dictionary is private, and the list lacks the names that PuLP made."""
    return lp._constraints if hasattr(lp, "_constraints") else lp.constraints


def _integers(variables: list[Any]) -> list[bool]:
    return [variable.cat == pulp.LpInteger for variable in variables]


def _named(lp: Any) -> Problem:
    variables, rows = lp.variables(), _constraints(lp)
    names = {"column_names": [variable.name for variable in variables], "row_names": list(rows)}
    return _problem(lp, variables, [*rows.values()], name=lp.name, **names)


def _keep_files(lp: Any, solution: Solution) -> None:
    """Where PuLP's other solvers leave theirs."""
    problem = _named(lp)
    solution = replace(solution, column_names=problem.column_names, row_names=problem.row_names)
    ipmcli.write_model(problem, f"{lp.name}-pulp.mps")
    ipmcli.write_solution(problem, solution, f"{lp.name}-pulp.sol")


def _problem(lp: Any, variables: list[Any], constraints: list[Any], **names: Any) -> Problem:
    """A constraint is `terms + constant`, at most, exactly or at least zero for the senses -1, 0 and 1."""
    if lp.sos1 or lp.sos2:
        raise InputError("it has SOS constraints")
    objective = pulp.LpAffineExpression(lp.objective)  # which may be None, or one variable
    place = {id(variable): j for j, variable in enumerate(variables)}
    entries = [
        (i, place[id(variable)], value)
        for i, expression in enumerate([*constraints, objective])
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
        constant=objective.constant,
        maximize=lp.sense == pulp.LpMaximize,
        **names,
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
