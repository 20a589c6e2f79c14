"""`ipm` for linopy and PyPSA: importing this registers the solver name "ipm". Needs the `linopy` extra."""

from __future__ import annotations

import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import ipmcli
from ipmcli import InputError, Problem, Solution, Status
from ipmcli.model.tools import keywords
from ipmcli.model.tools.translation import Translation, fixed_integers
from readers.problem import Indices, Vector

try:
    import linopy
    from linopy import constants, solvers
    from linopy.solvers import _SOLVER_PROBE_ORDER, SolverFeature
except ImportError as error:
    raise ImportError(
        f"ipmcli.linopy needs linopy 0.10 or later: pip install 'linopy>=0.10' ({error})"
    ) from error

__all__ = ["IPM"]

NAME = "ipm"
_CONDITIONS = {
    Status.OPTIMAL: "optimal",
    Status.PRIMAL_INFEASIBLE: "infeasible",
    Status.DUAL_INFEASIBLE: "unbounded",
    Status.INACCURATE: "suboptimal",
    Status.ITERATION_LIMIT: "iteration_limit",
    Status.TIME_LIMIT: "time_limit",
    Status.NUMERICAL_ERROR: "internal_solver_error",
}


class IPM(solvers.Solver):
    """Takes the model's matrices under any `io_api`. Solver options go to `ipmcli.solve`.

    Afterwards, the model's `solver_model` is the `Solution`.
    """

    display_name = NAME
    features = frozenset(
        {SolverFeature.QUADRATIC_OBJECTIVE, SolverFeature.DIRECT_API, SolverFeature.SOLUTION_FILE_NOT_NEEDED}
    )

    @classmethod
    def is_available(cls) -> bool:
        return True

    def _build(self, **given: Any) -> None:
        self.io_api = "direct"
        super()._build(**given)

    def _build_direct(self, **_: Any) -> None:
        matrices = self.model.matrices
        self._problem, self._labels = _problem(self.model, matrices), (matrices.vlabels, matrices.clabels)
        self._integer, self.sense = matrices.vtypes != "C", self.model.sense

    def _run_direct(
        self,
        solution_fn: Path | None = None,
        log_fn: Path | None = None,
        warmstart_fn: Path | None = None,
        basis_fn: Path | None = None,
        **_: Any,
    ) -> Any:
        problem, options = self._problem, dict(self.options)
        echo = options.pop("log_to_console", False)
        options = keywords.with_vertex(problem, {"start": warmstart_fn, **keywords.checked(options)})
        fixed_integers(problem, self._integer, options.get("relax", False), "relax=True")
        solution = keywords.logged(ipmcli.solve, problem, options, echo, log_fn)
        for warning in filter(None, (*solution.warnings, solution.reason)):
            warnings.warn(f"ipm: {warning}", stacklevel=4)
        if solution_fn:
            ipmcli.write_solution(problem, solution, solution_fn)
        if basis_fn and solution.basic:
            ipmcli.write_basis(problem, solution, basis_fn)
        status = constants.Status.from_termination_condition(_CONDITIONS[solution.status])
        point = self._point(solution)
        if status.is_ok and not len(point.primal):  # a limit before the first iterate
            status.status = constants.SolverStatus.warning
        status.legacy_status = solution.reason or str(solution.status)
        report = constants.SolverReport(runtime=solution.seconds, barrier_iterations=solution.iterations)
        return self._make_result(status, point, solver_model=solution, report=report)

    def _point(self, solution: Solution) -> Any:
        if solution.objective is None or solution.x is None or solution.y is None:
            return constants.Solution()
        x = _by_label(solution.x, self._labels[0], self.model._xCounter)
        return constants.Solution(
            x, _by_label(solution.y, self._labels[1], self.model._cCounter), solution.objective
        )


def translate(model: Any, relax: bool) -> Translation | None:
    """For `ipmcli.explain`, with names such as `flow[north, 3]`, and without the model's scaling."""
    if not isinstance(model, linopy.Model):
        return None
    if model.variables.sos or model.variables.semi_continuous or model.indicator_constraints:
        raise InputError("ipm takes no SOS constraints, indicator constraints or semi-continuous variables")
    matrices = model.matrices
    p, columns = _problem(model, matrices), matrices.var_scaling
    rows = np.ones(model._cCounter)
    for _, constraint in model.constraints.items():
        labels = constraint.labels.values
        rows[labels[labels >= 0]] = constraint.scaling.values[labels >= 0]
    rows = rows[matrices.clabels]
    problem = replace(
        p,
        c=p.c * columns,
        A=(p.A * columns / rows[:, None]).tocsc(),
        Q=None if p.Q is None else (p.Q * columns * columns[:, None]).tocsc(),
        row_lower=p.row_lower / rows,
        row_upper=p.row_upper / rows,
        lower=p.lower / columns,
        upper=p.upper / columns,
        column_names=_names(model.variables, matrices.vlabels),
        row_names=_names(model.constraints, matrices.clabels),
    )
    return Translation(problem, fixed=fixed_integers(problem, matrices.vtypes != "C", relax, "relax=True"))


def _problem(model: Any, matrices: Any) -> Problem:
    return ipmcli.build_problem(
        matrices.c,
        matrices.A,
        row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
        row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
        lower=matrices.lb,
        upper=matrices.ub,
        Q=matrices.Q,
        maximize=model.sense == "max",
    )


def _by_label(values: Vector, labels: Indices, count: int) -> Vector:
    """Labels that are masked get NaN."""
    found = np.full(count, np.nan)
    found[labels] = values
    return found


def _names(container: Any, labels: Indices) -> list[str]:
    names = {}
    for name, item in container.items():
        axes = [[*map(str, item.labels.get_index(dim))] for dim in item.labels.dims]
        for label, place in zip(item.labels.values.ravel().tolist(), product(*axes), strict=True):
            names[label] = f"{name}[{', '.join(place)}]" if place else name
    return [names[label] for label in labels.tolist()]


def _register() -> None:
    """linopy has no hook for this. Its solvers are the members of an enumeration, so we add one."""
    names = solvers.SolverName
    if IPM.__name__ not in names.__members__:
        member = object.__new__(names)
        member._name_, member._value_ = IPM.__name__, NAME
        setattr(names, IPM.__name__, member)
        names._member_map_[IPM.__name__] = names._value2member_map_[NAME] = member
        names._member_names_.append(IPM.__name__)
        solvers._SOLVER_PROBE_ORDER = (*_SOLVER_PROBE_ORDER, NAME)  # last, so the default solver stays
    solvers.IPM = IPM
    solvers.available_solvers.refresh()


_register()
