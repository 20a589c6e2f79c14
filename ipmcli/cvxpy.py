"""`ipm` as a solver for CVXPY: `problem.solve(solver=IPM())`. Needs the `cvxpy` extra."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import ipmcli
from ipmcli import Cone, ConeKind, InputError, Problem, Solution, Status

try:
    import cvxpy
    from cvxpy import settings
    from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND, SvecPSD
    from cvxpy.error import SolverError
    from cvxpy.reductions import solution as results
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
    from cvxpy.utilities.psd_utils import TriangleKind
except ImportError as error:
    raise ImportError(f"ipmcli.cvxpy needs CVXPY 1.9 or later: pip install 'cvxpy>=1.9' ({error})") from error

from ipmcli.model.options import DEFAULT_ALGORITHM
from ipmcli.model.structure.triangles import dual_scale
from ipmcli.model.tools import keywords
from ipmcli.model.tools.translation import Translation
from readers.problem import Vector

__all__ = ["IPM"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.PRIMAL_INFEASIBLE: settings.INFEASIBLE,
    Status.DUAL_INFEASIBLE: settings.UNBOUNDED,
    Status.INACCURATE: settings.OPTIMAL_INACCURATE,
    Status.NUMERICAL_ERROR: settings.SOLVER_ERROR,
    Status.ITERATION_LIMIT: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
}


class IPM(ConicSolver):
    """Its keywords go to `ipmcli.solve`, as do those of `Problem.solve`, which come first.

    The `Solution` is `solver_stats.extra_stats`.
    """

    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD, ExpCone, PowCone3D, PowConeND]  # noqa: RUF012
    # With this on, CVXPY 1.9 derives wrong bounds for its auxiliary variables.
    BOUNDED_VARIABLES = False
    EXP_CONE_ORDER = [2, 1, 0]  # noqa: RUF012
    PSD_TRIANGLE_KIND = TriangleKind.UPPER  # by columns, which is our lower triangle by rows
    PSD_SQRT2_SCALING = False

    def __init__(self, *, verbose: bool = False, **options: Any) -> None:
        super().__init__()
        self.options, self.verbose = _options(options), verbose

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compiled problem, and our `Solver`, only while it is given equal solvers."""
        if not isinstance(other, IPM) or type(other) is not type(self):
            return NotImplemented
        return (self.options, self.verbose) == (other.options, other.verbose)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "IPM"

    def import_solver(self) -> None:
        """Nothing is left to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return f"@misc{{ipm, title = {{ipm: an interior-point solver}}, note = {{{ipmcli.__version__}}}}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Problem, Solution]:
        options = {**self.options, **_options(solver_opts)}
        if verbose or self.verbose:
            options.setdefault("callback", lambda row: settings.LOGGER.info("%s", row.summary()))
        callback, cache = options.pop("callback", None), {} if solver_cache is None else solver_cache
        try:
            arrays = _arrays(data)
            key = self.name(), arrays["A"].shape
            series = cache.get(key) if warm_start and "start" not in options else None
            if not (series and series.takes(arrays, options)):
                series = cache[key] = _Series(arrays, options, series and series.optimum)
            problem, solution = series.first, series.solver.solve(callback)
        except InputError as error:
            raise SolverError(f"IPM cannot solve this problem: {error}") from error
        if solution.status == Status.INTERRUPTED:
            raise KeyboardInterrupt  # CVXPY has no such status, and a caller's loop must stop
        if solution.status == Status.OPTIMAL:
            series.optimum = solution
        reason = "" if _status(solution) == settings.SOLVER_ERROR else solution.reason  # `invert` raises that
        for warning in filter(None, (*solution.warnings, reason)):
            warnings.warn(f"IPM: {warning}", stacklevel=2)
        return problem, solution

    def invert(self, solution: tuple[Problem, Solution], inverse_data: Any) -> results.Solution:
        problem, answer = solution
        status, duals = _status(answer), {}
        if status == settings.SOLVER_ERROR:  # CVXPY would raise this itself, without the reason
            raise SolverError(f"Solver 'IPM' failed with {answer.status}: {answer.reason}".rstrip(": "))
        statistics = {
            settings.SOLVE_TIME: answer.seconds,
            settings.NUM_ITERS: answer.iterations,
            settings.EXTRA_STATS: answer,
        }
        if answer.y is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(_duals(problem, answer.y), extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            return results.failure_solution(status, statistics, duals)
        value = answer.objective + inverse_data[settings.OFFSET]
        return results.Solution(status, value, {inverse_data[self.VAR_ID]: answer.x}, duals, statistics)


class _Series:
    """The solves of one CVXPY problem, for as long as only its numbers change."""

    def __init__(self, arrays: dict[str, Any], options: dict[str, Any], optimum: Solution | None) -> None:
        self.first, self.optimum = ipmcli.build_problem(**arrays), optimum
        self.cones, self.options = arrays["row_cones"], {k: v for k, v in options.items() if k != "start"}
        start = optimum if options.get("algorithm", DEFAULT_ALGORITHM) == DEFAULT_ALGORITHM else None
        self.solver = ipmcli.Solver(self.first, **{"start": start, **options})

    def takes(self, arrays: dict[str, Any], options: dict[str, Any]) -> bool:
        """A parameter that was zero at first can change the pattern, and one in an exponent the cones."""
        numbers = {name: value for name, value in arrays.items() if name != "row_cones"}
        if options != self.options or _cone_shapes(arrays["row_cones"]) != _cone_shapes(self.cones):
            return False
        if numbers["Q"] is None and self.first.Q is not None:
            return False
        try:
            self.solver.update(**numbers)
        except InputError:
            return False
        return True


def _cone_shapes(cones: list[Cone]) -> list[tuple[object, ...]]:
    return [(cone.kind, cone.start, cone.size, np.asarray(cone.weights).tolist()) for cone in cones]


def translate(model: Any, relax: bool) -> Translation | None:
    """For `ipmcli.explain`. A copy is compiled, so the model keeps its own cache."""
    from ipmcli.model.tools.lifted import in_own_terms

    if not isinstance(model, cvxpy.Problem):
        return None
    if model.is_mixed_integer() or not model.variables():
        raise InputError(f"the model has {'integer' if model.variables() else 'no'} variables")
    data, chain, inverses = cvxpy.Problem(model.objective, model.constraints).get_problem_data(
        IPM(), ignore_dpp=True
    )
    return in_own_terms(
        model, ipmcli.build_problem(**_arrays(data)), data[settings.PARAM_PROB], chain, inverses
    )


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    options = {key: value for key, value in given.items() if key != "use_quad_obj"}  # CVXPY's own
    if "max_iters" in options:  # as CVXPY's other solvers and its bisection spell it
        options.setdefault("max_iter", options.pop("max_iters"))
    return keywords.checked(options)


def _arrays(data: Any) -> dict[str, Any]:
    """The arguments of `build_problem`. CVXPY states that b - Ax lies in a product of cones."""
    dims, Q, row_lower = data[ConicSolver.DIMS], data.get(settings.P), -data[settings.B]
    row_upper = np.full(len(row_lower), np.inf)
    row_upper[: dims.zero] = row_lower[: dims.zero]
    # In a cone, an infinite row_lower would be taken for one that was left out.
    if not np.isfinite(row_lower[dims.zero + dims.nonneg :]).all():
        raise InputError("a conic constraint has a constant that is not finite")
    return {
        "c": data[settings.C],
        "A": -data[settings.A],
        "row_lower": row_lower,
        "row_upper": row_upper,
        "Q": None if Q is None else (Q + Q.T) / 2,
        "row_cones": [*_cones(dims)],
    }


def _cones(dims: Any) -> Iterator[Cone]:
    start = dims.zero + dims.nonneg
    shapes: list[tuple[ConeKind, int, list[float] | None]] = [
        *((ConeKind.SECOND_ORDER, size, None) for size in dims.soc),
        *((ConeKind.SEMIDEFINITE, order * (order + 1) // 2, None) for order in dims.psd),
        *((ConeKind.EXPONENTIAL, 3, None) for _ in range(dims.exp)),
        *((ConeKind.POWER, 3, [alpha, 1 - alpha]) for alpha in dims.p3d),
        *((ConeKind.POWER, len(weights) + 1, weights) for weights in dims.pnd),
    ]
    for kind, size, weights in shapes:
        yield Cone(kind, start, size, weights)
        start += size


def _duals(problem: Problem, y: Vector) -> Vector:
    """CVXPY expects plain matrix entries, and exponential cones in its own order, the reverse of ours."""
    duals, cones = y / dual_scale(problem), problem.row_cones
    first = cones.start[cones.kind == ConeKind.EXPONENTIAL]
    duals[first], duals[first + 2] = duals[first + 2], duals[first]
    return duals


def _status(answer: Solution) -> str:
    if not answer.status.proved and (answer.x is None or answer.objective is None):
        return settings.SOLVER_ERROR
    if answer.status == Status.DUAL_INFEASIBLE and answer.reductions is not None:
        return settings.UNBOUNDED_INACCURATE  # without an interior, the optimum could still be finite
    return _STATUSES[answer.status]
