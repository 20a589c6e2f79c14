"""`ipm` as a solver for Pyomo: importing this registers `SolverFactory("ipm")`. Needs the `pyomo` extra."""

from __future__ import annotations

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

import ipmcli
from ipmcli import Cone, ConeKind, InputError, Problem, Solution, Status
from ipmcli.model.structure.indexing import activity
from ipmcli.model.tools import keywords
from ipmcli.model.tools.translation import Translation, fixed_integers
from readers.problem import Vector

try:
    import pyomo.environ as pyo
    from pyomo import kernel
    from pyomo.common.collections import ComponentMap
    from pyomo.core.base.PyomoModel import ModelSolutions
    from pyomo.core.expr import identify_variables, replace_expressions
    from pyomo.core.expr.symbol_map import SymbolMap
    from pyomo.core.kernel.block import IBlock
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
    *(kind._ctype for kind in (kernel.block, kernel.constraint, kernel.objective, kernel.suffix)),
    *(kind._ctype for kind in (kernel.variable, kernel.parameter, kernel.expression)),
)
# These steer Pyomo's file writers, or choose among several solutions.
_IDLE = (
    *("symbolic_solver_labels", "file_determinism", "skip_trivial_constraints", "io_options", "suffixes"),
    *("output_fixed_variable_bounds", "save_results", "select", "available"),
)
# The conic constraints of `pyomo.kernel`, each with its members in our order.
_CONES: dict[type, tuple[ConeKind, Callable[[Any], list[Any]]]] = {
    kernel.conic.quadratic: (ConeKind.SECOND_ORDER, lambda c: [c.r, *c.x]),
    kernel.conic.rotated_quadratic: (ConeKind.ROTATED, lambda c: [c.r1, c.r2, *c.x]),
    kernel.conic.primal_exponential: (ConeKind.EXPONENTIAL, lambda c: [c.r, c.x1, c.x2]),
    kernel.conic.dual_exponential: (ConeKind.DUAL_EXPONENTIAL, lambda c: [c.r, c.x1, c.x2]),
    kernel.conic.primal_power: (ConeKind.POWER, lambda c: [c.r1, c.r2, *c.x]),
    kernel.conic.dual_power: (ConeKind.DUAL_POWER, lambda c: [c.r1, c.r2, *c.x]),
}


