"""HiGHS, for linear and quadratic programs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ipmcli.batch.solvers.base import Answer, Job, Peer, given, require, timed
from readers.errors import InputError
from readers.problem import Problem

_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "ipm_optimality_tolerance")
_METHODS = ("simplex", "ipm", "qp")


def highs_with(problem: Problem, **settings: Any) -> Any:
    """A `Highs` that holds the model, as one to minimise and without its constant."""
    import highspy

    highs, model = highspy.Highs(), highspy.HighsModel()
    for name, value in {"output_flag": False, **settings}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refuses the option {name} = {value}")
    lp, A = model.lp_, problem.A
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem.sense * problem.c, problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    if problem.Q is not None:
        hessian, Q = model.hessian_, sparse.tril(problem.sense * problem.Q, format="csc")
        hessian.dim_, hessian.start_, hessian.index_, hessian.value_ = Q.shape[0], Q.indptr, Q.indices, Q.data
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses the model")
    return highs


def solve(job: Job, **settings: Any) -> Answer:
    require(job.problem, quadratic=True)
    options = job.options
    settings |= dict.fromkeys(_TOLERANCES, job.tol)
    settings |= {f"{method}_iteration_limit": options.max_iter for method in _METHODS}
    highs = highs_with(
        job.problem, **given(threads=options.threads, time_limit=options.time_limit, **settings)
    )
    with timed() as usage:
        highs.run()
    word, info, point = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
    iterations = sum(max(0, getattr(info, f"{method}_iteration_count")) for method in _METHODS)
    objective = info.objective_function_value if point.value_valid else None
    x = np.array(point.col_value) if point.value_valid else None
    y = np.array(point.row_dual) if point.dual_valid else None
    if job.wants_answer and word in ("kInfeasible", "kUnbounded"):
        _, found, ray = highs.getDualRay() if word == "kInfeasible" else highs.getPrimalRay()
        x = y = np.array(ray) if found else None  # the status says which it is
    return Answer(word, usage, iterations, objective, x, y)


_STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "primal_infeasible",
    "kUnbounded": "dual_infeasible",
    "kTimeLimit": "time_limit",
    "kIterationLimit": "iteration_limit",
    "kSolveError": "numerical_error",
}
SOLVER = Peer("highs", solve, _STATUSES, "highspy", module="highspy")
