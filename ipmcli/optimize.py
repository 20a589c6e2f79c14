"""`ipmcli.linprog`, which stands in for `scipy.optimize.linprog`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult, OptimizeWarning

from ipmcli.driver.solve import solve
from ipmcli.model.arrays import build_problem, values
from ipmcli.model.solution import Iteration, Solution
from ipmcli.model.status import Status
from ipmcli.model.tools import keywords
from ipmcli.model.tools.translation import fixed_integers
from readers.errors import InputError
from readers.problem import Problem, Vector

METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "ipm_optimality_tolerance")
_ENDINGS = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.ITERATION_LIMIT: (1, "Iteration limit reached."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.PRIMAL_INFEASIBLE: (2, "The problem is infeasible."),
    Status.DUAL_INFEASIBLE: (3, "The problem is unbounded."),
    Status.INACCURATE: (4, "Numerical difficulties encountered."),
    Status.NUMERICAL_ERROR: (4, "Numerical difficulties encountered."),
}


def linprog(
    c: ArrayLike,
    A_ub: values.MatrixLike | None = None,
    b_ub: ArrayLike | None = None,
    A_eq: values.MatrixLike | None = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Minimise c'x subject to A_ub x ≤ b_ub, A_eq x = b_eq and the bounds, as SciPy's function does.

    Every `method` is ours, and ends at a vertex unless `crossover=False`. Options of `ipmcli.solve` are
    keywords, or entries of `options`. The result has SciPy's fields, and our `Solution` as `solution`.
    """
    if str(method).lower() not in METHODS:
        raise ValueError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    costs = values.finite_vector("c", _flat("c", c))
    n = len(costs)
    (above, b_above), (equal, b_equal) = _rows("ub", A_ub, b_ub, n), _rows("eq", A_eq, b_eq, n)
    lower, upper = _bounds(bounds, n)
    problem = build_problem(
        costs,
        sparse.vstack([above, equal]),
        row_lower=np.append(np.full(len(b_above), -np.inf), b_equal),
        row_upper=np.append(b_above, b_equal),
        lower=lower,
        upper=upper,
    )
    echo, settings = _settings(dict(options or {}), settings)
    if integrality is not None:
        _require_continuous(problem, _flat("integrality", integrality), settings.get("relax", False))
    if x0 is not None:
        if len(start := values.finite_vector("x0", _flat("x0", x0))) != n:
            raise InputError(f"x0 must have {n} entries, one for each cost, but it has {len(start)}")
        settings = keywords.with_start(problem, settings, start.tolist(), [0.0] * problem.A.shape[0])

    def report(row: Iteration) -> None:
        if callback and row.x is not None:
            state = {"status": 0, "success": False, "message": "", "nit": row.number, "phase": 1}
            callback(OptimizeResult(**_point(problem, len(b_above), row.x), **state, complete=False))

    settings = keywords.with_vertex(problem, {**settings, "callback": callback and report})
    solution = keywords.logged(solve, problem, settings, echo, None)
    for warning in solution.warnings:
        warnings.warn(f"ipm: {warning}", OptimizeWarning, stacklevel=2)
    problem = replace(problem, maximize=bool(settings.get("maximize")))
    return _result(problem, len(b_above), solution)


def _flat(name: str, value: ArrayLike) -> Vector:
    """SciPy takes a number, a row or a column for a vector."""
    return np.atleast_1d(values.real(name, value).squeeze())


def _rows(kind: str, A: values.MatrixLike | None, b: ArrayLike | None, n: int) -> tuple[Any, Vector]:
    if A is None or (not sparse.issparse(A) and not values.real(f"A_{kind}", A).size):
        A = np.zeros((0, n))
    matrix = values.matrix(f"A_{kind}", A, n)
    limits = values.finite_vector(f"b_{kind}", _flat(f"b_{kind}", [] if b is None else b))
    if len(limits) != matrix.shape[0]:
        raise InputError(f"b_{kind} has {len(limits)} entries, but A_{kind} has {matrix.shape[0]} rows")
    return matrix, limits


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """None, which becomes NaN, is no limit."""
    if hasattr(bounds, "lb"):  # SciPy's Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = values.real("bounds", [] if bounds is None else bounds)
    if pairs.size in (0, 2) and pairs.ndim <= 2:
        pairs = np.tile(pairs.ravel() if pairs.size else [0.0, np.inf], (n, 1))
    if pairs.shape != (n, 2):
        raise InputError(f"bounds must be one (lower, upper) pair or {n}, but its shape is {pairs.shape}")
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    unreachable = (lower == np.inf) | (upper == -np.inf)  # which is infeasible, as crossed bounds are
    return np.where(unreachable, 1.0, lower), np.where(unreachable, 0.0, upper)


def _require_continuous(problem: Problem, kinds: Vector, relax: bool) -> None:
    if kinds.shape not in ((1,), problem.c.shape):
        raise InputError(f"integrality must be one number or {len(problem.c)}, but it has {kinds.size}")
    if not np.isin(kinds, (0, 1)).all():
        raise InputError("integrality must be 0 or 1: ipm has no semi-continuous variables")
    fixed_integers(problem, np.broadcast_to(kinds == 1, problem.c.shape), relax, "relax=True")


def _settings(options: dict[str, Any], given: Mapping[str, Any]) -> tuple[bool, dict[str, Any]]:
    """Whether to print a log, and our options. As in SciPy, an unknown entry of `options` gets a warning."""
    echo = options.pop("disp", False)
    tol = keywords.no_looser_than(*(options.pop(name, None) for name in _TOLERANCES))
    options = {"tol": tol, "max_iter": options.pop("maxiter", None), **options}
    if unknown := [name for name in options if name not in keywords.KINDS]:
        warnings.warn(
            f"ipm: ignoring options that it does not have: {', '.join(unknown)}", OptimizeWarning, 3
        )
    known = {name: value for name, value in options.items() if name not in unknown and value is not None}
    return bool(echo), keywords.checked({**known, **given})


def _point(problem: Problem, inequalities: int, x: Vector) -> dict[str, Any]:
    slack, con = np.split(problem.row_upper - problem.A @ x, [inequalities])
    return {"x": x, "fun": float(problem.c @ x), "slack": slack, "con": con}


def _result(problem: Problem, inequalities: int, solution: Solution) -> OptimizeResult:
    """A marginal is the derivative of `fun` by a limit. A ray is no point, and leaves None."""
    status, message = _ENDINGS[solution.status]
    x, y, z = solution.x, solution.y, solution.z
    point = dict.fromkeys(("x", "fun", "slack", "con"))
    sides: list[tuple[Any, Any]] = [(None, None)] * 4
    if solution.objective is not None and x is not None and y is not None and z is not None:
        point = _point(problem, inequalities, x)
        presses_lower = problem.sense * z > 0
        sides = [
            (x - problem.lower, np.where(presses_lower & np.isfinite(problem.lower), z, 0.0)),
            (problem.upper - x, np.where(~presses_lower & np.isfinite(problem.upper), z, 0.0)),
            (point["con"], y[inequalities:]),
            (point["slack"], y[:inequalities]),
        ]
    names = "lower", "upper", "eqlin", "ineqlin"
    return OptimizeResult(
        **point,
        **{name: OptimizeResult(residual=r, marginals=m) for name, (r, m) in zip(names, sides, strict=True)},
        status=status,
        success=status == 0,
        message=f"{message} {solution.reason}".strip(),
        nit=solution.iterations,
        solution=solution,
    )