@pyo.SolverFactory.register("ipm", doc="The ipm interior-point solver")
class IPM(OptSolver):
    """For linear and convex quadratic models, and the kernel's cones. Its `options` go to `ipmcli.solve`."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "ipm"})
        self.solution: Solution | None = None  # of the last solve

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in ipmcli.__version__.split(".") if part.isdigit())

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        *,
        options_string: str = "",
        warmstart: bool = False,
        warmstart_file: str | None = None,
        logfile: str | None = None,
        solnfile: str | None = None,
        keepfiles: bool = False,
        report_timing: bool = False,
        **others: Any,
    ) -> Any:
        others = {name: value for name, value in others.items() if name not in _IDLE}
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string), **others}
        options = {"time_limit": timelimit, **keywords.checked(given)}
        times = [time.perf_counter()]
        form = _Form(model)
        problem = form.problem()
        fixed_integers(problem, form.integers(), options.get("relax", False), "options={'relax': True}")
        if warmstart_file:
            options.setdefault("start", warmstart_file)
        elif warmstart:
            options = keywords.with_start(problem, options, *form.point())
        times.append(time.perf_counter())
        options = keywords.with_vertex(problem, options)
        self.solution = solution = keywords.logged(ipmcli.solve, problem, options, tee, logfile)
        times.append(time.perf_counter())
        for warning in solution.warnings:
            warnings.warn(f"ipm: {warning}", stacklevel=2)
        results = form.results(problem, solution)
        _load(model, results, load_solutions)
        if keepfiles:
            folder = tempfile.mkdtemp(prefix="ipm-")
            model_file = os.path.join(folder, "model.mps")
            solnfile = solnfile or os.path.join(folder, "model.sol")
            with suppress(InputError):  # MPS has no form for some cones
                ipmcli.write_model(problem, model_file)
                print(f"Solver problem files: {(model_file,)}")
            print(f"Solver solution file: {solnfile!r}")
        if solnfile:
            ipmcli.write_solution(problem, solution, solnfile)
        if report_timing:
            spans = np.diff([*times, time.perf_counter()])
            for stage, seconds in zip(("presolve", "solver", "postsolve"), spans, strict=True):
                print(f"      {seconds:6.2f} seconds required for {stage}")
        return results


def translate(model: Any, relax: bool) -> Translation | None:
    """For `ipmcli.explain`. A conflict names the fixed variables in it, but a repair leaves them."""
    if not hasattr(model, "component_data_objects"):
        return None
    form = _Form(model, show_fixed=True)
    problem = form.problem()
    fixed = [j for j, variable in enumerate(form.variables) if variable.fixed]
    constants = np.array([part.constant for part in form.parts[:-1]], dtype=float)
    constants[len(form.constraints) :] = 0.0
    places = np.union1d(fixed, fixed_integers(problem, form.integers(), relax, "relax=True")).astype(np.int64)
    return Translation(problem, constants, places)


def _load(model: Any, results: Any, wanted: bool) -> None:
    if isinstance(model, IBlock):  # of the kernel
        if len(results.solution):
            results.solution(0).symbol_map = results._smap
            if wanted:
                model.load_solution(results.solution(0))
        return
    if not hasattr(model, "solutions"):  # a block of a larger model
        model.solutions = ModelSolutions(model)
    if wanted and len(results.solution):
        model.solutions.load_from(results)
        results.solution.clear()


class _Form:
    """`parts` has the active constraints, then the members of cones, then the objective."""

    def __init__(self, model: Any, show_fixed: bool = False) -> None:
        is_kernel = isinstance(model, IBlock)
        if not is_kernel and not model.is_constructed():  # it would pass for a model with nothing in it
            raise InputError("the model is abstract: solve the result of its create_instance()")
        for kind in model.collect_ctypes(active=True).difference(_UNDERSTOOD):
            if hasattr(kind, "activate"):
                raise InputError(f"ipm cannot solve a model with an active {kind.__name__}")
        self.model, rows = model, [*model.component_data_objects(pyo.Constraint, active=True)]
        self.constraints = [row for row in rows if type(row) not in _CONES]
        self.objectives = [*model.component_data_objects(pyo.Objective, active=True)]
        if len(self.objectives) > 1:
            raise InputError("the model has more than one active objective")
        bodies, self.cones = [(row.name, row.body) for row in self.constraints], []
        for row in (row for row in rows if type(row) in _CONES):
            kind, members = _CONES[type(row)][0], _CONES[type(row)][1](row)
            weights = [pyo.value(row.alpha), 1 - pyo.value(row.alpha)] if hasattr(row, "alpha") else None
            self.cones.append(Cone(kind, len(bodies), len(members), weights))
            bodies += [(f"{row.name}[{k}]" if k else row.name, member) for k, member in enumerate(members)]
        self.row_names = [name for name, _ in bodies]
        self.parts = [(_with_fixed if show_fixed else generate_standard_repn)(body) for _, body in bodies]
        self.parts.append(generate_standard_repn(self.objectives[0].expr if self.objectives else 0))
        self.variables: list[Any] = []
        self.place: dict[int, int] = {}  # by id, because == on Pyomo's variables builds a constraint
        for name, part in zip(
            self.row_names + [each.name for each in self.objectives], self.parts, strict=False
        ):
            if part.nonlinear_expr is not None:
                raise InputError(f"{name} is neither linear nor quadratic")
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
        in_cones = [(0.0, None)] * (len(self.row_names) - len(self.constraints))
        row_lower, row_upper = (
            _limits([(row.lb, row.ub) for row in self.constraints] + in_cones) - constants[:-1]
        )
        lower, upper = _limits([(v.value, v.value) if v.fixed else (v.lb, v.ub) for v in self.variables])
        return ipmcli.build_problem(
            A[[-1]].toarray()[0],
            A[:-1],
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            Q=squares.pop(len(parts) - 1, None),
            quadratic_rows=squares,
            row_cones=self.cones,
            constant=constants[-1],
            maximize=any(each.sense == pyo.maximize for each in self.objectives),
            row_names=self.row_names,
            column_names=[variable.name for variable in self.variables],
        )

    def _hessian(self, part: Any) -> sparse.sparray:
        places = np.array([[self.place[id(variable)] for variable in pair] for pair in part.quadratic_vars]).T
        half = sparse.coo_array((np.array(part.quadratic_coefs, float), places), (len(self.variables),) * 2)
        return half + half.T

    def integers(self) -> list[bool]:
        return [not (variable.is_continuous() or variable.fixed) for variable in self.variables]

    def point(self) -> tuple[list[float | None], list[float | None]]:
        """The values and duals that the model holds."""
        suffix = getattr(self.model, "dual", None)
        known = suffix if isinstance(suffix, pyo.Suffix | kernel.suffix) else ComponentMap()
        duals = [known.get(row) for row in self.constraints]
        return [v.value for v in self.variables], duals + [None] * (len(self.row_names) - len(duals))

    def results(self, problem: Problem, solution: Solution) -> Any:
        results = SolverResults()
        results.solver.status, results.solver.termination_condition = _ENDINGS[solution.status]
        results.solver.name, results.solver.message = "ipm", solution.reason or str(solution.status)
        results.solver.time = results.solver.wallclock_time = solution.seconds
        summary = results.problem
        summary.name, summary.sense = self.model.name, pyo.maximize if problem.maximize else pyo.minimize
        summary.number_of_constraints = len(self.constraints) + len(self.cones)
        summary.number_of_variables, summary.number_of_nonzeros = len(self.variables), problem.A.nnz
        summary.number_of_objectives = len(self.objectives)
        if solution.objective is None or solution.x is None:
            return results
        point, results._smap = results.solution.add(), SymbolMap()
        point.status = SolutionStatus.optimal if solution.status.proved else SolutionStatus.stoppedByLimit
        if solution.status.proved:
            summary.lower_bound, summary.upper_bound = sorted(
                [solution.objective, solution.dual_objective or 0.0]
            )
        for each in (*self.variables, *self.constraints, *self.objectives):
            results._smap.addSymbol(each, each.name)
        for name, value in solution.values.items():
            point.variable[name] = {"Value": value, "Rc": solution.reduced_costs[name]}
        slacks = _slacks(problem, activity(problem, solution.x))[: len(self.constraints)]
        for (name, dual), slack in zip(solution.duals.items(), slacks.tolist(), strict=False):
            point.constraint[name] = {"Dual": dual, "Slack": slack}
        for objective in self.objectives:
            point.objective[objective.name] = {"Value": solution.objective}
        return results


def _with_fixed(body: Any) -> Any:
    """With fixed variables as terms, if that leaves the body linear. Stand-ins spare the model any change."""
    if fixed := [variable for variable in identify_variables(body) if variable.fixed]:
        stand_ins = {id(variable): kernel.variable() for variable in fixed}
        part = generate_standard_repn(replace_expressions(body, dict(stand_ins)), quadratic=False)
        if part.nonlinear_expr is None:
            real = {id(stand_ins[id(variable)]): variable for variable in fixed}
            part.linear_vars = tuple(real.get(id(variable), variable) for variable in part.linear_vars)
            return part
    return generate_standard_repn(body)


def _slacks(problem: Problem, values: Vector) -> Vector:
    """The limit less the body. Of two limits, Pyomo's other solvers take the farther one."""
    to_lower, to_upper = problem.row_lower - values, problem.row_upper - values
    from_upper = np.isinf(to_lower) | (np.isfinite(to_upper) & (to_upper > -to_lower))
    return np.where(from_upper, to_upper, to_lower)


def _limits(pairs: list[Any]) -> np.ndarray:
    limits = np.array(pairs, dtype=float).reshape(-1, 2)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits).T
