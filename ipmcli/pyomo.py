"""`ipm` as a solver for Pyomo: importing this registers `SolverFactory("ipm")`. Needs the `pyomo` extra."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import sparse

import ipmcli
from ipmcli import InputError, Problem, Solution, Status

try:
    import pyomo.environ as pyo
    from pyomo.core.base.PyomoModel import ModelSolutions
    from pyomo.core.expr.symbol_map import SymbolMap
    from pyomo.opt import OptSolver, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
    from pyomo.repn import generate_standard_repn
except ImportError as error:
    raise ImportError(f"ipmcli.pyomo needs Pyomo: pip install pyomo ({error})") from error

__all__ = ["IPM"]

_ENDINGS = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.PRIMAL_INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.DUAL_INFEASIBLE: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.INACCURATE: (SolverStatus.warning, TerminationCondition.other),
    Status.ITERATION_LIMIT: (SolverStatus.warning, TerminationCondition.maxIterations),
    Status.TIME_LIMIT: (SolverStatus.warning, TerminationCondition.maxTimeLimit),
    Status.NUMERICAL_ERROR: (SolverStatus.warning, TerminationCondition.solverFailure),
}
_UNDERSTOOD = (
    *(pyo.Block, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param, pyo.Var, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck),
)


@pyo.SolverFactory.register("ipm", doc="The ipm interior-point solver")
class IPM(OptSolver):
    """For linear and convex quadratic models. Its `options` go to `ipmcli.solve`."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "ipm"})
        self.solution: Solution | None = None  # of the last solve

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in ipmcli.__version__.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        **others: Any,
    ) -> Any:
        for name in ("keepfiles", "symbolic_solver_labels", "suffixes"):  # about files, and there are none
            others.pop(name, None)
        options = {"time_limit": timelimit, **self.options, **(options or {}), **others}
        if tee:
            options.setdefault("callback", lambda row: print(row.summary()))
        form = _StandardForm(model)
        if not options.get("relax") and not all(variable.is_continuous() for variable in form.variables):
            raise InputError(
                "ipm cannot solve an integer model; options={'relax': True} solves its relaxation"
            )
        self.solution = solution = ipmcli.solve(form.problem(), **options)
        if solution.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        for warning in solution.warnings:
            warnings.warn(f"ipm: {warning}", stacklevel=2)
        results = form.results(solution)
        if not hasattr(model, "solutions"):  # a block of a larger model
            model.solutions = ModelSolutions(model)
        if load_solutions and len(results.solution):
            model.solutions.load_from(results)
            results.solution.clear()
        return results


class _StandardForm:
    """The active constraints, then the objective, with the variables that they use."""

    def __init__(self, model: Any) -> None:
        if not model.is_constructed():  # it would pass for a model with nothing in it
            raise InputError("the model is abstract: solve the result of its create_instance()")
        for kind in model.collect_ctypes(active=True).difference(_UNDERSTOOD):
            if hasattr(kind, "activate"):
                raise InputError(f"ipm cannot solve a model with an active {kind.__name__}")
        self.constraints = [*model.component_data_objects(pyo.Constraint, active=True)]
        self.objectives = [*model.component_data_objects(pyo.Objective, active=True)]
        if len(self.objectives) > 1:
            raise InputError("the model has more than one active objective")
        bodies = [row.body for row in self.constraints] + ([each.expr for each in self.objectives] or [0])
        self.parts = [*map(generate_standard_repn, bodies)]
        self.variables: list[Any] = []
        self.place: dict[int, int] = {}  # by id, because == on Pyomo's variables builds a constraint
        for owner, part in zip(self.constraints + self.objectives, self.parts, strict=False):
            if part.nonlinear_expr is not None:
                raise InputError(f"{owner.name} is neither linear nor quadratic")
            for variable in (*part.linear_vars, *(each for pair in part.quadratic_vars for each in pair)):
                if self.place.setdefault(id(variable), len(self.variables)) == len(self.variables):
                    self.variables.append(variable)

    def problem(self) -> Problem:
        parts, n = self.parts, len(self.variables)
        columns = np.array([self.place[id(variable)] for part in parts for variable in part.linear_vars], int)
        starts = np.cumsum([0, *(len(part.linear_vars) for part in parts)])
        values = np.array([value for part in parts for value in part.linear_coefs], float)
        A = sparse.csr_array((values, columns, starts), (len(parts), n))
        constants = [part.constant for part in parts]
        squares = {i: self._hessian(part) for i, part in enumerate(parts) if part.quadratic_vars}
        row_lower, row_upper = _limits(self.constraints) - constants[:-1]
        lower, upper = _limits(self.variables)
        return ipmcli.build_problem(
            A[[-1]].toarray()[0],
            A[:-1],
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            Q=squares.pop(len(parts) - 1, None),
            quadratic_rows=squares,
            constant=constants[-1],
            maximize=any(each.sense == pyo.maximize for each in self.objectives),
            row_names=[row.name for row in self.constraints],
            column_names=[variable.name for variable in self.variables],
        )

    def _hessian(self, part: Any) -> sparse.sparray:
        places = np.array([[self.place[id(variable)] for variable in pair] for pair in part.quadratic_vars]).T
        half = sparse.coo_array((np.array(part.quadratic_coefs, float), places), (len(self.variables),) * 2)
        return half + half.T

    def results(self, solution: Solution) -> Any:
        results = SolverResults()
        results.solver.status, results.solver.termination_condition = _ENDINGS[solution.status]
        results.solver.name, results.solver.message = "ipm", solution.reason or str(solution.status)
        results.solver.time = results.solver.wallclock_time = solution.seconds
        results.problem.number_of_constraints = len(self.constraints)
        results.problem.number_of_variables = len(self.variables)
        if solution.objective is None:
            return results
        point, results._smap = results.solution.add(), SymbolMap()
        point.status = SolutionStatus.optimal if solution.status.proved else SolutionStatus.stoppedByLimit
        if solution.status.proved:
            bounds = sorted([solution.objective, solution.dual_objective or 0.0])
            results.problem.lower_bound, results.problem.upper_bound = bounds
        for each in (*self.variables, *self.constraints, *self.objectives):
            results._smap.addSymbol(each, each.name)
        for name, value in solution.values.items():
            point.variable[name] = {"Value": value, "Rc": solution.reduced_costs[name]}
        for name, dual in solution.duals.items():
            point.constraint[name] = {"Dual": dual}
        for objective in self.objectives:
            point.objective[objective.name] = {"Value": solution.objective}
        return results


def _limits(items: list[Any]) -> np.ndarray:
    limits = np.array([(item.lb, item.ub) for item in items], dtype=float).reshape(-1, 2)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits).T
