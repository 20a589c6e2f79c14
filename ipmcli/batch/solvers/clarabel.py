"""Clarabel, for a quadratic objective and every cone."""

from __future__ import annotations

import numpy as np

from ipmcli.batch.solvers.base import Answer, Job, Peer, given, require, timed
from ipmcli.batch.solvers.conic import conic_form, upper_hessian


def solve(job: Job) -> Answer:
    import clarabel

    problem, options = job.problem, job.options
    require(problem, quadratic=True, cones=True)
    form, P = conic_form(problem), upper_hessian(problem)
    cones = [clarabel.ZeroConeT(form.zeros), clarabel.NonnegativeConeT(form.nonnegatives)]
    cones += [clarabel.SecondOrderConeT(size) for size in form.second_order]
    cones += [clarabel.PSDTriangleConeT(order) for order in form.semidefinite]
    cones += [clarabel.ExponentialConeT() for _ in range(form.exponentials)]
    for weights, size in form.powers:
        if (len(weights), size) == (2, 3):
            cones.append(clarabel.PowerConeT(weights[0]))
        else:
            cones.append(clarabel.GenPowerConeT(list(weights), size - len(weights)))
    settings = clarabel.DefaultSettings()
    limits = given(max_threads=options.threads, time_limit=options.time_limit, max_iter=options.max_iter)
    tolerances = given(tol_feas=job.tol, tol_gap_abs=job.tol, tol_gap_rel=job.tol)
    for name, value in {"verbose": False, **limits, **tolerances}.items():
        setattr(settings, name, value)
    with timed() as usage:
        answer = clarabel.DefaultSolver(P, problem.c, form.A, form.b, cones, settings).solve()
    x, y = np.array(answer.x), form.duals @ np.array(answer.z)
    return Answer(str(answer.status), usage, answer.iterations, answer.obj_val, x, y)


_STATUSES = {
    "Solved": "optimal",
    "PrimalInfeasible": "primal_infeasible",
    "DualInfeasible": "dual_infeasible",
    "MaxTime": "time_limit",
    "MaxIterations": "iteration_limit",
    "NumericalError": "numerical_error",
}
SOLVER = Peer("clarabel", solve, _STATUSES, "clarabel", module="clarabel")
