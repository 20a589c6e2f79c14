"""SCS, for a quadratic objective and every cone but power cones of more than three members."""

from __future__ import annotations

from ipmcli.batch.solvers.base import Answer, Job, Peer, Unsupported, given, require, timed
from ipmcli.batch.solvers.conic import conic_form, upper_hessian


def solve(job: Job) -> Answer:
    import scs

    problem, options = job.problem, job.options
    require(problem, quadratic=True, cones=True)
    form = conic_form(problem, by_columns=True)
    if any((len(weights), size) != (2, 3) for weights, size in form.powers):
        raise Unsupported("takes only power cones with two weights and three members")
    if 0 in form.A.shape:
        raise Unsupported("takes no model without constraints or without variables")
    data = {"P": upper_hessian(problem), "A": form.A.sorted_indices(), "b": form.b, "c": problem.c}
    cones = {
        "z": form.zeros,
        "l": form.nonnegatives,
        "q": form.second_order,
        "s": form.semidefinite,
        "ep": form.exponentials,
        "p": [weights[0] for weights, _ in form.powers],
    }
    settings = given(
        time_limit_secs=options.time_limit, max_iters=options.max_iter, eps_abs=job.tol, eps_rel=job.tol
    )
    with timed() as usage:
        answer = scs.SCS(data, cones, verbose=False, **settings).solve()
    info = answer["info"]
    word = next(
        (limit for limit in ("time_limit_secs", "max_iters") if limit in info["status"]), info["status"]
    )
    return Answer(word, usage, info["iter"], info["pobj"], answer["x"], form.duals @ answer["y"])


_STATUSES = {
    "solved": "optimal",
    "infeasible": "primal_infeasible",
    "unbounded": "dual_infeasible",
    "time_limit_secs": "time_limit",
    "max_iters": "iteration_limit",
}
SOLVER = Peer("scs", solve, _STATUSES, "scs", module="scs")
