"""DSDP, for SDPA files. Its dual is the file's problem, with the objective negated."""

from __future__ import annotations

from ipmcli.batch.solvers.base import Answer, Job, Peer
from ipmcli.batch.solvers.programs import execute, fetched, flags, write_sdpa


def solve(job: Job) -> Answer:
    write_sdpa(job)
    settings = flags(gaptol=job.tol, maxit=job.options.max_iter, save="answer" if job.wants_answer else None)
    run = execute(["dsdp5", "model.dat-s", *settings], job)
    if (word := run.last(r"(?m)^DSDP (Converged|Terminated .*\w|\w+ Unbounded, \w+ Infeasible)")) is None:
        raise run.failure()
    iterations, negated = run.count(r"(?m)^(\d+) +\S+e[+-]\d+ "), run.number(r"DSDP Solution: +(\S+)")
    return fetched(Answer(word, run.usage, iterations, None if negated is None else -negated), job, "csdp")


_STATUSES = {
    "Converged": "optimal",
    "Primal Unbounded, Dual Infeasible": "primal_infeasible",
    "Dual Unbounded, Primal Infeasible": "dual_infeasible",
    "Terminated Due Maximum Number of Iterations": "iteration_limit",
}
SOLVER = Peer("dsdp", solve, _STATUSES, "dsdp", program=("dsdp5",))
