"""CSDP, for SDPA files. Its primal is the file's dual."""

from __future__ import annotations

from ipmcli.batch.solvers.base import Answer, Job, Peer, given
from ipmcli.batch.solvers.programs import execute, fetched, write_sdpa


def solve(job: Job) -> Answer:
    write_sdpa(job)
    if settings := given(axtol=job.tol, atytol=job.tol, objtol=job.tol, maxiter=job.options.max_iter):
        (job.folder / "param.csdp").write_text(
            "".join(f"{name}={value}\n" for name, value in settings.items())
        )
    run = execute(["csdp", "model.dat-s", *["answer"] * job.wants_answer], job)
    if run.code >= 10:  # it could not start, or ran out of memory
        raise run.failure()
    word = run.code if run.code in _STATUSES else run.last(r"(?:Partial Success|Failure): .*")
    iterations, objective = run.count(r"Iter: *(\d+)"), run.number(r"Dual objective value: (\S+)")
    return fetched(Answer(word, run.usage, iterations, objective), job, "csdp")


_STATUSES = {0: "optimal", 1: "dual_infeasible", 2: "primal_infeasible", 4: "iteration_limit"}
SOLVER = Peer("csdp", solve, _STATUSES, "coinor-csdp", program=("csdp",))
