"""DSDP, for SDPA files. Its dual is the file's problem, with the objective negated."""

from __future__ import annotations

from ipmcli.batch.solvers.base import Answer, Job, Peer, given
from ipmcli.batch.solvers.programs import execute, fetch, write_sdpa


def solve(job: Job) -> Answer:
    write_sdpa(job)
    settings = given(gaptol=job.tol, maxit=job.options.max_iter, save="answer" if job.wants_answer else None)
    flags = [word for name, value in settings.items() for word in (f"-{name}", str(value))]
    run = execute(["dsdp5", "model.dat-s", *flags], job)
    if (word := run.last(r"(?m)^DSDP (Converged|Terminated .*\w|\w+ Unbounded, \w+ Infeasible)")) is None:
        raise run.failure()
    objective = run.number(r"DSDP Solution: +(\S+)")
    figures = run.usage, run.count(r"(?m)^(\d+) +\S+e[+-]\d+ "), None if objective is None else -objective
    if not job.wants_answer:
        return Answer(word, *figures)
    answer = fetch(job.problem, job, "csdp")
    return Answer(word, *figures, answer.x, answer.y)


_STATUSES = {
    "Converged": "optimal",
    "Primal Unbounded, Dual Infeasible": "primal_infeasible",
    "Dual Unbounded, Primal Infeasible": "dual_infeasible",
    "Terminated Due Maximum Number of Iterations": "iteration_limit",
}
SOLVER = Peer("dsdp", solve, _STATUSES, "dsdp", program=("dsdp5",))
